"""Opens a state: starts an empty one, migrates an old one, and checks either against the file."""

from __future__ import annotations

import logging
import secrets
from dataclasses import replace

from pxt import formats
from pxt.formats.plan_file import require_valid
from pxt.model import Blocked, Plan, PxtError
from pxt.model.checker import Kind, check_plan
from pxt.model.clients import Host, missing_client
from pxt.model.plan import as_demand, bundles, links_of
from pxt.service.snapshot import Snapshot
from pxt.service.store import agreement, migration, records
from pxt.service.store.base import Change, Store, whole
from pxt.service.store.records import WAITING, State
from pxt.service.vlans import with_identities, with_vlans

_READ_AS_BEFORE = (
    "%s: the state was made without the node names or risk groups that are now read from this "
    "file, and goes on without them. To use them, start afresh with another --state file."
)


def open_state(store: Store, plan: Plan) -> Snapshot:
    """``plan`` is the one to start from. A state that is refused is left as it was."""
    resumed = not store.empty
    if not resumed:
        store.write(_first_change(plan))
    with records.reading(store.name):
        stored, hosts = read_records(store, plan)
        entries = store.demands()
        demands = tuple(formats.routed_from_json(entry) for entry, _ in entries)
    if stored.former_names is not None:
        logging.getLogger("pxt").warning(_READ_AS_BEFORE, plan.network.name)
        plan = migration.as_first_read(plan, stored)
    try:
        network, agreed = agreement.resume(plan, stored.agreed, stored.topology)
    except PxtError as error:
        raise PxtError(
            f"{store.name}: this state is for another network: {error}. "
            "Undo that, or start afresh with another --state."
        ) from None
    in_service = Plan(network, demands, options=plan.options, seed=plan.seed)
    if broken := check_plan(in_service):
        is_outgrown = network.discover or broken[0].kind is Kind.LIMIT
        what = "its routes do not fit the network" if is_outgrown else "the state is damaged"
        raise PxtError(f"{store.name}: {what}: {broken[0]}")

    before, after = (agreement.wiring_parts(one.wiring) for one in (stored.agreed, agreed))
    has_changed = stored.topology or network.discover or before != after
    topology = replace(network, discover=True) if has_changed else None
    state = replace(stored, agreed=agreed, topology=topology)
    if migration.is_outdated(store.facts()):
        by_address = {host.address.hex(): records.host_to_json(host) for host in hosts}
        store.write(whole(store)._replace(facts=records.state_to_json(state), hosts=by_address))
    elif facts := records.state_to_json(state, stored):
        store.write(Change(facts=facts))
    commands = {entry["id"]: command for entry, command in entries if command}
    return Snapshot(in_service, state, commands, tuple(hosts), resumed)


def read_records(store: Store, plan: Plan) -> tuple[State, list[Host]]:
    if migration.is_outdated(facts := store.facts()):
        return migration.migrate(facts, plan, _new_secret())
    hosts = [records.host_from_json(*pair) for pair in store.hosts().items()]
    state = records.state_from_json(facts)
    bytes.fromhex(state.secret)
    return state, hosts


def _new_secret() -> str:
    return "02" + secrets.token_hex(5)  # a locally administered address


def _first_change(plan: Plan) -> Change:
    require_valid(check_plan(plan))
    network, blocked, carried = agreement.wired_part(plan.network), list(plan.blocked), set()
    for name, lanes in bundles(plan.demands).items():
        cause = missing_client(network, lanes[0])
        if cause or not network.links_by_id.keys() >= links_of(lanes):
            blocked.append(Blocked(as_demand(lanes), WAITING if network.discover else cause or ""))
        else:
            carried.add(name)
    demands = with_vlans([d for d in plan.demands if (d.bundle or d.id) in carried])
    demands = with_identities(demands, (), 0)
    numbers = (int(name[1:]) for name in carried if name[0] == "d" and name[1:].isdecimal())
    state = State(
        agreement.essentials(plan),
        _new_secret(),
        blocked=tuple(blocked),
        last_id=max(numbers, default=0),
        last_vlan=max((demand.vlan or 0 for demand in demands), default=0),
        last_identity=max((demand.identity or 0 for demand in demands), default=0),
    )
    return Change(facts=records.state_to_json(state), put=map(formats.routed_to_json, demands))
