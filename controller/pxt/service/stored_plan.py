"""The plan in service, kept equal to the plan on disk. All that is slow happens here."""

from __future__ import annotations

import contextlib
import json
import sqlite3
import time
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import Any

from pxt import formats
from pxt.formats.plan_file import options_to_json
from pxt.model import LinkId, Plan, PxtError, RoutedDemand, trails
from pxt.model.checker import check_plan
from pxt.model.errors import suggestion
from pxt.model.wiring import Wiring
from pxt.planning import NoRoom, Planner
from pxt.planning.offline.in_service import cheaper_protection
from pxt.protection.circuits import Command
from pxt.service.errors import Conflict, NotFound
from pxt.service.store.sqlite import Store
from pxt.service.vlans import Leftover, leftovers_of, with_vlans


def _essentials(plan: Plan) -> dict[str, Any]:
    """What a state file and its network file must agree on, by name. Positions are not in it."""
    wiring = Wiring(plan.network)
    facts: dict[str, Any] = {f"the {k} option": v for k, v in options_to_json(plan.options).items()}
    facts["the seed"] = plan.seed
    for node in plan.network.nodes:
        facts[f"node {node}"] = {"dpid": wiring.dpid[node], "client_port": wiring.client[node]}
    for link in plan.network.links:
        facts["link {}-{}".format(*link.id)] = {
            "ports": [wiring.port[node, link.id] for node in link.id],
            "channels": link.channels,
            "risks": sorted(link.risks),
        }
    for demand in plan.network.demands:
        facts[f"demand {demand.id}"] = {
            "ends": list(demand.ends),
            "channels": demand.channels,
            "priority": demand.priority,
            "vlan": demand.vlan,
        }
    return facts


class StoredPlan:
    """Each method that changes the plan stores the change before it returns, or makes none."""

    def __init__(self, path: str, plan: Plan) -> None:
        self._store = Store(path)
        self._facts: dict[str, Any] = {}
        self._resumed = not self._store.empty
        try:
            if self._store.empty:
                self._seed(plan)
            self._load(plan)
        except PxtError:
            self._store.close()
            raise

    def close(self) -> None:
        self._store.close()

    def snapshot(self) -> tuple[bool, list[tuple[RoutedDemand, Command | None]]]:
        """Whether the state was there before, and each demand with its command."""
        commands = {entry["id"]: command for entry, command in self._store.demands()}
        return self._resumed, [(demand, commands[demand.id]) for demand in self._plan().demands]

    def plan_json(self) -> str:
        content = formats.plan_to_json(self._plan())
        del content["network"]["demands"]  # those of the network file, which may be long gone
        return json.dumps({**content, "seed": self._seed_used, "blocked": self._facts["blocked"]})

    def trails_json(self) -> str:
        found = [
            {"nodes": trail.route.nodes, "channels": trail.route.channels, "closed": trail.closed}
            for trail in trails(self._plan())
        ]
        return json.dumps({"trails": found})

    def blocked(self) -> list[dict[str, Any]]:
        """The network file's demands that found no room, as in a plan file."""
        return list(self._facts["blocked"])

    def leftovers(self) -> list[Leftover]:
        """The ends of released demands that are not yet known to have lost their rules."""
        return list(self._facts["leftovers"])

    def add(
        self, entry: object, avoid: Collection[LinkId], gone: Collection[Leftover] = ()
    ) -> list[RoutedDemand]:
        """Route all the demands of one entry of a network file, off the links in ``avoid``.

        ``gone`` are the ``leftovers`` that the switches have confirmed removing.
        """
        facts = dict(self._facts)
        facts["leftovers"] = sorted(set(facts["leftovers"]).difference(gone))
        existing = self._plan().demands
        taken = {name for demand in existing for name in (demand.id, demand.bundle)}
        blocked = {entry["id"] for entry in facts["blocked"]}

        def new_id() -> str:
            while True:
                facts["last_id"] += 1
                if (name := f"d{facts['last_id']}") not in taken and name not in blocked:
                    return name

        demands = formats.parse_demands(entry, self._planner.network, new_id)
        with contextlib.ExitStack() as undo:
            routed: list[RoutedDemand] = []
            for demand in demands:
                with _conflicts():
                    routed += self._planner.add(demand, avoid=avoid)
                undo.callback(self._planner.release, demand.id)
            routed = with_vlans(routed, existing, facts["last_vlan"], facts["leftovers"])
            self._planner.replace(routed)
            if demands[-1].vlan is None:
                facts["last_vlan"] = routed[-1].vlan
            names = {demand.id for demand in demands}
            facts["blocked"] = [entry for entry in facts["blocked"] if entry["id"] not in names]
            self._write(facts, put=routed)
            undo.pop_all()
        return routed

    def release(self, name: str) -> list[str]:
        """Release a demand, or forget one that was blocked. Returns the ids that were carried."""
        blocked = [entry for entry in self._facts["blocked"] if entry["id"] != name]
        names = self._lanes(name) if len(blocked) == len(self._facts["blocked"]) else []
        ends = leftovers_of(demand for demand in self._plan().demands if demand.id in names)
        leftovers = sorted(ends.union(self._facts["leftovers"]))
        self._write({**self._facts, "blocked": blocked, "leftovers": leftovers}, delete=names)
        for lane in names:
            self._planner.release(lane)
        return names

    def command(self, name: str, command: Command | None) -> list[str]:
        names = self._lanes(name)
        bare = [d for d in self._plan().demands if d.id in names and not d.protected]
        if command and bare and not any(bare[0].detours):
            raise Conflict(f'demand "{bare[0].id}" has no protection route to switch to')
        self._store.write(commands=dict.fromkeys(names, command))
        return names

    def propose_protection(
        self, seconds: float, pinned: Collection[str], avoid: Collection[LinkId]
    ) -> tuple[list[RoutedDemand], int, int]:
        """The demands that missing or cheaper protection would change, and its two bandwidths."""
        plan, end = self._plan(), time.monotonic() + seconds
        new = self._with_missing_protection(pinned, avoid)
        with _conflicts():
            try:
                new = cheaper_protection(
                    new, pinned=pinned, avoid=avoid, out_of_time=lambda: time.monotonic() > end
                )
            except NoRoom:
                if new.demands == plan.demands:
                    raise
        old = set(plan.demands)
        changed = [demand for demand in new.demands if demand not in old]
        return changed, plan.bandwidth.protection, new.bandwidth.protection

    def propose_routes(self, old: RoutedDemand, avoid: Collection[LinkId]) -> RoutedDemand | None:
        """Other routes for a demand, off the links in ``avoid``. A whole working route stays."""
        intact = set(avoid).isdisjoint(old.working.links)
        if old.bundle and not intact:
            return None  # the channels of one demand stay on one working route
        try:
            new = self._planner.replan(old.id, avoid=avoid, keep_working=intact)
        except NoRoom:
            return None
        self._planner.replace([old])
        return new

    def replace(self, demands: list[RoutedDemand]) -> None:
        names = {demand.id for demand in demands}
        old = [demand for demand in self._plan().demands if demand.id in names]
        with contextlib.ExitStack() as undo:
            self._planner.replace(demands)
            undo.callback(self._planner.replace, old)
            self._write(self._facts, put=demands)
            undo.pop_all()

    def _plan(self) -> Plan:
        return self._planner.plan()

    def _with_missing_protection(self, pinned: Collection[str], avoid: Collection[LinkId]) -> Plan:
        plan = self._plan()
        bare = [d for d in plan.demands if not d.protected and d.id not in pinned]
        if not bare:
            return plan
        trial = Planner(plan.network, plan.options, plan.demands)
        for demand in sorted(bare, key=lambda demand: -demand.priority):
            trial.protect(demand.id, avoid=avoid)
        return trial.plan()

    def _lanes(self, name: str) -> list[str]:
        demands = self._plan().demands
        if names := [demand.id for demand in demands if name in (demand.id, demand.bundle)]:
            return names
        hint = suggestion(name[:100], (demand.id for demand in demands))
        raise NotFound(f'there is no demand "{name}".{hint}')

    def _write(
        self, facts: dict[str, Any], put: Iterable[RoutedDemand] = (), delete: Iterable[str] = ()
    ) -> None:
        changed = {name: value for name, value in facts.items() if value != self._facts[name]}
        self._store.write(facts=changed, put=map(formats.routed_to_json, put), delete=delete)
        self._facts = facts

    def _seed(self, plan: Plan) -> None:
        demands = with_vlans(plan.demands)
        names = (demand.bundle or demand.id for demand in demands)
        numbers = (int(name[1:]) for name in names if name[0] == "d" and name[1:].isdecimal())
        facts = {
            "network": _essentials(plan),
            "blocked": formats.plan_to_json(replace(plan, demands=()))["blocked"],
            "last_id": max(numbers, default=0),
            "last_vlan": max((demand.vlan or 0 for demand in demands), default=0),
        }
        self._store.write(facts=facts, put=map(formats.routed_to_json, demands))

    def _load(self, plan: Plan) -> None:
        path = self._store.path
        try:
            stored = self._store.facts()
            agreed = dict(stored["network"])
            self._facts = {name: stored[name] for name in ("blocked", "last_id", "last_vlan")}
            self._facts["leftovers"] = [(n, int(vlan)) for n, vlan in stored.get("leftovers", ())]
            demands = [formats.routed_from_json(entry) for entry, _ in self._store.demands()]
        except (KeyError, TypeError, ValueError, PxtError, sqlite3.Error) as error:
            raise PxtError(f"{path}: the state file is damaged: {error}") from None
        given = _essentials(plan)
        for name in {**agreed, **given}:
            then, now = (json.dumps(f[name]) if name in f else "absent" for f in (agreed, given))
            if then != now:
                raise PxtError(
                    f"{path}: this state is for another network: {name} was {then} and is now "
                    f"{now}. Undo that, or start afresh with another --state file."
                )
        self._seed_used = plan.seed
        if broken := check_plan(replace(plan, demands=tuple(demands), blocked=())):
            raise PxtError(f"{path}: the state file is damaged: {broken[0]}")
        self._planner = Planner(plan.network, plan.options, demands)


@contextlib.contextmanager
def _conflicts() -> Iterator[None]:
    """The planner gets only well-formed requests, so what it refuses is a conflict."""
    try:
        yield
    except PxtError as error:
        raise Conflict(str(error)) from None
