"""Networks from NetworkX graphs."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from pxt.formats.building.build import build
from pxt.formats.building.choices import Choices, Parallel
from pxt.formats.building.draft import Draft
from pxt.formats.demands import DemandEntry, expand_entries
from pxt.formats.parsing.document import Document
from pxt.formats.parsing.text import Notify, log_note
from pxt.model import Demand, Network

if TYPE_CHECKING:
    import networkx


def from_networkx(
    graph: networkx.Graph[Any],
    demands: Iterable[Any] = (),
    *,
    use: Mapping[str, str] | None = None,
    parallel: Parallel = "merged",
    notify: Notify = log_note,
) -> Network:
    """Make a network from any kind of NetworkX graph.

    A node's name is ``str(node)``. Attributes are read as from a GML file, and ``use`` names the
    attribute for a field, as in ``{"km": "weight"}``. With ``parallel="separate"``, each edge of a
    multigraph is a link of its own.
    Each demand is a ``Demand``, a pair of nodes, or a dict as in the network file.

    Raises:
        PxtError: The graph has no edges, or an attribute or a demand is not valid.

    >>> import networkx
    >>> network = from_networkx(networkx.cycle_graph(4), [(0, 2), {"ends": (1, 3), "count": 2}])
    >>> [demand.ends for demand in network.demands]
    [('0', '2'), ('1', '3'), ('1', '3')]
    """
    draft = Draft("graph", "NetworkX", directed=graph.is_directed(), released=True)
    draft.guesses["name"] = ""
    for node, attributes in graph.nodes(data=True):
        draft.add_node(node, _attributes(attributes), None)
    edges: Any = graph.edges
    keyed = {"keys": True} if graph.is_multigraph() else {}
    for a, b, *key, attributes in edges(data=True, **keyed):
        name = key[0] if key and isinstance(key[0], str) else None
        draft.add_edge(a, b, _attributes(attributes), None, name)
    choices = Choices(use, parallel)
    network, _, names, _ = build(draft, str(graph.name or "network"), choices, notify)
    choices.require_all_asked("graph")

    def named(ends: Any) -> Any:
        if not isinstance(ends, (list, tuple)):
            return ends
        return [names[end] if end in graph else str(end) for end in ends]

    entries = []
    for index, entry in enumerate(demands):
        given = asdict(entry) if isinstance(entry, Demand) else entry
        fields = given if isinstance(given, Mapping) else {"ends": given}
        data = {key: named(v) if key == "ends" else _plain(v) for key, v in fields.items()}
        document = Document(data, f"demands[{index}]")
        entries.append((document.validate(DemandEntry), document))
    return replace(network, demands=expand_entries(entries, network.nodes))


def _attributes(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(key): _plain(value) for key, value in attributes.items()}


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's, and a set in a fixed order."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    return sorted(value, key=str) if isinstance(value, (set, frozenset)) else value
