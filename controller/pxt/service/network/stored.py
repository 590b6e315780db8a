"""The stored plan's part in a change of the network. It runs in the planning process."""

from __future__ import annotations

import contextlib
import secrets
from collections.abc import Collection
from dataclasses import astuple, replace
from typing import Any, NamedTuple

from pxt.model import (
    Blocked,
    Demand,
    LinkId,
    Network,
    Plan,
    PxtError,
    RoutedDemand,
    scheme_of,
)
from pxt.model.clients import Host, host_demands
from pxt.model.distance import require_lengths
from pxt.model.limits import lengths_under
from pxt.model.plan import as_demand, bundles
from pxt.model.wiring import common_part
from pxt.model.words import some
from pxt.planning import NoRoom, Planner
from pxt.planning.online.trial import Trial, shortfall
from pxt.service.errors import Conflict
from pxt.service.store import records
from pxt.service.store.base import Store
from pxt.service.store.records import links_of, missing_client
from pxt.service.stored_plan import StoredPlan
from pxt.service.vlans import Leftover, leftovers_of
from pxt.switching.engine import Learnt
from pxt.views import status_page


class Consequences(NamedTuple):
    """What must happen before nodes, links or ports can go."""

    moved: list[RoutedDemand]
    dropped: dict[str, str]
    """The demands that cannot be carried any more, each with the cause."""


class StoredNetwork(StoredPlan):
    def __init__(self, store: Store | str, plan: Plan) -> None:
        super().__init__(store, plan)
        self._saved = bundles(plan.demands)
        if "learnt" not in self.facts:
            self.remember(Learnt(b"\x02" + secrets.token_bytes(5)))

    def network(self) -> Network:
        return self.planner.network

    def page(self) -> str:
        return status_page(self.network())

    def learnt(self) -> Learnt:
        try:
            fact = self.facts["learnt"]
            hosts = (Host(bytes.fromhex(address), *rest) for address, *rest in fact["hosts"])
            nodes = self.network().nodes
            return Learnt(
                bytes.fromhex(fact["secret"]),
                # Hosts are stored a little later than the ports that they were on.
                [h for h in hosts if h.node in nodes and h.port in nodes[h.node].host_ports],
                int(fact["last_host"]),
                {dpid: dict(ports) for dpid, ports in fact["hardware"]},
                set(fact["ignored"]),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise PxtError(f"{self.store.name}: the state is damaged: {error}") from None

    def remember(self, learnt: Learnt) -> None:
        self.write({**self.facts, "learnt": _learnt_to_json(learnt)})

    def consequences(self, new: Network, down: Collection[LinkId], force: bool) -> Consequences:
        """Changes nothing. The moved demands have routes that are in both networks.

        Raises:
            Conflict: Without ``force``, a demand would be lost or would lose its protection
                or its time limit. Even with it, a limit needs a length that a new link lacks.
        """
        plan = self.plan()
        try:
            lengths_under(new, plan.options)
            if limited := next((d.id for d in plan.demands if d.max_restoration), None):
                require_lengths(new, f'the max_restoration of demand "{limited}"')
        except PxtError as error:
            raise Conflict(str(error)) from None
        gone = plan.network.links_by_id.keys() - common_part(plan.network, new).links_by_id.keys()
        trial, moved, dropped = Trial(plan.network, plan.options, plan.demands), [], {}
        lost, exposed, late = [], [], []
        for name, lanes in _by_priority(plan.demands):
            if cause := missing_client(new, lanes[0]) or _moved_trunk(plan.network, new, lanes[0]):
                dropped[name] = cause
                lost += [] if lanes[0].hosts else [name]
            elif not gone.isdisjoint(links_of(lanes)):
                try:
                    routed = trial.best(lanes, frozenset(gone.union(down)))
                except NoRoom as error:
                    dropped[name] = str(error)
                    lost.append(name)
                    continue
                moved += routed
                if any(old.protected and not now.protected for old, now in zip(lanes, routed)):
                    exposed.append(name)
                if any(now.note and not old.note for old, now in zip(lanes, routed)):
                    late.append(name)
        for names, harm in (
            (lost, "could not be carried"),
            (exposed, "would lose protection"),
            (late, "would miss their time limit"),
        ):
            if names and not force:
                raise Conflict(
                    f"nothing was changed, because these demands {harm}: {some(names, 20)}. "
                    "To go ahead all the same, use --force, or force=true in the API."
                )
        return Consequences(moved, dropped)

    def set_network(self, new: Network, dropped: dict[str, str], learnt: Learnt) -> list[str]:
        """The dropped demands are kept as blocked. Returns the ids of their channels."""
        plan, facts = self.plan(), dict(self.facts)
        leaving = {name: lanes for name, lanes in bundles(plan.demands).items() if name in dropped}
        gone = [lane for lanes in leaving.values() for lane in lanes]
        staying = (lane for lane in plan.demands if (lane.bundle or lane.id) not in leaving)
        planner = Planner(new, plan.options, staying)
        waiting = [Blocked(as_demand(leaving[name]), dropped[name]) for name in leaving]
        facts["blocked"] = facts["blocked"] + records.blocked_to_json(plan, waiting)
        facts["leftovers"] = sorted(leftovers_of(gone).union(facts["leftovers"]))
        facts["topology"], facts["learnt"] = records.topology_to_json(new), _learnt_to_json(learnt)
        self.write(facts, delete=[lane.id for lane in gone])
        self.planner = planner
        return [lane.id for lane in gone]

    def add_missing(
        self, down: Collection[LinkId], gone: Collection[Leftover] = ()
    ) -> list[RoutedDemand]:
        """Join the nodes that have host ports, and try the blocked demands again."""
        plan, facts = self.plan(), dict(self.facts)
        facts["leftovers"] = sorted(set(facts["leftovers"]).difference(gone))
        retried = [e for e in facts["blocked"] if self._is_kept_whole(e.get("hosts", False))]
        facts["blocked"] = [entry for entry in facts["blocked"] if entry not in retried]
        # One for hosts that only the controller wanted is made afresh, if it is still wanted.
        wanted = [d for d in map(_demand, retried) if not d.hosts or d.id in self._declared]
        names: list[Demand | RoutedDemand] = [
            *plan.demands,
            *wanted,
            *map(_demand, facts["blocked"]),
        ]
        added: list[RoutedDemand] = []
        failed = []
        with contextlib.ExitStack() as undo:
            for demand in (*wanted, *host_demands(plan.network, names)):
                try:
                    lanes = self._route(demand, down)
                except PxtError as error:
                    failed.append(Blocked(demand, str(error)))
                    continue
                if not demand.hosts:
                    try:
                        lanes = self.numbered(lanes, facts)
                    except Conflict as error:
                        self.planner.release(demand.id)
                        failed.append(Blocked(demand, str(error)))
                        continue
                undo.callback(self.planner.release, demand.id)
                added += lanes
            added = self.numbered(added, facts)
            facts["blocked"] += records.blocked_to_json(plan, failed)
            self.write(facts, put=added)
            undo.pop_all()
        return added

    def missing_protection(
        self, unusable: frozenset[LinkId], down: frozenset[LinkId]
    ) -> list[RoutedDemand]:
        """Changes nothing. Returns unprotected and late demands as they could be, if better off.

        That is with protection, within their time limit, off the links that are ``down``, or with
        a cause that is true now.
        """
        plan, found = self.plan(), list[RoutedDemand]()
        bare = [
            lanes
            for _, lanes in _by_priority(plan.demands)
            if self._is_kept_whole(lanes[0].hosts) and any(shortfall(lanes))
        ]
        scheme = scheme_of(plan.options)
        if bare and scheme.reserves and not scheme.whole_cycles:
            trial = Trial(plan.network, plan.options, plan.demands)
            for lanes in bare:
                with contextlib.suppress(NoRoom):
                    routed, is_cut = trial.best(lanes, unusable), down & {*lanes[0].working.links}
                    gain = _gaps(lanes) - _gaps(routed)
                    is_reworded = not unusable and routed[0].cause != lanes[0].cause
                    is_in_time = shortfall(routed) < shortfall(lanes)
                    if gain > 0 or (not gain and (is_cut or is_reworded or is_in_time)):
                        found += routed
        return found

    @property
    def _declared(self) -> set[str]:
        return {name[7:] for name in self.facts["network"] if name.startswith("demand ")}

    def _is_kept_whole(self, for_hosts: bool) -> bool:
        """Trunks on the network of a complete file stay as planned, until an operator acts."""
        return for_hosts or "topology" in self.facts

    def _route(self, demand: Demand, down: Collection[LinkId]) -> list[RoutedDemand]:
        """A saved plan's routes are used where they fit."""
        network = self.planner.network
        if cause := missing_client(network, demand):
            raise NoRoom(cause)
        saved = self._saved.pop(demand.id, [])
        if saved and network.links_by_id.keys() - {*down} >= links_of(saved):
            with contextlib.suppress(PxtError):
                self.planner.adopt(saved := [replace(lane, identity=None) for lane in saved])
                return saved
        return list(self.planner.add(demand, avoid=down))


READS = frozenset(
    getattr(StoredNetwork, name)
    for name in [
        "blocked",
        "learnt",
        "leftovers",
        "network",
        "options",
        "page",
        "plan_json",
        "snapshot",
        "trails_json",
    ]
)
"""The methods that a standby may call."""


def _by_priority(demands: Collection[RoutedDemand]) -> list[tuple[str, list[RoutedDemand]]]:
    return sorted(bundles(demands).items(), key=lambda pair: -pair[1][0].priority)


def _gaps(lanes: list[RoutedDemand]) -> int:
    return sum(not span.protection for lane in lanes for span in lane.spans)


def _moved_trunk(old: Network, new: Network, demand: RoutedDemand) -> str | None:
    for end in () if demand.hosts else demand.ends:
        if old.nodes[end].client_port != new.nodes[end].client_port:
            return f"the trunk of {end} has moved"
    return None


def _demand(entry: dict[str, Any]) -> Demand:
    details = {key: value for key, value in entry.items() if key not in ("ends", "cause")}
    return Demand(ends=(entry["ends"][0], entry["ends"][1]), **details)


def _learnt_to_json(learnt: Learnt) -> dict[str, Any]:
    return {
        "secret": learnt.secret.hex(),
        "hosts": [[host.address.hex(), *astuple(host)[1:]] for host in learnt.hosts],
        "last_host": learnt.last_host,
        "hardware": [[dpid, list(map(list, p.items()))] for dpid, p in learnt.hardware.items()],
        "ignored": sorted(learnt.ignored),
    }
