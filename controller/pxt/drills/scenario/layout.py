"""What the testbed builds for a plan, and how steps change that."""

from __future__ import annotations

import ipaddress
import itertools
from collections.abc import Iterator
from dataclasses import replace

from pxt.formats.load import with_trunks
from pxt.model import Blocked, Network, Plan, PxtError, scheme_of
from pxt.model.clients import host_demands
from pxt.model.network import LabHost
from pxt.model.wiring import pinned
from pxt.planning import Planner, plan_network
from pxt.planning.causes import NoRoom


def host_ports(network: Network) -> list[tuple[str, int]]:
    return [(node.name, port) for node in network.nodes.values() for port in node.host_ports]


def vacant_ports(network: Network) -> list[tuple[str, int]]:
    taken = {(host.node, host.port) for host in network.hosts}
    return [place for place in host_ports(network) if place not in taken]


def with_host_ports(network: Network, node: str, ports: set[int]) -> Network:
    entry = network.nodes[node]
    entry = replace(entry, host_ports=tuple(sorted(ports)), client_port=entry.client_port or 0)
    return replace(network, nodes={**network.nodes, node: entry})


def laid_out(plan: Plan) -> Plan:
    """The plan with nothing left to discovery, a host on each host port, and their demands.

    The controller would add those demands by itself. But steps are checked, and faults are chosen,
    before it runs.
    """
    network = plan.network
    if network.discover:
        if not (network.links or host_ports(network)):
            raise PxtError(f"{network.name} leaves all to discovery, so there is nothing to build")
        network = with_trunks(pinned(network))
        nodes = {k: replace(n, client_port=n.client_port or 0) for k, n in network.nodes.items()}
        network = replace(network, nodes=nodes, discover=False)
    missing = host_demands(network, [*plan.demands, *(one.demand for one in plan.blocked)])
    plan = replace(plan, network=replace(network, hosts=tuple(named_hosts(network))))
    if not missing:
        return plan
    if scheme_of(plan.options).whole_cycles:
        network = replace(plan.network, demands=(*network.demands, *missing))
        return plan_network(network, plan.options, seed=plan.seed)
    planner, blocked = Planner(plan.network, plan.options, plan.demands), list(plan.blocked)
    for demand in missing:
        try:
            planner.add(demand)
        except NoRoom as error:
            blocked.append(Blocked(demand, str(error)))
    return replace(plan, demands=planner.plan().demands, blocked=tuple(blocked))


def named_hosts(network: Network) -> Iterator[LabHost]:
    """Names and addresses that are not given are Mininet's usual ones."""
    taken = {*network.nodes, *(host.name for host in network.hosts)}
    taken |= {host.ip.partition("/")[0] for host in network.hosts if host.ip}
    names = (name for n in itertools.count(1) if (name := f"h{n}") not in taken)
    free = (ip for ip in map(str, ipaddress.ip_network("10.0.0.0/8").hosts()) if ip not in taken)
    for host in *network.hosts, *(LabHost(next(names), *place) for place in vacant_ports(network)):
        yield replace(host, ip=host.ip or next(free))
