"""The plan in service, kept equal to the plan in the store. It lives in the planning process."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from pxt import formats
from pxt.model import LinkId, Plan, PxtError, RoutedDemand
from pxt.model.clients import Host, missing_client
from pxt.model.errors import suggestion
from pxt.model.plan import bundles
from pxt.planning import NoRoom, Planner
from pxt.protection.circuits import Command
from pxt.protection.links import Drains
from pxt.service.errors import Conflict, NotFound
from pxt.service.opening import open_state
from pxt.service.snapshot import Snapshot
from pxt.service.store import records
from pxt.service.store.base import Change, Origin, Store
from pxt.service.store.records import State
from pxt.service.store.sqlite import SqliteStore
from pxt.service.vlans import Leftover, leftovers_of, with_identities, with_vlans
from pxt.switching.learning.memory import Interfaces


class StoredPlan:
    """Each method that changes the plan stores the change before it returns, or makes none.

    ``network/stored.py`` has the functions that change its network.
    """

    def __init__(self, store: Store, plan: Plan) -> None:
        """An empty store gets ``plan``."""
        opened = open_state(store, plan)
        self.store, self.state = store, opened.state
        self.planner = Planner(opened.plan.network, plan.options, opened.plan.demands)
        self.saved_routes = bundles(plan.demands)
        """Those of the plan that the controller was given, for demands that are not yet carried."""
        self._commands = dict(opened.commands)
        self._hosts = {host.address: host for host in opened.hosts}
        self._seed, self._resumed = plan.seed, opened.resumed

    @classmethod
    def in_file(cls, path: str, plan: Plan) -> StoredPlan:
        return cls(SqliteStore(path), plan)

    def plan(self) -> Plan:
        return self.planner.plan()

    def snapshot(self) -> Snapshot:
        plan = replace(self.plan(), blocked=self.state.blocked, seed=self._seed)
        hosts = tuple(self._hosts.values())
        return Snapshot(plan, self.state, dict(self._commands), hosts, self._resumed)

    def commit(
        self,
        state: State,
        put: Iterable[RoutedDemand] = (),
        delete: Collection[str] = (),
        origin: Origin = "controller",
    ) -> None:
        """Store a change of the state and its demands. The planner is the caller's to change."""
        facts, entries = records.state_to_json(state, self.state), map(formats.routed_to_json, put)
        self.store.write(Change(facts=facts, put=entries, delete=delete, origin=origin))
        self.state = state
        for name in delete:
            self._commands.pop(name, None)

    def add(
        self, entry: object, avoid: Collection[LinkId], gone: Collection[Leftover] = ()
    ) -> list[RoutedDemand]:
        """Route all the demands of one entry of a network file, off the links in ``avoid``.

        ``gone`` are the leftovers that the switches have confirmed removing.
        """
        state, last_id = self.state, self.state.last_id
        taken = {name for demand in self.plan().demands for name in (demand.id, demand.bundle)}
        taken.update(blocked.demand.id for blocked in state.blocked)

        def new_id() -> str:
            nonlocal last_id
            while (name := f"d{(last_id := last_id + 1)}") in taken:
                pass
            return name

        demands = formats.parse_demands(entry, self.planner.network, new_id)
        names = {demand.id for demand in demands}
        blocked = tuple(one for one in state.blocked if one.demand.id not in names)
        state = replace(
            state, last_id=last_id, blocked=blocked, leftovers=state.leftovers - {*gone}
        )
        with contextlib.ExitStack() as undo:
            routed: list[RoutedDemand] = []
            for demand in demands:
                if cause := missing_client(self.planner.network, demand):
                    raise Conflict(f'{cause}. Give it one with "pxt add-port".')
                try:
                    routed += self.planner.add(demand, avoid=avoid)
                except PxtError as error:  # the request is well formed, so this is a conflict
                    raise Conflict(str(error)) from None
                undo.callback(self.planner.release, demand.id)
            routed, state = self.numbered(routed, state)
            self.commit(state, put=routed, origin="request")
            undo.pop_all()
        return routed

    def release(self, name: str) -> list[str]:
        """Release a demand, or forget one that was blocked. Returns the ids that were carried."""
        waiting = [one.demand for one in self.state.blocked if one.demand.id == name]
        lanes = [] if waiting else self._lanes(name)
        if (waiting or lanes)[0].hosts:
            raise Conflict(
                f'demand "{name}" joins two nodes that have host ports, and stays while they do'
            )
        blocked = tuple(one for one in self.state.blocked if one.demand.id != name)
        state = replace(
            self.state, blocked=blocked, leftovers=self.state.leftovers | leftovers_of(lanes)
        )
        names = [lane.id for lane in lanes]
        self.commit(state, delete=names, origin="request")
        for lane in names:
            self.planner.release(lane)
        return names

    def command(self, name: str, command: Command | None) -> list[str]:
        lanes = self._lanes(name)
        bare = [lane for lane in lanes if not lane.protected]
        if command and bare and not any(bare[0].detours):
            raise Conflict(f'demand "{bare[0].id}" has no protection route to switch to')
        commands = {lane.id: command for lane in lanes}
        self.store.write(Change(commands=commands, origin="request"))
        self._commands.update(commands)
        return list(commands)

    def store_hosts(self, changed: Mapping[bytes, Host | None], last_number: int) -> None:
        """By address. None stands for a host that has gone."""
        state = replace(self.state, last_host=last_number)
        hosts = {
            key.hex(): records.host_to_json(one) if one else None for key, one in changed.items()
        }
        self.store.write(Change(facts=records.state_to_json(state, self.state), hosts=hosts))
        self.state = state
        self._hosts = {key: host for key, host in {**self._hosts, **changed}.items() if host}

    def store_interfaces(self, interfaces: Interfaces) -> None:
        self.commit(replace(self.state, interfaces=interfaces))

    def store_drains(self, drains: Drains) -> None:
        self.commit(replace(self.state, drains=drains), origin="request")

    def store_drilled_ports(self, ports: frozenset[tuple[str, int]]) -> None:
        self.commit(replace(self.state, drilled_ports=ports), origin="request")

    def require_current(self, old: list[RoutedDemand], new: list[RoutedDemand]) -> None:
        """Raises Conflict unless new routes still fit, after any change during their search."""
        if {*old} <= {*self.plan().demands}:
            with contextlib.suppress(PxtError):
                self.planner.replace(new)
                self.planner.replace(old)
                return
        raise Conflict("nothing was changed, because the plan changed during the search")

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

    def replace(self, demands: list[RoutedDemand], origin: Origin) -> None:
        names = {demand.id for demand in demands}
        old = [demand for demand in self.plan().demands if demand.id in names]
        with contextlib.ExitStack() as undo:
            self.planner.replace(demands)
            undo.callback(self.planner.replace, old)
            self.commit(self.state, put=demands, origin=origin)
            undo.pop_all()

    def numbered(
        self, routed: Sequence[RoutedDemand], state: State
    ) -> tuple[list[RoutedDemand], State]:
        """Give demands that the planner has just taken their identities, and note the last."""
        names = {demand.id for demand in routed}
        existing = [demand for demand in self.plan().demands if demand.id not in names]
        numbered = with_vlans(routed, existing, state.last_vlan, state.leftovers)
        numbered = with_identities(numbered, existing, state.last_identity)
        self.planner.replace(numbered)
        vlan, identity = state.last_vlan, state.last_identity
        for before, after in zip(routed, numbered):
            vlan = after.vlan if after.vlan and not before.vlan else vlan
            identity = after.identity or identity
        return numbered, replace(state, last_vlan=vlan, last_identity=identity)

    def _replanned(
        self, old: RoutedDemand, avoid: Collection[LinkId], *, keep_working: bool
    ) -> RoutedDemand | None:
        try:
            new = self.planner.replan(old.id, avoid=avoid, keep_working=keep_working)
        except NoRoom:
            return None
        self.planner.replace([old])
        return new

    def _lanes(self, name: str) -> list[RoutedDemand]:
        demands = self.plan().demands
        if lanes := [demand for demand in demands if name in (demand.id, demand.bundle)]:
            return lanes
        hint = suggestion(name[:100], (demand.id for demand in demands))
        raise NotFound(f'there is no demand "{name}".{hint}')
