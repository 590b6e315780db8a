"""Reads the facts of releases b562ff3 and d9b3262: SQLite formats 1 to 3, and etcd format 1.

They had no ``version``. The fact ``network`` named each agreed part by a phrase, such as
``link A-B``, and the fact ``learnt`` held the secret and all the hosts.
"""

from __future__ import annotations

import contextlib
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pxt.model import Link, Network, Plan, PxtError
from pxt.model.clients import Host
from pxt.model.wiring import pinned
from pxt.service.store import agreement, records
from pxt.service.store.records import Agreed, State

Facts = dict[str, Any]


def is_outdated(facts: Facts) -> bool:
    return "version" not in facts


def migrate(facts: Facts, plan: Plan, secret: str) -> tuple[State, list[Host]]:
    """``plan`` is the one to start from. ``secret`` serves if the state has none."""
    learnt = facts.get("learnt", {})
    ignored = (entry.split()[::-1] for entry in learnt.get("ignored", ()))
    kept = "topology", "leftovers", "last_identity"
    state = records.state_from_json(
        {
            **{name: facts[name] for name in ("blocked", "last_id", "last_vlan")},
            **{name: facts[name] for name in kept if name in facts},
            "agreed": _agreed(facts["network"], plan.network),
            "secret": learnt.get("secret", secret),
            "last_host": learnt.get("last_host", 0),
            "interfaces": {
                "addresses": {dpid: dict(ports) for dpid, ports in learnt.get("hardware", ())},
                "ignored": [(address, *(int(n, 16) for n in dpid)) for address, *dpid in ignored],
            },
        }
    )
    hosts = [Host(bytes.fromhex(address), *rest) for address, *rest in learnt.get("hosts", ())]
    try:
        agreement.resume(plan, state.agreed, state.topology)
    except PxtError:
        with contextlib.suppress(PxtError):  # if this fails too, opening the state gives the cause
            state = _from_first_release(state, plan)
    return state, hosts


def _agreed(phrases: Facts, file: Network) -> Facts:
    def named(pattern: str) -> Iterator[tuple[str, Any]]:
        matches = ((re.fullmatch(pattern, phrase), value) for phrase, value in phrases.items())
        return ((match[1], value) for match, value in matches if match)

    nodes = {name: {**node, "host_ports": []} for name, node in named("node (.+)")}
    for place, _ in named(r"host port (\d+ of .+)"):
        port, node = place.split(" of ", 1)
        nodes[node]["host_ports"].append(int(port))
    links = []
    for label, details in named("link (.+)"):
        splits = ((label[:i], label[i + 1 :]) for i, letter in enumerate(label) if letter == "-")
        possible = [ends for ends in splits if nodes.keys() >= {*ends} and ends[0] < ends[1]]
        # Hyphens in names can give two links one phrase. The last in the file had it.
        in_file = [link.id for link in file.links if link.id in possible]
        links.append({"ends": list((in_file or possible)[-1]), **details})
    return {
        "options": dict(named(r"the (\w+) option")),
        "seed": phrases["the seed"],
        "wiring": {"nodes": nodes, "links": links, "discover": True},
        "demands": dict(named("demand (.+)")),
    }


def _from_first_release(state: State, plan: Plan) -> State:
    """Release b562ff3 missed some names and risks in other programs' files.

    Its state has the same switches and links. Demands that were made up from a traffic pattern are
    in another order, as that goes by the names, so only their sizes can be compared.
    """
    known = state.agreed.wiring if state.agreed.wiring.nodes else state.topology
    in_service = {node.dpid: name for name, node in (known.nodes if known else {}).items()}
    nodes = pinned(plan.network).nodes
    names = {name: in_service.get(node.dpid, name) for name, node in nodes.items()}
    state = replace(state, former_names={now: then for now, then in names.items() if now != then})
    former = as_first_read(plan, state)
    given = agreement.essentials(former)
    if len({*names.values()}) < len(names) or _sizes(given) != _sizes(state.agreed):
        raise PxtError("the file has other nodes or demands")
    if state.former_names:
        state = replace(state, agreed=replace(state.agreed, demands=given.demands))
    agreement.resume(former, state.agreed, state.topology)
    return state


def _sizes(agreed: Agreed) -> Counter[object]:
    return Counter(demand._replace(ends=("", "")) for demand in agreed.demands.values())


def as_first_read(plan: Plan, state: State) -> Plan:
    """The plan to start from, with the names and risks of a state that has ``former_names``."""
    file, names = plan.network, state.former_names or {}
    known = {**(state.topology or file).links_by_id, **state.agreed.wiring.links_by_id}

    def renamed(ends: tuple[str, str]) -> tuple[str, str]:
        return names.get(ends[0], ends[0]), names.get(ends[1], ends[1])

    def link(given: Link) -> Link:
        given = replace(given, ends=renamed(given.ends))
        return replace(given, risks=known.get(given.id, given).risks)

    nodes = (replace(node, name=names.get(name, name)) for name, node in file.nodes.items())
    network = replace(
        file,
        nodes={node.name: node for node in nodes},
        links=tuple(map(link, file.links)),
        demands=tuple(replace(demand, ends=renamed(demand.ends)) for demand in file.demands),
    )
    return Plan(network, options=plan.options, seed=plan.seed)
