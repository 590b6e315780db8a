"""GNPy's JSON: topologies and service requests, plain or wrapped as YANG data.

A ROADM is a node, and a chain of fibres and amplifiers a link.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Annotated, Any, Literal, Optional

from pydantic import BeforeValidator, Field

from pxt.formats.building.draft import Draft
from pxt.formats.parsing.document import Document
from pxt.formats.parsing.fields import Name, OpenSchema, at_most, number, under
from pxt.formats.parsing.syntax import Unquoted
from pxt.formats.parsing.table import Table, records_table
from pxt.formats.parsing.text import MAX_DEMANDS, MAX_VALUES, Notify, quoted
from pxt.model.errors import suggestion

_NODES = ("Roadm", "Transceiver")
_FIBRES = ("Fiber", "RamanFiber")
_KIND = re.compile(r"(?i)^(roadm|trx)[ _]")


def _decimal(value: object) -> float:
    """YANG writes a decimal number as text."""
    return number(Unquoted(value) if isinstance(value, str) else value)


def _unprefixed(value: object) -> object:
    """YANG may put a module's name before an identity."""
    return value.rpartition(":")[2] if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(_decimal)]
_Amount = Annotated[Number, Field(ge=0)]
_Type = Literal[
    "Roadm", "Transceiver", "Fiber", "RamanFiber", "Edfa", "Multiband_amplifier", "Fused"
]


class _Element(OpenSchema):
    uid: Name
    type: Annotated[_Type, BeforeValidator(_unprefixed)]
    lat: Optional[Number] = under("metadata", "location", "latitude")
    lon: Optional[Number] = under("metadata", "location", "longitude")
    params: Optional[dict[str, Any]] = None  # or a length in any other shape would pass for none
    length: _Amount = under("params", "length", default=0)
    unit: Literal["km", "m"] = under("params", "length_units", default="km")


class _Connection(OpenSchema):
    from_node: Name
    to_node: Name


class _Topology(OpenSchema):
    elements: Annotated[list[_Element], at_most(MAX_VALUES)]
    connections: Annotated[list[_Connection], at_most(MAX_VALUES)]


class _Request(OpenSchema):
    id: Optional[Name] = Field(None, alias="request-id")
    source: Name
    destination: Name
    bits: Optional[_Amount] = under("path-constraints", "te-bandwidth", "path_bandwidth")
    route: Any = Field(None, alias="explicit-route-objects")


class _Services(OpenSchema):
    requests: Annotated[list[_Request], at_most(MAX_DEMANDS), Field(alias="path-request")]
    synchronization: Any = None


def unwrapped(document: Document, key: str, depth: int = 2) -> Document | None:
    """The mapping that has this key: the document, or one under a name like "module:topology"."""
    data = document.data if isinstance(document.data, dict) else {}
    if key in data:
        return document
    inner = (unwrapped(document.child(n), key, depth - 1) for n in data if depth and ":" in n)
    return next(filter(None, inner), None)


def read_requests(document: Document, names: Collection[str], notify: Notify) -> Table:
    """A row for each request, with its bandwidth in Gbit/s."""
    services = document.validate(_Services)
    records = []
    for request in services.requests:
        ends = request.source, request.destination
        a, b = (end if end in names else _KIND.sub("", end) for end in ends)
        volume = request.bits / 1e9 if request.bits else None
        records.append({"request-id": request.id or "", "source": a, "target": b, "volume": volume})
    if services.synchronization or any(request.route for request in services.requests):
        notify(f"{document.file}: did not use the requests' routes, or which must be disjoint")
    return records_table(document.child("path-request"), records)


def read_gnpy(document: Document) -> Draft:
    topology = document.validate(_Topology)
    elements: dict[str, _Element] = {}
    for index, element in enumerate(topology.elements):
        if elements.setdefault(element.uid, element) is not element:
            raise document.error(("elements", index), f"uid {quoted(element.uid)} is used twice")
    onward: dict[str, dict[str, int]] = {uid: {} for uid in elements}
    clients: dict[str, str] = {}  # a transceiver that hangs off a ROADM is part of its node
    for index, connection in enumerate(topology.connections):
        a, b = ends = connection.from_node, connection.to_node
        for uid in ends:
            if uid not in elements:
                cause = f"{quoted(uid)} is not an element.{suggestion(uid, elements)}"
                raise document.error(("connections", index), cause)
        if {elements[a].type, elements[b].type} == {*_NODES}:
            clients.update([(a, b) if elements[a].type == "Transceiver" else (b, a)])
        else:
            onward[a][b] = index
    draft = Draft(document.file, "GNPy JSON", directed=True)
    draft.aliases.update(clients)
    draft.account.sources.update(km="its fibres", name="the uids")
    draft.account.unused.append("the optical parameters")
    nodes = {u: e for u, e in elements.items() if e.type in _NODES and u not in clients}
    for uid, element in nodes.items():
        is_placed = element.lon or element.lat  # GNPy writes 0, 0 for "unknown"
        place = {"lon": element.lon, "lat": element.lat} if is_placed else {}
        draft.add_node(uid, {"label": _KIND.sub("", uid), **place}, None)
    for a, b, km in _chains(document, elements, onward, nodes):
        draft.add_edge(a, b, {"km": round(km, 3) or None}, None)
    return draft


def _chains(
    document: Document,
    elements: dict[str, _Element],
    onward: dict[str, dict[str, int]],
    nodes: dict[str, _Element],
) -> list[tuple[str, str, float]]:
    """Follow each line from the node that it leaves to the node that it reaches."""
    chains = []
    passed: set[str] = set()
    for start in nodes:
        for uid, index in onward[start].items():
            km = 0.0
            while (element := elements[uid]).type not in _NODES:
                if uid in passed or len(onward[uid]) != 1:
                    cause = f"{quoted(uid)} must have one connection in and one out"
                    raise document.error(("connections", index), cause)
                passed.add(uid)
                if element.type in _FIBRES:
                    km += element.length / (1000 if element.unit == "m" else 1)
                ((uid, index),) = onward[uid].items()
            if uid in nodes:
                chains.append((start, uid, km))
    return chains
