"""Prometheus metrics."""

from __future__ import annotations

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from pxt.service.control import Control
from pxt.service.event_log import Event

_STATES = {
    "demands": ("working", "protection", "down", "unconfirmed"),
    "links": ("up", "down", "unknown"),
    "switches": ("synced", "pending", "disconnected"),
}


class Metrics(Collector):
    """Counts events as they pass, and reads the gauges off the status when scraped."""

    def __init__(self, control: Control) -> None:
        self._control = control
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
        status = self._control.for_reading().reports.status()
        for things, states in _STATES.items():
            gauge = GaugeMetricFamily(f"pxt_{things}", f"Number of {things}", labels=["state"])
            for state in states:
                gauge.add_metric([state], sum(thing["state"] == state for thing in status[things]))
            yield gauge
        exposed = sum(not demand["protected"] for demand in status["demands"])
        yield GaugeMetricFamily("pxt_demands_unprotected", "Demands with no fallback", exposed)
        yield GaugeMetricFamily("pxt_demands_blocked", "Demands left out", len(status["blocked"]))
        yield GaugeMetricFamily("pxt_problems", "Wiring and rule problems", len(status["problems"]))
        leads = status.get("role") != "standby"
        yield GaugeMetricFamily("pxt_leader", "1 unless this controller is a standby", leads)
        if "role" in status:
            yield GaugeMetricFamily("pxt_etcd_up", "1 while etcd serves us", status["etcd"])
            yield GaugeMetricFamily("pxt_generation", "The leader's id", status["generation"] or 0)
