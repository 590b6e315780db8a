"""The plan in service, kept equal to the plan in the store. All that is slow happens here."""

from __future__ import annotations

import contextlib
import json
import sqlite3
import time
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from pxt import formats
from pxt.formats.plan_file import require_valid
from pxt.model import Blocked, LinkId, Options, Plan, PxtError, RoutedDemand, trails
from pxt.model.checker import check_plan
from pxt.model.errors import suggestion
from pxt.model.plan import as_demand, bundles
from pxt.planning import NoRoom, Planner
from pxt.planning.offline.in_service import cheaper_protection
from pxt.protection.circuits import Command
from pxt.service.errors import Conflict, NotFound
from pxt.service.store import agreement
from pxt.service.store.base import Change, Store
from pxt.service.store.records import (
    WAITING,
    blocked_to_json,
    links_of,
    missing_client,
    topology_to_json,
)
from pxt.service.store.sqlite import SqliteStore
from pxt.service.vlans import Leftover, leftovers_of, with_identities, with_vlans


class StoredPlan:
    """Each method that changes the plan stores the change before it returns, or makes none."""

    def __init__(self, store: Store | str, plan: Plan) -> None:
        """Open a store, or the SQLite file at a path. An empty one gets ``plan``."""
        self.store: Store = SqliteStore(store) if isinstance(store, str) else store
        self.facts: dict[str, Any] = {}
        self._resumed = not self.store.empty
        try:
            if self.store.empty:
                self._seed(plan)
            self._load(plan)
        except PxtError:
            if isinstance(store, str):
                self.store.close()
            raise

    def close(self) -> None:
        self.store.close()

    def snapshot(self) -> tuple[bool, list[tuple[RoutedDemand, Command | None]]]:
        """Whether the state was there before, and each demand with its command."""
        commands = {entry["id"]: command for entry, command in self.store.demands()}
        return self._resumed, [(demand, commands.get(demand.id)) for demand in self.plan().demands]

    def plan_json(self) -> str:
        content = formats.plan_to_json(self.plan())
        del content["network"]["demands"]  # those of the network file, which may be long gone
        return json.dumps({**content, "seed": self._seed_used, "blocked": self.facts["blocked"]})

    def trails_json(self) -> str:
        found = [
            {"nodes": trail.route.nodes, "channels": trail.route.channels, "closed": trail.closed}
            for trail in trails(self.plan())
        ]
        return json.dumps({"trails": found})

    def options(self) -> Options:
        return self.planner.options

    def blocked(self) -> list[dict[str, Any]]:
        """The demands that are wanted and not carried, as in a plan file."""
        return list(self.facts["blocked"])

    def leftovers(self) -> list[Leftover]:
        """The ends of released demands that are not yet known to have lost their rules."""
        return list(self.facts["leftovers"])

    def add(
        self, entry: object, avoid: Collection[LinkId], gone: Collection[Leftover] = ()
    ) -> list[RoutedDemand]:
        """Route all the demands of one entry of a network file, off the links in ``avoid``.

        ``gone`` are the ``leftovers`` that the switches have confirmed removing.
        """
        facts = dict(self.facts)
        facts["leftovers"] = sorted(set(facts["leftovers"]).difference(gone))
        taken = {name for demand in self.plan().demands for name in (demand.id, demand.bundle)}
        blocked = {entry["id"] for entry in facts["blocked"]}

        def new_id() -> str:
            while True:
                facts["last_id"] += 1
                if (name := f"d{facts['last_id']}") not in taken and name not in blocked:
                    return name

        demands = formats.parse_demands(entry, self.planner.network, new_id)
        with contextlib.ExitStack() as undo:
            routed: list[RoutedDemand] = []
            for demand in demands:
                if cause := missing_client(self.planner.network, demand):
                    raise Conflict(f'{cause}. Give it one with "pxt add-port".')
                with _conflicts():
                    routed += self.planner.add(demand, avoid=avoid)
                undo.callback(self.planner.release, demand.id)
            routed = self.numbered(routed, facts)
            names = {demand.id for demand in demands}
            facts["blocked"] = [entry for entry in facts["blocked"] if entry["id"] not in names]
            self.write(facts, put=routed)
            undo.pop_all()
        return routed

    def release(self, name: str) -> list[str]:
        """Release a demand, or forget one that was blocked. Returns the ids that were carried."""
        blocked = [entry for entry in self.facts["blocked"] if entry["id"] != name]
        names = self._lanes(name) if len(blocked) == len(self.facts["blocked"]) else []
        lanes = [demand for demand in self.plan().demands if demand.id in names]
        waiting = (e.get("hosts") for e in self.facts["blocked"] if e["id"] == name)
        if any(lane.hosts for lane in lanes) or any(waiting):
            raise Conflict(
                f'demand "{name}" joins two nodes that have host ports, and stays while they do'
            )
        leftovers = sorted(leftovers_of(lanes).union(self.facts["leftovers"]))
        self.write({**self.facts, "blocked": blocked, "leftovers": leftovers}, delete=names)
        for lane in names:
            self.planner.release(lane)
        return names

    def command(self, name: str, command: Command | None) -> list[str]:
        names = self._lanes(name)
        bare = [d for d in self.plan().demands if d.id in names and not d.protected]
        if command and bare and not any(bare[0].detours):
            raise Conflict(f'demand "{bare[0].id}" has no protection route to switch to')
        self.store.write(Change(commands=dict.fromkeys(names, command)))
        return names

    def propose_protection(
        self, seconds: float, pinned: Collection[str], avoid: Collection[LinkId]
    ) -> tuple[list[RoutedDemand], int, int]:
        """The demands that missing or cheaper protection would change, and its two bandwidths."""
        plan, end = self.plan(), time.monotonic() + seconds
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
        """Other routes for a demand, off the links in ``avoid``. A whole working route stays.

        It goes only if the demand cannot keep its time limit with it, and can with another.
        """
        intact = set(avoid).isdisjoint(old.working.links)
        if old.bundle and not intact:
            return None  # the channels of one demand stay on one working route
        new = self._replanned(old, avoid, keep_working=intact)
        if new and new.note and intact and not old.bundle:
            moved = self._replanned(old, avoid, keep_working=False)
            return moved if moved and moved.protected and not moved.note else new
        return new

    def _replanned(
        self, old: RoutedDemand, avoid: Collection[LinkId], *, keep_working: bool
    ) -> RoutedDemand | None:
        try:
            new = self.planner.replan(old.id, avoid=avoid, keep_working=keep_working)
        except NoRoom:
            return None
        self.planner.replace([old])
        return new

    def replace(self, demands: list[RoutedDemand]) -> None:
        names = {demand.id for demand in demands}
        old = [demand for demand in self.plan().demands if demand.id in names]
        with contextlib.ExitStack() as undo:
            self.planner.replace(demands)
            undo.callback(self.planner.replace, old)
            self.write(self.facts, put=demands)
            undo.pop_all()

    def plan(self) -> Plan:
        return self.planner.plan()

    def numbered(self, routed: list[RoutedDemand], facts: dict[str, Any]) -> list[RoutedDemand]:
        """Give demands that the planner has just taken their identities, and note the last."""
        names = {demand.id for demand in routed}
        existing = [demand for demand in self.plan().demands if demand.id not in names]
        numbered = with_vlans(routed, existing, facts["last_vlan"], facts["leftovers"])
        numbered = with_identities(numbered, existing, facts["last_identity"])
        self.planner.replace(numbered)
        for before, after in zip(routed, numbered):
            facts["last_vlan"] = facts["last_vlan"] if before.vlan == after.vlan else after.vlan
            facts["last_identity"] = after.identity or facts["last_identity"]
        return numbered

    def _with_missing_protection(self, pinned: Collection[str], avoid: Collection[LinkId]) -> Plan:
        plan = self.plan()
        bare = [d for d in plan.demands if not d.protected and d.id not in pinned]
        if not bare:
            return plan
        trial = Planner(plan.network, plan.options, plan.demands)
        for demand in sorted(bare, key=lambda demand: -demand.priority):
            trial.protect(demand.id, avoid=avoid)
        return trial.plan()

    def _lanes(self, name: str) -> list[str]:
        demands = self.plan().demands
        if names := [demand.id for demand in demands if name in (demand.id, demand.bundle)]:
            return names
        hint = suggestion(name[:100], (demand.id for demand in demands))
        raise NotFound(f'there is no demand "{name}".{hint}')

    def write(
        self, facts: dict[str, Any], put: Iterable[RoutedDemand] = (), delete: Iterable[str] = ()
    ) -> None:
        changed = {name: value for name, value in facts.items() if value != self.facts.get(name)}
        self.store.write(Change(facts=changed, put=map(formats.routed_to_json, put), delete=delete))
        self.facts = facts

    def _seed(self, plan: Plan) -> None:
        require_valid(check_plan(plan))
        network, blocked = agreement.wired_part(plan.network), list(plan.blocked)
        left_out = set()
        for name, lanes in bundles(plan.demands).items():
            cause = missing_client(network, lanes[0])
            if cause or not network.links_by_id.keys() >= links_of(lanes):
                left_out.add(name)
                blocked.append(
                    Blocked(as_demand(lanes), WAITING if network.discover else cause or "")
                )
        demands = with_vlans([d for d in plan.demands if (d.bundle or d.id) not in left_out])
        demands = with_identities(demands, (), 0)
        names = (demand.bundle or demand.id for demand in demands)
        numbers = (int(name[1:]) for name in names if name[0] == "d" and name[1:].isdecimal())
        facts = {
            "network": agreement.essentials(plan),
            "blocked": blocked_to_json(plan, blocked),
            "last_id": max(numbers, default=0),
            "last_vlan": max((demand.vlan or 0 for demand in demands), default=0),
            "last_identity": max((demand.identity or 0 for demand in demands), default=0),
        }
        self.store.write(Change(facts=facts, put=map(formats.routed_to_json, demands)))

    def _load(self, plan: Plan) -> None:
        path = self.store.name
        try:
            stored = self.store.facts()
            agreed = dict(stored["network"])
            self.facts = {"last_identity": 0, **stored}
            self.facts.update({name: stored[name] for name in ("blocked", "last_id", "last_vlan")})
            self.facts["leftovers"] = [(n, int(vlan)) for n, vlan in stored.get("leftovers", ())]
            demands = [formats.routed_from_json(entry) for entry, _ in self.store.demands()]
            topology = stored.get("topology") and formats.network_from_json(stored["topology"])
        except (KeyError, TypeError, ValueError, PxtError, sqlite3.Error) as error:
            raise PxtError(f"{path}: the state is damaged: {error}") from None
        try:
            network, given = agreement.resume(plan, agreed, topology)
        except PxtError as error:
            raise PxtError(
                f"{path}: this state is for another network: {error}. "
                "Undo that, or start afresh with another --state."
            ) from None
        self._seed_used = plan.seed
        if broken := check_plan(Plan(network, tuple(demands), options=plan.options)):
            what = (
                "its routes do not fit the network"
                if network.discover or broken[0].startswith(("reach", "restoration", "a limit"))
                else "the state is damaged"
            )
            raise PxtError(f"{path}: {what}: {broken[0]}")
        self.planner = Planner(network, plan.options, demands)
        facts = {**self.facts, "network": given}
        if topology or given != agreed or network.discover:
            facts["topology"] = topology_to_json(network)
        self.write(facts)


@contextlib.contextmanager
def _conflicts() -> Iterator[None]:
    """The planner gets only well-formed requests, so what it refuses is a conflict."""
    try:
        yield
    except PxtError as error:
        raise Conflict(str(error)) from None
