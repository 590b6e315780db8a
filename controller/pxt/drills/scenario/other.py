"""A controller that is drilled in place of ours, and the network that it is given."""

from __future__ import annotations

import itertools
import os
import re
import shlex
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

import networkx as nx

from pxt.drills.scenario.layout import host_ports, named_hosts, with_host_ports
from pxt.drills.scenario.settings import Settings
from pxt.drills.scenario.world import Repertoire
from pxt.model import Network, Options, Plan, PxtError, Route, RoutedDemand
from pxt.model.schemes import REROUTE
from pxt.model.wiring import pinned
from pxt.service.settings import Address

REPERTOIRE = Repertoire(
    (
        *("cut", "silence", "flap", "degrade", "fail_node", "fail_risk", "stop", "repair"),
        *("repair_node", "repair_risk", "freeze", "thaw", "reboot", "controller", "wait"),
    ),
    "with another controller than ours",
)
MOST_HOSTS = 200
_ONLY_OURS = (
    *("failover", "restore", "controllers", "hold_off", "wait_to_restore", "revertive"),
    *("reroute_after", "cross_connect_delay", "signalling"),
)
_LAUNCHER = re.compile(r"-.*|\w+=.*|(python|pypy)[\d.]*|(ba)?sh|env|exec|java|.*-manager")


class Other(NamedTuple):
    """``kind`` is the flag that names it. ``ryu_manager`` is a program that loads an app."""

    kind: Literal["app", "controller-command", "controller"]
    value: str
    ryu_manager: str | None = None

    def __str__(self) -> str:
        return f"--{self.kind} {shlex.quote(self.value)}"

    @property
    def name(self) -> str:
        """For a command, that of its first word which is not an interpreter or a flag."""
        if self.kind == "controller":
            return self.value
        words = self.value.split() if self.kind == "controller-command" else [self.value]
        names = (Path(word.strip("'\"")).name for word in words if "=" not in word)
        name = next((name for name in names if not _LAUNCHER.fullmatch(name)), words[0])
        return re.sub(r"\.(py|sh|jar)$|[\0-\x1f]", "", name)[:60] or "other"

    def check(self, settings: Settings) -> None:
        if not self.value.strip():
            raise PxtError(f"--{self.kind} is empty")
        is_module = re.fullmatch(r"\w+(\.\w+)*", self.value) and not self.value.endswith(".py")
        if self.kind == "app" and not (is_module or os.path.isfile(self.value)):
            raise PxtError(f"--app {self.value}: no such file")
        if self.kind == "controller":
            Address.parse(self.value, "--controller").resolved()
        for name in _ONLY_OURS:
            if getattr(settings, name) != Settings.model_fields[name].default:
                flag = name.replace("_", "-")
                raise PxtError(f"{flag} is a setting of our controller, so not for {self}")


def others(
    apps: Iterable[str], commands: Iterable[str], addresses: Iterable[str], ryu_manager: str | None
) -> list[Other]:
    found = [Other("app", app, ryu_manager) for app in apps]
    found += [Other("controller-command", command) for command in commands]
    return found + [Other("controller", address) for address in addresses]


def one_other(
    app: str | None, command: str | None, address: str | None, ryu_manager: str | None
) -> Other | None:
    given = ([] if value is None else [value] for value in (app, command, address))
    found = others(next(given), next(given), next(given), ryu_manager)
    if found[1:]:
        raise PxtError(
            "give one of --app, --controller-command and --controller. A comparison takes more."
        )
    if ryu_manager and found and app is None:
        raise PxtError(f"--ryu-manager loads an application, so it is not for --{found[0].kind}")
    return found[0] if found else None


def for_hosts(network: Network) -> Network:
    """The network with plain hosts for its only traffic: its own, or else one at each node.

    Datapath ids and addresses that it leaves open are those that ``mn --mac`` would give.
    """
    numbers = {name: int(n[0]) for name in network.nodes if (n := re.search(r"\d{1,15}", name))}
    is_open = all(node.dpid is None for node in network.nodes.values())
    if is_open and len({*numbers.values()} - {0}) == len(network.nodes):
        nodes = {name: replace(node, dpid=numbers[name]) for name, node in network.nodes.items()}
        network = replace(network, nodes=nodes)
    network = pinned(replace(network, demands=(), discover=False))
    for name, node in {} if host_ports(network) else network.nodes.items():
        network = with_host_ports(network, name, {node.client_port or 0} - {0})
    nodes = {name: replace(node, client_port=0) for name, node in network.nodes.items()}
    hosts = list(named_hosts(network))
    taken = {host.mac for host in hosts}
    macs = (mac for n in itertools.count(1) if (mac := n.to_bytes(6, "big").hex(":")) not in taken)
    hosts = [replace(host, mac=host.mac or next(macs)) for host in hosts]
    if not 2 <= len(hosts) <= MOST_HOSTS:
        raise PxtError(
            f"{network.name}: another controller is drilled between every two hosts, which takes "
            f"2 to {MOST_HOSTS} of them, and there are {len(hosts):,}"
        )
    return replace(network, nodes=nodes, hosts=tuple(hosts))


def pair_name(one: str, other: str) -> str:
    return f"{one}~{other}"


def plan_for(other: Other, network: Network) -> Plan:
    """A demand for every two hosts that a path joins. Its route stands until frames show one."""
    network, demands = for_hosts(network), list[RoutedDemand]()
    graph = nx.Graph([(*link.ends, {"id": link.id}) for link in network.links])
    graph.add_nodes_from(network.nodes)
    paths = dict(nx.all_pairs_shortest_path(graph))
    for a, b in itertools.combinations(network.hosts, 2):
        if (a.node, a.port) != (b.node, b.port) and (nodes := paths[a.node].get(b.node)):
            links = [graph.edges[hop]["id"] for hop in zip(nodes, nodes[1:])]
            route = Route.over(nodes, links, [len(demands) + 1] * len(links))
            name = pair_name(a.name, b.name)
            demands.append(RoutedDemand(name, (a.node, b.node), route, hosts=True))
    if not demands:
        raise PxtError(f"{network.name}: no path joins any two of its hosts")
    return Plan(network, tuple(demands), options=Options(scheme=REROUTE.name), label=other.name)
