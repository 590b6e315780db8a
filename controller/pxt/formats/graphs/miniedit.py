"""MiniEdit's drawings, read as the Mininet topologies that they stand for."""

from __future__ import annotations

import ipaddress
import itertools
import re
from typing import Annotated, Any, Optional

from pydantic import Field

from pxt.formats.graphs.mininet_topo import Options, Topology, read_topo
from pxt.formats.parsing.document import Document
from pxt.formats.parsing.fields import Name, OpenSchema, at_most, under
from pxt.formats.parsing.text import MAX_LINKS, MAX_NODES, Notify, quoted
from pxt.model import Network
from pxt.model.errors import suggestion


class _Node(OpenSchema):
    number: Annotated[int, Field(ge=0, le=10**9)]
    hostname: Optional[Name] = under("opts", "hostname")
    dpid: Optional[str] = under("opts", "dpid")
    ip: Optional[str] = under("opts", "ip")
    kind: Optional[str] = under("opts", "switchType")


class _Link(OpenSchema):
    src: Name
    dest: Name
    opts: dict[str, Any] = Field(default_factory=dict)


class _Drawing(OpenSchema):
    base: str = under("application", "ipBase", default="10.0.0.0/8")
    switches: Annotated[list[_Node], at_most(MAX_NODES)]
    hosts: Annotated[list[_Node], at_most(MAX_NODES), Field(default_factory=list)]
    links: Annotated[list[_Link], at_most(MAX_LINKS)]


def is_miniedit(document: Document) -> bool:
    data = document.data
    switches = data.get("switches") if isinstance(data, dict) else None
    return isinstance(switches, list) and any(isinstance(s, dict) and "opts" in s for s in switches)


def read_miniedit(document: Document, name: str, notify: Notify, separate: bool) -> Network:
    drawing = document.validate(_Drawing)
    switches: dict[str, Options] = {}
    hosts: dict[str, Options] = {}
    paths: dict[int, tuple[str, int]] = {}  # by the identity of the options

    def add(nodes: dict[str, Options], node: _Node, path: tuple[str, int], **options: Any) -> str:
        hostname = node.hostname or f"{path[0][0]}{node.number}"
        if hostname in switches or hostname in hosts:
            raise document.error(path, f"{quoted(hostname)} is listed twice")
        nodes[hostname], paths[id(options)] = options, path
        return hostname

    # Mininet takes a datapath id from the name, and so gives R1 and S1 the same one.
    named = [node.hostname or "" for node in drawing.switches if not node.dpid]
    numbers = [found[0] for one in named if (found := re.search("[1-9][0-9]*", one))]
    if clash := len({*numbers}) < len(numbers):
        notify(
            f"{document.file}: Mininet would give two switches one datapath id, so each gets its "
            "number in the drawing. Set those ids in MiniEdit before you run it."
        )
    for index, node in enumerate(drawing.switches):
        dpid = node.dpid or (f"{node.number:x}" if clash else None)
        switch = add(switches, node, ("switches", index), dpid=dpid)
        if node.kind == "legacyRouter":
            notify(f"{document.file}: router {quoted(switch)} is taken as a switch")
    for index, node in enumerate(drawing.hosts):
        add(hosts, node, ("hosts", index), ip=node.ip or _address(drawing.base, node.number))
    links: list[Options] = []
    # Ports are given in the order of the links: a switch's from 1, a host's from 0.
    ports = {end: itertools.count(int(end in switches)) for end in (*switches, *hosts)}
    for index, link in enumerate(drawing.links):
        options = {**link.opts, "node1": link.src, "node2": link.dest}
        for side, end in enumerate((link.src, link.dest), 1):
            if end not in ports:
                cause = f"{quoted(end)} is no switch or host.{suggestion(end, ports)}"
                raise document.error(("links", index), cause)
            options[f"port{side}"] = next(ports[end])
        paths[id(options)] = "links", index
        links.append(options)
    nodes = _in_order(switches), _in_order(hosts)
    topo = Topology(*nodes, links, lambda options: document.line(paths[id(options)]))
    return read_topo(topo, name, document.file, notify, separate)


def _in_order(nodes: dict[str, Options]) -> dict[str, Options]:
    return {name: nodes[name] for name in sorted(nodes, key=lambda name: (len(name), name))}


def _address(base: str, number: int) -> str | None:
    """MiniEdit counts a host's address from the base, by the host's number."""
    try:
        network = ipaddress.IPv4Network(base, strict=False)
        return f"{network[number]}/{network.prefixlen}"
    except (IndexError, ValueError):
        return None
