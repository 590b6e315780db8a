"""JSON with a list of nodes and a list of links: NetworkX's, TopoHub's and simulators'."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any

from pxt.formats.building.choices import Choices
from pxt.formats.building.draft import Draft
from pxt.formats.building.vocabulary import column_of, means, might_mean
from pxt.formats.network_file import LinkEntry
from pxt.formats.parsing.document import Document
from pxt.formats.parsing.fields import described
from pxt.formats.parsing.syntax import KeyPath
from pxt.formats.parsing.table import is_number, records_table
from pxt.formats.parsing.text import MAX_NODES, MAX_ROWS, quoted
from pxt.formats.tables.evidence import count_pieces
from pxt.formats.typos import one_slip_apart
from pxt.model.words import some

_LINKS, _NODES, _DEMANDS = ("links", "edges"), ("nodes", "vertices"), ("demands", "traffic")
_ENDS = ("source", "target")
_IDS = ("id", "nodeid", "node_id", "key", "name", "label")
_WRAPPERS = {"data", "attributes", "attrs", "properties", "metadata", "params", "location"}
_PLAIN = {"directed", "multigraph", "graph", "pxt"}


def _key(data: Any, names: tuple[str, ...]) -> str | None:
    keys = {key.lower(): key for key in data} if isinstance(data, dict) else {}
    return next((keys[n] for n in names if n in keys and data[keys[n]] is not None), None)


def _flat(entry: dict[str, Any]) -> dict[str, Any]:
    """Many programs keep an entry's attributes one level down."""
    inner = [key for key in entry if key in _WRAPPERS and isinstance(entry[key], dict)]
    if not inner:
        return entry
    flat = {name: value for key in inner for name, value in entry[key].items()}
    return {**flat, **{key: value for key, value in entry.items() if key not in inner}}


def _members(document: Document, key: str) -> Iterator[tuple[KeyPath, Any]]:
    """The entries of a list, or of a mapping by their ids."""
    found = document.data[key]
    if not isinstance(found, (list, dict)):
        raise document.error((key,), f"{key}: expected a list, found {described(found)}")
    limit = MAX_NODES if key.lower() in _NODES else MAX_ROWS
    if len(found) > limit:
        raise document.error((key,), f"{key}: more than the limit of {limit:,} entries")
    for step, entry in found.items() if isinstance(found, dict) else enumerate(found):
        yield (key, step), _flat(entry) if isinstance(entry, dict) else entry


def _is_amount(value: object) -> bool:
    return is_number(value) if isinstance(value, str) else isinstance(value, (int, float))


def find_graph(document: Document, use: Choices) -> Document | None:
    """The part that holds the links, unless this is our own network file or a saved plan."""
    data = document.data
    if isinstance(data, list):
        wrapped = document.reshaped({"links": data}, lambda path: path[1:])
        return wrapped if data and isinstance(data[0], dict) else None
    if not isinstance(data, dict) or {"format", "network"} <= data.keys():
        return None
    if not (key := _key(data, _LINKS)):
        if isinstance(data.get("adjacency"), list) and isinstance(data.get("nodes"), list):
            return _from_adjacency(document)
        inner = (document.child(name) for name, value in data.items() if _key(value, _LINKS))
        is_plan = "network" in data and "demands" in data
        return None if is_plan else next(inner, None)
    links = data[key].values() if isinstance(data[key], dict) else data[key]
    first = next(iter(links), None) if isinstance(data[key], (list, dict)) else None
    if key != "links" or {"directed", "multigraph"} & data.keys():
        return document
    if isinstance(first, list) and len(first) == 3 and _is_amount(first[2]):
        return document if data.keys() <= {"name", "nodes", "links"} else None
    if not isinstance(first, dict) or "ends" in first:
        return None
    # Keys that are all ours, or nearly, are those of our own file with a mistake in it.
    is_slip = any(key.lower() == "ends" or one_slip_apart(key.lower(), "ends") for key in first)
    is_ours = is_slip or first.keys() <= LinkEntry.model_fields.keys()
    return None if is_ours and use.get("source") is None else document


def _from_adjacency(document: Document) -> Document:
    """NetworkX's ``adjacency_data`` has a list of neighbours for each node."""
    data = dict(document.data)
    nodes, lists = data["nodes"], data.pop("adjacency")
    if len(nodes) != len(lists):
        raise document.error(("adjacency",), "adjacency: expected one list for each node")
    links, paths, done = [], [], set()
    for index, (node, neighbours) in enumerate(zip(nodes, lists)):
        entries = [node, *neighbours] if isinstance(neighbours, list) else [None]
        if not all(isinstance(entry, dict) and "id" in entry for entry in entries):
            cause = 'expected a node and a list of its neighbours, each with an "id"'
            raise document.error(("adjacency", index), cause)
        for step, entry in enumerate(neighbours):
            if data.get("directed") or str(entry["id"]) not in done:
                rest = {key: value for key, value in entry.items() if key != "id"}
                links.append({**rest, "source": node["id"], "target": entry["id"]})
                paths.append(("adjacency", index, step))
        done.add(str(node["id"]))
    data["edges"] = links
    return document.reshaped(data, lambda p: paths[int(p[1])] if p[1:] and p[0] == "edges" else p)


def read_node_link(document: Document, use: Choices) -> Draft:
    data = document.data
    # Only in a multigraph is an edge's reverse a second link.
    directed = True if data.get("directed") is True else False if data.get("multigraph") else None
    draft = Draft(document.file, "node-link JSON", directed=directed)
    draft.document = document
    nodes, links = _key(data, _NODES), _key(data, _LINKS) or ""
    for path, entry in _members(document, nodes) if nodes else ():
        _add_node(draft, path, entry)
    draft.declared = bool(draft.keys)
    edges = [_edge(draft, path, entry, use) for path, entry in _members(document, links)]
    draft.expect(edge[:2] for edge in edges)
    ids = _ids(draft, {end for a, b, *_ in edges for end in (a, b)})
    for a, b, attributes, path in edges:
        link_id = path[1] if isinstance(path[1], str) else None
        draft.add_edge(ids.get(a, a), ids.get(b, b), attributes, path, link_id)
    if not draft.declared:  # the ends may be ports, with the nodes under a key that is not known
        draft.notes.append(count_pieces([edge[:2] for edge in edges])[1])
    for above in [(), ("graph",)] if isinstance(data.get("graph"), dict) else [()]:
        part = document.child(*above)
        if (demands := _key(part.data, _DEMANDS)) and part.data[demands]:
            _add_demands(draft, part.child(demands), above, demands)
        if "pxt" in part.data:
            draft.own = part.child("pxt")
        for key, value in part.data.items():
            if value and key not in (nodes, links, demands, *_PLAIN):
                draft.skip(key, value)
    return draft


def _id(draft: Draft, value: object, path: KeyPath) -> str:
    """NetworkX writes a node that is a tuple as a list."""
    if isinstance(value, (str, int)):
        return str(value).strip()
    parts = value if isinstance(value, list) else [value]
    if not all(isinstance(part, (str, int, float)) for part in parts):
        raise draft.error(path, f"expected the id of a node, found {described(value)}")
    return str(tuple(value) if isinstance(value, list) else value).strip()


def _add_node(draft: Draft, path: KeyPath, entry: Any) -> None:
    attributes = dict(entry) if isinstance(entry, dict) else {}
    if isinstance(path[1], str):
        key = path[1]
        attributes = {"pos": entry} if isinstance(entry, list) else attributes
    elif not isinstance(entry, dict):
        key = _id(draft, entry, path)
    elif name := _key(entry, _IDS):
        key = _id(draft, attributes.pop(name), path)
    else:
        key = str(path[1])
    for name in ("pos", "position", "coordinates"):
        if isinstance(attributes.get(name), dict):
            attributes = {**attributes.pop(name), **attributes}
    draft.add_node(key, attributes, path)


def _edge(
    draft: Draft, path: KeyPath, entry: Any, use: Choices
) -> tuple[str, str, dict[str, Any], KeyPath]:
    if isinstance(entry, list) and len(entry) > 1:
        a, b, *rest = entry
        numbered = {str(number): value for number, value in enumerate(rest, 3)}
        attributes = rest[0] if len(rest) == 1 and isinstance(rest[0], dict) else numbered
        if attributes is numbered and len(rest) == 1:
            draft.guesses["km"] = "3"
    elif isinstance(entry, dict):
        attributes = dict(entry)
        a, b = (_take_end(draft, path, attributes, end, use) for end in _ENDS)
    else:
        raise draft.error(path, f"expected a link, found {described(entry)}")
    return _id(draft, a, path), _id(draft, b, path), attributes, path


@functools.lru_cache(maxsize=64)
def _end_key(keys: tuple[str, ...], end: str, chosen: str | None) -> str | None:
    index = column_of(keys, end, chosen)
    return None if index is None else keys[index]


def _take_end(draft: Draft, path: KeyPath, entry: dict[str, Any], end: str, use: Choices) -> object:
    key = _end_key(tuple(entry), end, use.get(end))
    if key is None:
        cause = f"the link's ends were not found. It has {some(list(map(quoted, entry)))}"
        plain = [k for k, value in entry.items() if isinstance(value, (str, int))]
        others = [k for k in plain if not (means(k, "link_name") or might_mean(k))]
        ends = [k for k in others if str(entry[k]) in draft.keys or not draft.keys]
        if len(ends) >= len(missing := _ENDS[_ENDS.index(end) :]):
            flags = map(use.flag, missing, ends if len(ends) == len(missing) else ["NAME"] * 2)
            cause += f". If the ends are among these, give {' '.join(flags)}."
        raise draft.error(path, cause)
    return entry.pop(key)


def _ids(draft: Draft, ends: set[str]) -> dict[str, str]:
    """Links may give their ends by name, or by place in the list, as D3 and NetworkX 1 do."""
    keys = list(map(str, draft.keys))
    if ends <= {*keys}:
        return {}
    named = (column for heading, column in draft.nodes.values.items() if means(heading, "name"))
    tables = [{v: keys[i] for i, v in c.items() if isinstance(v, str)} for c in named]
    if not any(map(str.isdigit, keys)):
        tables.append({str(index): key for index, key in enumerate(keys)})
    return next((table for table in tables if ends <= table.keys()), {})


def _add_demands(draft: Draft, demands: Document, above: KeyPath, key: str) -> None:
    """A list of entries, or TopoHub's volumes by source and then by target."""
    data = demands.data
    if isinstance(data, dict) and all(isinstance(row, dict) for row in data.values()):
        for a, row in data.items():
            for b, volume in row.items():
                draft.add_volume(a, b, volume, (*above, key, a, b))
    elif isinstance(data, list) and all(isinstance(entry, dict) for entry in data):
        draft.listed = records_table(demands, map(_flat, data))
    else:
        draft.leave_out(quoted(key), "Give each demand a source and a target")
