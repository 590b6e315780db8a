"""The stored plan at one moment, and all that is read from it. None of this waits for a change.

These functions run in the planning process, which imports the module of each function that it is
sent. The controller's own modules would bring eventlet along, which is slow to load and warns.
"""

from __future__ import annotations

import json
import time
from collections.abc import Collection, Mapping
from typing import NamedTuple

from pxt import formats
from pxt.formats.plan_file import route_to_json
from pxt.model import LinkId, Network, Plan, PxtError, RoutedDemand, trails
from pxt.model.clients import Host
from pxt.planning import NoRoom, Planner
from pxt.planning.offline.in_service import cheaper_protection
from pxt.protection.circuits import Command
from pxt.protection.drain_effects import Effects, effects
from pxt.protection.forecast import Situation
from pxt.protection.links import Drains
from pxt.protection.what_if import Change, Fault, changes
from pxt.service.errors import Conflict
from pxt.service.store import sqlite
from pxt.service.store.base import Entry
from pxt.service.store.records import State, blocked_to_json
from pxt.service.vlans import Leftover
from pxt.switching.learning.memory import Learnt
from pxt.views import status_page


class Snapshot(NamedTuple):
    """``resumed`` says whether the state was there before this process opened it."""

    plan: Plan
    state: State
    commands: Mapping[str, Command | None]
    hosts: tuple[Host, ...]
    resumed: bool


class Outline(NamedTuple):
    """All that a controller needs of a state, besides its demands."""

    network: Network
    learnt: Learnt
    leftovers: frozenset[Leftover]
    drains: Drains
    resumed: bool


class Proposal(NamedTuple):
    """Demands with other protection, the same as they were, and the plan's spare channels."""

    new: list[RoutedDemand]
    old: list[RoutedDemand]
    before: int
    after: int


def outline(snapshot: Snapshot) -> Outline:
    state, network = snapshot.state, snapshot.plan.network
    learnt = Learnt(bytes.fromhex(state.secret), snapshot.hosts, state.last_host, state.interfaces)
    return Outline(network, learnt, state.leftovers, state.drains.within(network), snapshot.resumed)


def demands(snapshot: Snapshot) -> list[tuple[RoutedDemand, Command | None]]:
    return [(demand, snapshot.commands.get(demand.id)) for demand in snapshot.plan.demands]


def blocked(snapshot: Snapshot) -> list[Entry]:
    return blocked_to_json(snapshot.plan.blocked)


def drilled_ports(snapshot: Snapshot) -> frozenset[tuple[str, int]]:
    return snapshot.state.drilled_ports


def plan_json(snapshot: Snapshot) -> str:
    content = formats.plan_to_json(snapshot.plan)
    del content["network"]["demands"]  # those of the network file, which may be long gone
    return json.dumps(content)


def trails_json(snapshot: Snapshot) -> str:
    found = [{**(route_to_json(t.route) or {}), "closed": t.closed} for t in trails(snapshot.plan)]
    return json.dumps({"trails": found})


def what_if(snapshot: Snapshot, situation: Situation, fault: Fault) -> list[Change]:
    return changes(snapshot.plan, snapshot.commands, situation, fault)


def drain_effects(snapshot: Snapshot, situation: Situation, part: Drains, drain: bool) -> Effects:
    return effects(snapshot.plan, snapshot.commands, situation, part, drain)


def page(snapshot: Snapshot) -> str:
    return status_page(snapshot.plan.network)


def require_room(_: Snapshot, file: str) -> None:
    sqlite.require_room(file)


def better_protection(
    snapshot: Snapshot, seconds: float, pinned: Collection[str], avoid: Collection[LinkId]
) -> Proposal:
    """Add protection that is missing, and search so long for cheaper."""
    plan, end = snapshot.plan, time.monotonic() + seconds
    new = _with_missing_protection(plan, pinned, avoid)
    try:
        new = cheaper_protection(
            new, pinned=pinned, avoid=avoid, out_of_time=lambda: time.monotonic() > end
        )
    except PxtError as error:
        if not isinstance(error, NoRoom) or new.demands == plan.demands:
            raise Conflict(str(error)) from None
    old = {demand.id: demand for demand in plan.demands}
    changed = [demand for demand in new.demands if demand != old[demand.id]]
    spare = plan.bandwidth.protection, new.bandwidth.protection
    return Proposal(changed, [old[demand.id] for demand in changed], *spare)


def _with_missing_protection(
    plan: Plan, pinned: Collection[str], avoid: Collection[LinkId]
) -> Plan:
    bare = [d for d in plan.demands if not d.protected and d.id not in pinned]
    if not bare:
        return plan
    trial = Planner(plan.network, plan.options, plan.demands)
    for demand in sorted(bare, key=lambda demand: -demand.priority):
        trial.protect(demand.id, avoid=avoid)
    return trial.plan()
