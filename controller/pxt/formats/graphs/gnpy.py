"""GNPy's JSON topology. A ROADM is a node, and a chain of fibres and amplifiers a link."""

from __future__ import annotations

import re
from typing import Annotated, Literal, Optional

from pydantic import BaseModel, ConfigDict, Field

from pxt.formats.graphs.draft import Draft
from pxt.formats.parsing.document import Document
from pxt.formats.parsing.fields import Name, Number, at_most
from pxt.formats.parsing.text import MAX_VALUES, quoted
from pxt.model.errors import suggestion

_NODES = ("Roadm", "Transceiver")
_FIBRES = ("Fiber", "RamanFiber")


class _Open(BaseModel):
    """GNPy's files hold many more keys than a plan needs."""

    model_config = ConfigDict(extra="ignore", defer_build=True)


class _Location(_Open):
    latitude: Optional[Number] = None
    longitude: Optional[Number] = None


class _Metadata(_Open):
    location: Optional[_Location] = None


class _Params(_Open):
    length: Annotated[Number, Field(ge=0)] = 0
    length_units: Literal["km", "m"] = "km"


class _Element(_Open):
    uid: Name
    type: Literal[
        "Roadm", "Transceiver", "Fiber", "RamanFiber", "Edfa", "Multiband_amplifier", "Fused"
    ]
    metadata: Optional[_Metadata] = None
    params: Optional[_Params] = None

    @property
    def km(self) -> float:
        if self.type not in _FIBRES or not self.params:
            return 0
        return self.params.length / (1000 if self.params.length_units == "m" else 1)


class _Connection(_Open):
    from_node: Name
    to_node: Name


class _Topology(_Open):
    elements: Annotated[list[_Element], at_most(MAX_VALUES)]
    connections: Annotated[list[_Connection], at_most(MAX_VALUES)]


def read_gnpy(document: Document) -> Draft:
    topology = document.validate(_Topology)
    elements: dict[str, _Element] = {}
    for index, element in enumerate(topology.elements):
        if elements.setdefault(element.uid, element) is not element:
            raise document.error(("elements", index), f"uid {quoted(element.uid)} is used twice")
    onward: dict[str, dict[str, int]] = {uid: {} for uid in elements}
    clients: set[str] = set()  # transceivers that hang off a ROADM, and so are part of its node
    for index, connection in enumerate(topology.connections):
        a, b = ends = connection.from_node, connection.to_node
        for uid in ends:
            if uid not in elements:
                cause = f"{quoted(uid)} is not an element.{suggestion(uid, elements)}"
                raise document.error(("connections", index), cause)
        if {elements[a].type, elements[b].type} == {*_NODES}:
            clients.update(uid for uid in ends if elements[uid].type == "Transceiver")
        else:
            onward[a][b] = index
    draft = Draft(document.file, directed=True)
    nodes = {u: e for u, e in elements.items() if e.type in _NODES and u not in clients}
    for uid, element in nodes.items():
        draft.add_node(uid, _details(element), None)
    for a, b, km in _chains(document, elements, onward, nodes):
        draft.add_edge(a, b, {"km": round(km, 3) or None}, None)
    return draft


def _details(element: _Element) -> dict[str, object]:
    details: dict[str, object] = {"label": re.sub(r"(?i)^(roadm|trx)[ _]", "", element.uid)}
    place = element.metadata.location if element.metadata else None
    if place and (place.longitude or place.latitude):  # GNPy writes 0, 0 for "unknown"
        details.update(lon=place.longitude, lat=place.latitude)
    return details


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
            while elements[uid].type not in _NODES:
                if uid in passed or len(onward[uid]) != 1:
                    cause = f"{quoted(uid)} must have one connection in and one out"
                    raise document.error(("connections", index), cause)
                passed.add(uid)
                km += elements[uid].km
                ((uid, index),) = onward[uid].items()
            if uid in nodes:
                chains.append((start, uid, km))
    return chains
