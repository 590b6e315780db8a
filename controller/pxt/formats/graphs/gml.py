"""GML, including the Topology Zoo's repeated labels and edges.

NetworkX's reader refuses those, and knows no line numbers. A Lark grammar for the syntax alone
took two to five times as long as this parser, on files of the Zoo and of SNDlib.
"""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from pxt.formats.building.draft import Draft, Repeated, gathered
from pxt.formats.parsing.syntax import Unquoted
from pxt.formats.parsing.text import MAX_DEPTH, MAX_VALUES, error_at, quoted

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"?|[\[\]\n]|[^\s\[\]"]+')


class _Item(NamedTuple):
    key: str
    value: Unquoted | list[_Item]
    line: int


def read_gml(text: str, file: str) -> Draft:
    graphs = [item for item in _parse(text, file) if item.key == "graph"]
    if len(graphs) != 1:
        line = graphs[1].line if graphs else None
        raise error_at(file, line, f"expected one graph, found {len(graphs)}")
    items = _children(graphs[0], file)
    directed = any(item.key.lower() == "directed" and item.value == "1" for item in items)
    draft = Draft(file, "GML", directed=directed, released=True)
    for item in items:
        if item.key == "node":
            details = _values(item, file, "id")
            draft.add_node(details.pop("id"), details, item.line)
        elif item.key == "edge":
            details = _values(item, file, "source", "target")
            draft.add_edge(details.pop("source"), details.pop("target"), details, item.line)
    for key, value in {item.key: item.value for item in items}.items():
        if key not in ("node", "edge", "directed", "multigraph"):
            draft.skip(key, value)
    return draft


def _children(item: _Item, file: str) -> list[_Item]:
    if not isinstance(item.value, list):
        raise error_at(file, item.line, f'expected "[" after "{item.key}"')
    return item.value


def _values(item: _Item, file: str, *required: str) -> dict[str, Any]:
    """GML spells a list by repeating its key, and NetworkX marks a list of one or of none."""
    found = gathered(
        (key, {"nested": True} if isinstance(value, list) else value)
        for key, value, _ in _children(item, file)
        if value not in ("_networkx_list_start", "[]")
    )
    for key in required:
        if key not in found:
            raise error_at(file, item.line, f'this {item.key} has no "{key}"')
        if isinstance(found[key], Repeated):
            raise error_at(file, item.line, f"key {quoted(key)} is repeated")
        if isinstance(found[key], dict):
            raise error_at(file, item.line, f"{key}: expected one value, found a list")
    return found


def _tokens(text: str, file: str) -> Iterator[tuple[str, int]]:
    line = 1
    for count, match in enumerate(_TOKEN.finditer(text)):
        word = match[0]
        if count > 2 * MAX_VALUES:
            raise error_at(file, line, f"more than the limit of {MAX_VALUES:,} values")
        if word[0] == '"' and word.count('"') == 1:
            raise error_at(file, line, "this quotation mark is never closed")
        if word[0] not in "#\n":
            yield word, line
        line += word.count("\n")


def _parse(text: str, file: str) -> list[_Item]:
    open_lists = [_Item("", [], 0)]
    tokens = _tokens(text, file)
    for key, line in tokens:
        if key == "]" and len(open_lists) > 1:
            open_lists.pop()
            continue
        if not re.fullmatch(r"[^\W\d][\w.-]*", key):
            raise error_at(file, line, f"not valid GML: expected a key, found {quoted(key)}")
        word, _ = next(tokens, ("]", line))
        if word == "]":
            raise error_at(file, line, f"not valid GML: {quoted(key)} has no value")
        item = _Item(key, [] if word == "[" else Unquoted(_unescaped(word.strip('"'))), line)
        _children(open_lists[-1], file).append(item)
        if word == "[":
            if len(open_lists) > MAX_DEPTH:
                raise error_at(file, line, f"nested more than {MAX_DEPTH} levels deep")
            open_lists.append(item)
    if len(open_lists) > 1:
        raise error_at(file, open_lists[-1].line, 'not valid GML: this "[" is never closed')
    return _children(open_lists[0], file)


def _unescaped(word: str) -> str:
    """Only whole entities count: HTML would also read the "&reg" in "core&regional"."""
    return re.sub(r"&#?\w{1,12};", lambda entity: html.unescape(entity[0]), word)
