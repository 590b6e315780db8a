"""The stored plan's part in a change of the network. It runs in the planning process."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from pxt.model import Blocked, Demand, LinkId, Network, PxtError, RoutedDemand, scheme_of
from pxt.model.clients import host_demands, missing_client
from pxt.model.distance import require_lengths
from pxt.model.limits import lengths_under
from pxt.model.plan import as_demand, bundles, links_of
from pxt.model.wiring import common_part
from pxt.model.words import some
from pxt.planning import NoRoom, Planner
from pxt.planning.online.trial import Trial, shortfall
from pxt.service.errors import Conflict
from pxt.service.store.base import Origin
from pxt.service.stored_plan import StoredPlan
from pxt.service.vlans import Leftover, leftovers_of
from pxt.switching.learning.memory import Interfaces


class Consequences(NamedTuple):
    """What must happen before nodes, links or ports can go."""

    moved: list[RoutedDemand]
    dropped: dict[str, str]
    """The demands that cannot be carried any more, each with the cause."""


def consequences(
    stored: StoredPlan, new: Network, down: Collection[LinkId], force: bool
) -> Consequences:
    """Changes nothing. The moved demands have routes that are in both networks.

    Raises:
        Conflict: Without ``force``, a demand would be lost or would lose its protection
            or its time limit. Even with it, a limit needs a length that a new link lacks.
    """
    plan = stored.plan()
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


def set_network(
    stored: StoredPlan,
    new: Network,
    dropped: dict[str, str],
    interfaces: Interfaces,
    origin: Origin,
) -> list[str]:
    """The dropped demands are kept as blocked. Returns the ids of their channels."""
    plan, state = stored.plan(), stored.state
    leaving = {name: lanes for name, lanes in bundles(plan.demands).items() if name in dropped}
    gone = [lane for lanes in leaving.values() for lane in lanes]
    staying = (lane for lane in plan.demands if (lane.bundle or lane.id) not in leaving)
    planner, names = Planner(new, plan.options, staying), [lane.id for lane in gone]
    waiting = (Blocked(as_demand(leaving[name]), dropped[name]) for name in leaving)
    state = replace(state, topology=new, interfaces=interfaces, blocked=(*state.blocked, *waiting))
    state = replace(state, leftovers=state.leftovers | leftovers_of(gone))
    state = replace(state, drains=state.drains.within(new))
    stored.commit(state, delete=names, origin=origin)
    stored.planner = planner
    return names


def add_missing(
    stored: StoredPlan, down: Collection[LinkId], gone: Collection[Leftover] = ()
) -> list[RoutedDemand]:
    """Join the nodes that have host ports, and try the blocked demands again."""
    plan, state = stored.plan(), replace(stored.state, leftovers=stored.state.leftovers - {*gone})
    blocked = [one for one in state.blocked if not _is_kept_whole(stored, one.demand.hosts)]
    retried = (one.demand for one in state.blocked if _is_kept_whole(stored, one.demand.hosts))
    # One for hosts that only the controller wanted is made afresh, if it is still wanted.
    wanted = [demand for demand in retried if not demand.hosts or demand.id in state.agreed.demands]
    known: list[Demand | RoutedDemand] = [*plan.demands, *wanted, *(one.demand for one in blocked)]
    added: list[RoutedDemand] = []
    with contextlib.ExitStack() as undo:
        for demand in (*wanted, *host_demands(plan.network, known)):
            lanes = []
            try:
                lanes = _route(stored, demand, down)
                if not demand.hosts:  # those for hosts cannot clash, and are numbered together
                    lanes, state = stored.numbered(lanes, state)
            except PxtError as error:
                if lanes:
                    stored.planner.release(demand.id)
                blocked.append(Blocked(demand, str(error)))
            else:
                undo.callback(stored.planner.release, demand.id)
                added += lanes
        added, state = stored.numbered(added, state)
        stored.commit(replace(state, blocked=tuple(blocked)), put=added)
        undo.pop_all()
    for lane in added:
        stored.saved_routes.pop(lane.bundle or lane.id, None)
    return added


def missing_protection(
    stored: StoredPlan, unusable: frozenset[LinkId], down: frozenset[LinkId]
) -> list[RoutedDemand]:
    """Changes nothing. Returns unprotected and late demands as they could be, if better off.

    That is with protection, within their time limit, off the links that are ``down``, or with
    a cause that is true now.
    """
    plan, found = stored.plan(), list[RoutedDemand]()
    bare = [
        lanes
        for _, lanes in _by_priority(plan.demands)
        if _is_kept_whole(stored, lanes[0].hosts) and any(shortfall(lanes))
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


def _is_kept_whole(stored: StoredPlan, for_hosts: bool) -> bool:
    """Trunks on the network of a complete file stay as planned, until an operator acts."""
    return for_hosts or stored.state.topology is not None


def _route(stored: StoredPlan, demand: Demand, down: Collection[LinkId]) -> list[RoutedDemand]:
    """A saved plan's routes are used where they fit."""
    network = stored.planner.network
    if cause := missing_client(network, demand):
        raise NoRoom(cause)
    saved = stored.saved_routes.get(demand.id, [])
    if saved and network.links_by_id.keys() - {*down} >= links_of(saved):
        with contextlib.suppress(PxtError):
            vlans = itertools.count(demand.vlan) if demand.vlan else itertools.repeat(None)
            saved = [replace(lane, vlan=vlan, identity=None) for lane, vlan in zip(saved, vlans)]
            stored.planner.adopt(saved)
            return saved
    return list(stored.planner.add(demand, avoid=down))


def _by_priority(demands: Collection[RoutedDemand]) -> list[tuple[str, list[RoutedDemand]]]:
    return sorted(bundles(demands).items(), key=lambda pair: -pair[1][0].priority)


def _gaps(lanes: list[RoutedDemand]) -> int:
    return sum(not span.protection for lane in lanes for span in lane.spans)


def _moved_trunk(old: Network, new: Network, demand: RoutedDemand) -> str | None:
    for end in () if demand.hosts else demand.ends:
        if old.nodes[end].client_port != new.nodes[end].client_port:
            return f"the trunk of {end} has moved"
    return None
