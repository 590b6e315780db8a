"""Mininet topologies, with the datapath ids, ports and addresses that ``mn`` would give them."""

from __future__ import annotations

import ipaddress
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from pxt.formats.building.choices import KEEP_APART, Parallel, is_separate
from pxt.formats.network_file import read_network
from pxt.formats.parsing.document import Document
from pxt.formats.parsing.syntax import KeyPath
from pxt.formats.parsing.text import Notify, error_at, log_note, quoted
from pxt.model import Network
from pxt.model.clients import host_demands
from pxt.model.network import node_pair
from pxt.model.words import counted

Options = Mapping[str, Any]

_USED = {"isSwitch", "dpid", "ip", "mac", "node1", "node2", "port1", "port2", "delay"}
_MS_IN = {"s": 1000, "ms": 1, "us": 0.001, "": 0.001}
_FIRST_ADDRESS = ipaddress.ip_address("10.0.0.1")


class Topology(NamedTuple):
    """The options of each part. ``line_of`` takes those, and gives the line that added the part."""

    switches: dict[str, Options]
    hosts: dict[str, Options]
    links: list[Options]
    line_of: Callable[[Options], int | None]

    @classmethod
    def of(cls, topo: Any, lines: Mapping[int, int]) -> Topology:
        """``lines`` is by the identity of the options."""
        switches = {name: topo.nodeInfo(name) for name in topo.switches()}
        hosts = {name: topo.nodeInfo(name) for name in topo.hosts()}
        links = [options for _, _, options in topo.links(sort=True, withInfo=True)]
        return cls(switches, hosts, links, lambda options: lines.get(id(options)))


def from_mininet(topo: Any, *, parallel: Parallel = "merged", notify: Notify = log_note) -> Network:
    """Make a network from a ``mininet.topo.Topo``, with demands that join its hosts.

    Of several links between two switches only the first is used, unless ``parallel="separate"``.

    Raises:
        PxtError: It has no switch, two switches have one datapath id, or an option is not valid.
    """
    name, separate = type(topo).__name__, is_separate(parallel)
    return read_topo(Topology.of(topo, {}), name, "topo", notify, separate)


def read_topo(topo: Topology, name: str, file: str, notify: Notify, separate: bool) -> Network:
    reader = _Reader(topo, file, separate)
    network = read_network(reader.document(), name, notify)
    if unused := reader.unused():
        notify(f"{file}: not used: {unused}")
    return replace(network, demands=tuple(host_demands(network, ())))


class _Reader:
    """Writes a topology down as a network file, and keeps the line that each entry came from."""

    def __init__(self, topo: Topology, file: str, separate: bool) -> None:
        self._topo, self._file, self._separate = topo, file, separate
        self._origins: dict[tuple[object, ...], list[Options]] = {}
        self._options: set[str] = set()
        self._parallel = self._loops = self._host_links = 0
        self._nodes: dict[str, dict[str, Any]] = {}
        self._links: list[dict[str, Any]] = []
        self._first: dict[tuple[str, str], dict[str, Any]] = {}
        self._hosts: dict[str, dict[str, Any]] = {}

    def document(self) -> Document:
        for name, options in self._topo.switches.items():
            self._note(options, "nodes", name)
            self._nodes[name] = {"dpid": self._dpid(name, options), "client_port": 0}
        if not self._nodes:
            raise error_at(self._file, None, "the topology has no switch")
        # Mininet gives a host's address to its lowest port, so that link is the one to keep.
        for options in sorted(self._topo.links, key=self._port_at_host):
            self._add_link(options)
        hosts = {}
        for number, (name, options) in enumerate(self._topo.hosts.items()):
            self._note(options, "hosts", name)
            if name in self._hosts:
                address = options.get("ip") or str(_FIRST_ADDRESS + number)
                hosts[name] = {**self._hosts[name], "ip": address, "mac": options.get("mac")}
        if not (hosts or self._links):
            raise error_at(self._file, None, "the topology has no link to any switch")
        content = {"nodes": self._nodes, "links": self._links, "hosts": hosts}
        return Document(content, self._file, self._line)

    def _line(self, path: KeyPath) -> int | None:
        origins = reversed(self._origins.get(tuple(path[:2]), ()))
        return next(filter(None, map(self._topo.line_of, origins)), None)

    def unused(self) -> str:
        counts = {
            "parallel link": self._parallel,
            "self-loop": self._loops,
            "other host link": self._host_links,
            "unconnected host": len(self._topo.hosts) - len(self._hosts),
        }
        parts = [counted(count, noun) for noun, count in counts.items() if count]
        if self._parallel:
            parts[0] += f" ({KEEP_APART})"
        return ", ".join([*sorted(self._options - _USED), *parts])

    def _note(self, options: Options, *entry: object) -> None:
        self._origins.setdefault(entry, []).append(options)
        self._options.update(key for key, value in options.items() if value is not None)

    def _port_at_host(self, options: Options) -> int:
        sides = [side for side in "12" if options[f"node{side}"] not in self._nodes]
        return int(options[f"port{sides[0]}"]) if sides else 0

    def _add_link(self, options: Options) -> None:
        a, b = options["node1"], options["node2"]
        ports, delay = (options["port1"], options["port2"]), self._delay(options)
        if a == b:
            self._loops += 1
            return
        if a in self._nodes and b in self._nodes:
            entry = {"ends": [a, b], "ports": ports, "delay": delay, "parallel": 1}
            first = self._first.setdefault(node_pair(a, b), entry)
            if first is entry or self._separate:
                self._note(options, "links", len(self._links))
                self._links.append(entry)
            else:
                self._parallel += 1
                first["parallel"] += 1
            return
        node, host, port = (a, b, ports[0]) if a in self._nodes else (b, a, ports[1])
        if node not in self._nodes or host in self._hosts:
            self._host_links += 1
        else:
            self._note(options, "hosts", host)
            self._nodes[node].setdefault("host_ports", []).append(port)
            self._hosts[host] = {"node": node, "port": port, "delay": delay}

    def _dpid(self, name: str, options: Options) -> int | None:
        """As in Mininet: the one given, in hexadecimal, or else the first number in the name."""
        if not (given := options.get("dpid")):
            digits = re.search(r"\d+", name)
            return int(digits[0]) or None if digits else None
        if not (isinstance(given, str) and re.fullmatch(r"(0x)?:*([0-9a-fA-F]:*){1,16}", given)):
            cause = f"dpid: expected text of up to 16 hex digits, found {quoted(given)}"
            raise error_at(self._file, self._topo.line_of(options), cause)
        return int(given.replace(":", ""), 16)

    def _delay(self, options: Options) -> float:
        """In ms. As for ``tc``, a number with no unit is in microseconds."""
        given = options.get("delay") or 0
        found = re.fullmatch(r"(\d+\.?\d*|\.\d+)(?:([mu]?s)(?:ecs?)?)?", str(given).strip().lower())
        if not found:
            cause = f'delay: expected a time such as "2ms", found {quoted(given)}'
            raise error_at(self._file, self._topo.line_of(options), cause)
        return round(float(found[1]) * _MS_IN[found[2] or ""], 6)
