"""The networks that come with the package, by name."""

from __future__ import annotations

import os
from dataclasses import replace
from importlib import resources
from typing import NamedTuple

from pxt.formats.network_file import read_network
from pxt.formats.parsing.document import Document
from pxt.formats.plan_file import read_plan
from pxt.formats.traffic import PER_PAIR, Traffic, with_traffic
from pxt.model import Network


class Shipped(NamedTuple):
    """``large`` is set for the paper's graphs, whose demands are generated."""

    about: str
    large: tuple[str, ...] = ()
    is_plan: bool = False


SHIPPED = {
    "figure-1": Shipped("the paper's Figure 1: a plan with a branch point at E", is_plan=True),
    "figure-2": Shipped("the paper's Figure 2: two demands share one trail"),
    "nobel-us": Shipped("SNDlib's US backbone, one demand per pair"),
    "germany50": Shipped("SNDlib's German backbone, one demand per listed pair"),
    "cycle-3-chords": Shipped("Table 1: a 12-cycle with three chords", ("n1", "n5", "n9")),
    "grid-3x4": Shipped("Table 1: a grid", ("n5", "n6", "n7")),
    "tietze": Shipped("Table 1: Tietze's graph", ("n1", "n4", "n5")),
    "murakami-kim-standin": Shipped(
        "a stand-in for Table 1's Murakami and Kim graph", ("n3", "n8", "n11")
    ),
    "icosahedron": Shipped("Table 1: the icosahedron", ("n1", "n2", "n6")),
    "k66": Shipped("Table 1: the complete bipartite graph K6,6", ("n1", "n2", "n3")),
}

_NAMES: dict[str, tuple[str, Traffic]] = {
    **{graph: (graph, "uniform") for graph in SHIPPED},
    **{
        f"{graph}-{pattern}": (graph, pattern)
        for graph, entry in SHIPPED.items()
        if entry.large
        for pattern in PER_PAIR
    },
}


def shipped_names() -> list[str]:
    """Every name that ``load_network`` takes in place of a file."""
    return list(_NAMES)


def is_shipped(file: str) -> bool:
    """An existing file wins over a shipped network of that name."""
    return file in _NAMES and not os.path.isfile(file)


def entry_of(name: str) -> Shipped:
    return SHIPPED[_NAMES[name][0]]


def shipped_document(name: str) -> Document:
    graph, _ = _NAMES[name]
    file = f"{graph}.{'json' if entry_of(name).is_plan else 'yaml'}"
    return Document.parse(resources.files("pxt.topologies").joinpath(file).read_text("utf-8"), file)


def load_shipped(name: str) -> Network:
    document = shipped_document(name)
    if entry_of(name).is_plan:
        return read_plan(document)[0].network
    network, large = replace(read_network(document, name), name=name), entry_of(name).large
    return with_traffic(network, _NAMES[name][1], large=large) if large else network
