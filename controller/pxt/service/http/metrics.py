"""Prometheus metrics."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from eventlet import sleep
from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, Metric, Sample
from prometheus_client.registry import Collector

from pxt.model import LinkId, link_id, link_label
from pxt.service.control import Control
from pxt.service.event_log import Event
from pxt.switching.counters import Count
from pxt.switching.engine import Engine

Entry = Mapping[str, Any]
Labels = dict[str, str]

_STATES = {
    "demands": ("working", "protection", "down", "unconfirmed"),
    "links": ("up", "down", "unknown"),
    "switches": ("synced", "pending", "disconnected"),
}
_CONDITIONS = "drained", "degraded", "congested"
_PATIENCE = 1.0
"""Seconds that a scrape waits for the switches' counters. After that it gives the last ones."""
_SLICE = 40
"""Series written between two chances for a failure to be handled."""


class Metrics(Collector):
    """Counts events as they pass, and reads the rest when scraped. ``limit`` bounds the series."""

    def __init__(self, control: Control, limit: int) -> None:
        self._control, self._limit = control, limit
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)
        self._events = Counter("pxt_events", "Events", ["kind"], registry=self.registry)
        self._rules = Counter("pxt_rule_changes", "Rule changes answered", registry=self.registry)
        self._writes = Histogram(
            "pxt_write_seconds",
            "From sending rules to the switch's barrier reply; not an outage",
            buckets=(0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.5, 2),
            registry=self.registry,
        )

    def count(self, event: Event) -> None:
        self._events.labels(event["kind"]).inc()
        if event["kind"] == "write":
            self._rules.inc(event["rules"])
            self._writes.observe(event["ms"] / 1000)

    def collect(self) -> Iterator[Metric]:
        term = self._control.for_reading()
        status = term.reports.status()
        yield from _totals(status)
        yield from _states(status, self._limit)
        # A standby cannot tell the leader's check frames from the clients'.
        if term.engine.writes and self._limit:
            yield from _traffic(term.engine, self._limit)


def _totals(status: Entry) -> Iterator[Metric]:
    links = status["links"]
    # An alert on links that are down must not fire for one that is being worked on.
    in_service = {
        "demands": status["demands"],
        "links": [k for k in links if not (k.get("drained") and k["state"] != "up")],
        "switches": [
            s for s in status["switches"] if not (s.get("drained") and s["state"] != "synced")
        ],
    }
    for things, states in _STATES.items():
        gauge = GaugeMetricFamily(f"pxt_{things}", f"Number of {things}", labels=["state"])
        for state in states:
            gauge.add_metric([state], sum(thing["state"] == state for thing in in_service[things]))
        yield gauge
    for word in _CONDITIONS:
        count = sum(word in link for link in links)
        yield GaugeMetricFamily(f"pxt_links_{word}", f"Links that are {word}", count)
    temporary = sum(bool(demand["temporary"]) for demand in status["demands"])
    yield GaugeMetricFamily("pxt_demands_temporary", "Demands on a temporary route", temporary)
    exposed = sum(not demand["protected"] for demand in status["demands"])
    yield GaugeMetricFamily("pxt_demands_unprotected", "Demands with no fallback", exposed)
    yield GaugeMetricFamily("pxt_demands_blocked", "Demands left out", len(status["blocked"]))
    yield GaugeMetricFamily("pxt_problems", "Wiring and rule problems", len(status["problems"]))
    leads = status.get("role") != "standby"
    yield GaugeMetricFamily("pxt_leader", "1 unless this controller is a standby", leads)
    if "role" in status:
        yield GaugeMetricFamily("pxt_etcd_up", "1 while etcd serves us", status["etcd"])
        yield GaugeMetricFamily("pxt_generation", "The leader's id", status["generation"] or 0)


def _family(name: str, summary: str, values: Iterable[tuple[Labels, float]]) -> Metric:
    """Its samples are made as they are written, which takes long enough to hold up a failover."""

    def samples() -> Iterator[Sample]:
        for number, (labels, value) in enumerate(values, start=1):
            yield Sample(name, labels, float(value))
            if not number % _SLICE:
                sleep(0)

    kind = "counter" if name.endswith("_total") else "gauge"
    family = Metric(name.removesuffix("_total"), summary, kind)
    family.samples = samples()  # type: ignore[assignment]
    return family


def _link_labels(link: LinkId) -> Labels:
    return {"link": link_label(link), "a": link[0], "b": link[1]}


def _states(status: Entry, limit: int) -> Iterator[Metric]:
    """Where there are too many to name, those in the worst trouble are named."""

    def trouble(one: Entry) -> tuple[bool, ...]:
        is_usual = one["state"] in ("up", "working", "synced")
        return (
            one["state"] != "down",
            is_usual,
            one.get("protected", one.keys().isdisjoint(_CONDITIONS)),
        )

    worst = {things: sorted(status[things], key=trouble)[:limit] for things in _STATES}
    named = {
        "demand": [({"demand": one["id"]}, one) for one in worst["demands"]],
        "link": [
            (_link_labels(link_id(k["ends"][0], k["ends"][1], k.get("name"))), k)
            for k in worst["links"]
        ],
        "switch": [({"node": one["node"]}, one) for one in worst["switches"]],
    }
    for (thing, entries), states in zip(named.items(), _STATES.values()):
        values = (
            ({**labels, "state": s}, e["state"] == s) for labels, e in entries for s in states
        )
        yield _family(f"pxt_{thing}_state", f"1 for the state that the {thing} is in", values)
    flags = {"demand": ("protected", "temporary"), "link": _CONDITIONS, "switch": ("drained",)}
    for thing, words in flags.items():
        for word in words:
            values = ((labels, bool(entry.get(word))) for labels, entry in named[thing])
            yield _family(f"pxt_{thing}_{word}", f"1 for the flag {word} of the {thing}", values)
    rest = (({"kind": things}, len(status[things]) - len(worst[things])) for things in _STATES)
    yield _family("pxt_unnamed", "How many are beyond --metrics-limit, and have no series", rest)


def _traffic(engine: Engine, limit: int) -> Iterator[Metric]:
    """Of the oldest links and demands, so that no counter comes and goes."""
    counters, end = engine.counters, time.monotonic() + _PATIENCE
    counters.ask(time.monotonic())
    while counters.is_reading and time.monotonic() < end:
        sleep(0.005)
    links, circuits = [*engine.state.links.state][:limit], [*engine.state.circuits.values()][:limit]
    on_links = [
        ({**_link_labels(link), "from": end}, count)
        for link in links
        for end in link[:2]
        if (count := counters.on_link(link, end))
    ]
    yield from _counters("link", "that the other end has received, check frames included", on_links)
    in_demands = [
        ({"demand": circuit.demand.id, "from": end}, counters.in_demand(circuit, end))
        for circuit in circuits
        for end in circuit.demand.ends
    ]
    yield from _counters("demand", "that clients have sent into it", in_demands)


def _counters(thing: str, words: str, counts: Sequence[tuple[Labels, Count]]) -> Iterator[Metric]:
    for index, unit in enumerate(("frames", "bytes")):
        values = ((labels, count[index]) for labels, count in counts)
        yield _family(f"pxt_{thing}_{unit}_total", f"The {unit} {words}", values)
