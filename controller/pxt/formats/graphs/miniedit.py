"""MiniEdit's drawings, read as the Mininet topologies that they stand for."""

from __future__ import annotations

import ipaddress
import re
from collections import Counter
from typing import Annotated, Any, Optional

from pydantic import Field

from pxt.formats.graphs.mininet_topo import read_topo
from pxt.formats.parsing.document import Document
from pxt.formats.parsing.fields import Name, OpenSchema, at_most
from pxt.formats.parsing.text import MAX_LINKS, MAX_NODES, Notify, quoted
from pxt.model import Network
from pxt.model.errors import suggestion


class _Options(OpenSchema):
    hostname: Optional[Name] = None
    dpid: Optional[str] = None
    ip: Optional[str] = None
    switchType: Optional[str] = None


class _Node(OpenSchema):
    number: Annotated[int, Field(ge=0, le=10**9)]
    opts: _Options = Field(default_factory=_Options)


class _Link(OpenSchema):
    src: Name
    dest: Name
    opts: dict[str, Any] = Field(default_factory=dict)


class _Application(OpenSchema):
    ipBase: str = "10.0.0.0/8"


class _Drawing(OpenSchema):
    application: _Application = Field(default_factory=_Application)
    switches: Annotated[list[_Node], at_most(MAX_NODES)]
    hosts: Annotated[list[_Node], at_most(MAX_NODES), Field(default_factory=list)]
    links: Annotated[list[_Link], at_most(MAX_LINKS)]


def is_miniedit(document: Document) -> bool:
    data = document.data
    switches = data.get("switches") if isinstance(data, dict) else None
    return isinstance(switches, list) and any(isinstance(s, dict) and "opts" in s for s in switches)


def read_miniedit(document: Document, name: str, notify: Notify, separate: bool) -> Network:
    topo = _Topo(document)
    network = read_topo(topo, name, document.file, notify, separate, topo.line_of)
    for note in topo.notes:
        notify(f"{document.file}: {note}")
    return network


class _Topo:
    """Answers the questions that ``read_topo`` asks of Mininet's own class."""

    def __init__(self, document: Document) -> None:
        drawing = document.validate(_Drawing)
        self._document = document
        self._paths: dict[int, tuple[str, int]] = {}
        self._nodes: dict[str, dict[str, Any]] = {}
        self._links: list[tuple[str, str, dict[str, Any]]] = []
        self.notes: list[str] = []
        # Mininet takes a datapath id from the name, and so gives R1 and S1 the same one.
        named = [node.opts.hostname or "" for node in drawing.switches if not node.opts.dpid]
        numbers = [found[0] for name in named if (found := re.search("[1-9][0-9]*", name))]
        if clash := len({*numbers}) < len(numbers):
            self.notes.append(
                "Mininet would give two switches one datapath id, so each gets its number in the "
                "drawing. Set those ids in MiniEdit before you run it."
            )
        for index, node in enumerate(drawing.switches):
            dpid = node.opts.dpid or (f"{node.number:x}" if clash else None)
            name = self._add(node, ("switches", index), isSwitch=True, dpid=dpid)
            if node.opts.switchType == "legacyRouter":
                self.notes.append(f"router {quoted(name)} is taken as a switch")
        for index, node in enumerate(drawing.hosts):
            address = node.opts.ip or _address(drawing.application.ipBase, node.number)
            self._add(node, ("hosts", index), ip=address)
        links: Counter[str] = Counter()
        for index, link in enumerate(drawing.links):
            options = {**link.opts, "node1": link.src, "node2": link.dest}
            for side, end in enumerate((link.src, link.dest), 1):
                if end not in self._nodes:
                    cause = f"{quoted(end)} is no switch or host.{suggestion(end, self._nodes)}"
                    raise document.error(("links", index), cause)
                # Ports are given in the order of the links: a switch's from 1, a host's from 0.
                options[f"port{side}"] = links[end] + ("isSwitch" in self._nodes[end])
                links[end] += 1
            self._paths[id(options)] = "links", index
            self._links.append((link.src, link.dest, options))

    def _add(self, node: _Node, path: tuple[str, int], **options: Any) -> str:
        name = node.opts.hostname or f"{path[0][0]}{node.number}"
        if name in self._nodes:
            raise self._document.error(path, f"{quoted(name)} is listed twice")
        self._nodes[name], self._paths[id(options)] = options, path
        return name

    def line_of(self, options: object) -> int | None:
        locate = self._document.locate
        return locate(self._paths[id(options)]) if locate else None

    def switches(self) -> list[str]:
        return sorted((n for n, o in self._nodes.items() if "isSwitch" in o), key=_in_order)

    def hosts(self) -> list[str]:
        return sorted((n for n, o in self._nodes.items() if "isSwitch" not in o), key=_in_order)

    def nodeInfo(self, name: str) -> dict[str, Any]:
        return self._nodes[name]

    def links(self, **_: bool) -> list[tuple[str, str, dict[str, Any]]]:
        return self._links


def _in_order(name: str) -> tuple[int, str]:
    return len(name), name


def _address(base: str, number: int) -> str | None:
    """MiniEdit counts a host's address from the base, by the host's number."""
    try:
        network = ipaddress.IPv4Network(base, strict=False)
        return f"{network[number]}/{network.prefixlen}"
    except (IndexError, ValueError):
        return None
