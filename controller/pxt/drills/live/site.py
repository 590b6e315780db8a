"""A network in use, as its controller tells of it: its state, its faults, and what it can bear."""

from __future__ import annotations

import time
from collections.abc import Callable, Set
from dataclasses import replace
from typing import Any

from pxt.drills.scenario.world import World, demand_names
from pxt.drills.snapshot import Snapshot
from pxt.formats import plan_from_json
from pxt.formats.given_links import as_given
from pxt.model import LinkId, Plan, PxtError, link_id
from pxt.model.words import some
from pxt.protection.links import Drains
from pxt.service.http.client import Client
from pxt.views.events import describe

_POLL = 0.05


def _link(entry: dict[str, Any]) -> LinkId:
    """The id of a link as the status or an event gives it."""
    return link_id(*(entry.get("ends") or entry["link"]), *filter(None, [entry.get("name")]))


class Site:
    """A running controller. ``fault`` describes the first failure that the drill did not cause."""

    def __init__(self, api: Client) -> None:
        self.api = api = api.of_leader()
        self._last_event = api.get(f"events?after={'9' * 15}")["last"]
        try:
            self.controller: dict[str, Any] = api.get("drill")
        except PxtError:
            api.get("status")
            raise PxtError(f"the controller at {api.address} is too old to be drilled") from None
        if self.controller["cuts"]:
            seconds = max(cut["seconds"] for cut in self.controller["cuts"])
            raise PxtError(f"another drill has links down, for up to {seconds:.0f} s more")
        self._revision = api.get("status")["revision"]
        self.plan: Plan = plan_from_json(api.get("plan"))
        self.fault: str | None = None
        self.down: set[LinkId] = set()
        """The links that were not up at the last look."""

    def look(self, world: World, carrying: frozenset[str] | None = None) -> Snapshot:
        """Without ``carrying``, the controller's word is taken for which demands have traffic."""
        report = self.api.get("status")
        if report["revision"] != self._revision:
            self._revision, self.plan = report["revision"], plan_from_json(self.api.get("plan"))
        # The plan may have changed again between the two answers.
        status = {demand["id"]: demand for demand in report["demands"]}
        plan = replace(self.plan, demands=tuple(d for d in self.plan.demands if d.id in status))
        self.down = {_link(link) for link in report["links"] if link["state"] != "up"}
        cut = frozenset(_link(link) for link in report["links"] if link["state"] == "down")
        drains = Drains(frozenset(_link(link) for link in report["links"] if link.get("drained")))
        damage = world.damage._replace(cut=cut)
        world = World(plan.network, demand_names(plan), damage, drains=drains)
        if carrying is None:
            carrying = frozenset(name for name in status if status[name]["state"] != "down")
        return Snapshot(world, plan, self._revision, status, True, {}, carrying)

    def objection(self, links: Set[LinkId]) -> str | None:
        """Why these links must not be cut now."""
        given = [as_given(self.plan.network, link) for link in sorted(links)]
        answer = self.api.request("POST", "what-if", {"cut": given})
        foreseen = answer["demands"] + answer["rerouted"]
        if lost := [one for one in foreseen if one["state"] == "down"]:
            return f"it would take down {some([one['id'] for one in lost])} ({lost[0]['reason']})"
        unsure = [
            one["id"] for one in foreseen if one["uncertain"] or one["state"] == "unconfirmed"
        ]
        return f"it might take down {some(unsure)}" if unsure else None

    def watch(self, own: Set[LinkId]) -> None:
        """Read the events so far. Faults on the links in ``own`` are the drill's."""
        for event in self.api.events(self._last_event):
            self._last_event, kind = event["seq"], event["kind"]
            if kind == "link" and event["state"] == "down" and not event.get("drained"):
                is_fault = _link(event) not in own
            elif kind == "condition":
                is_fault = event["condition"] == "degraded" and not event["over"]
            else:
                is_fault = kind == "switch" and not event["connected"]
            if is_fault and not self.fault:
                self.fault = describe(event)

    def wait(self, seconds: float, own: Set[LinkId], until: Callable[[], object] = bool) -> bool:
        """Returns whether ``until`` came true. A real fault ends the wait."""
        end = time.monotonic() + seconds
        while True:
            self.watch(own)
            if until():
                return True
            if self.fault or (left := end - time.monotonic()) <= 0:
                return False
            time.sleep(min(_POLL, left))

    def link_states(self) -> dict[LinkId, str]:
        return {_link(link): link["state"] for link in self.api.get("drill")["links"]}

    def is_at_rest(self) -> bool:
        health = self.api.get("health")
        return bool(health["settled"] and health["armed"])
