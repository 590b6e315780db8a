"""SNDlib network files, native and XML.

Nodes, positions, links and demand volumes are read. Capacity modules, their costs and admissible
paths belong to SNDlib's own design problems, and are not.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from pxt.formats.building.draft import Draft
from pxt.formats.parsing.syntax import Unquoted
from pxt.formats.parsing.text import error_at, quoted
from pxt.formats.parsing.xml_tree import Element
from pxt.model.errors import suggestion

_WORD = r"([^ ()]+)"
_ROWS = {
    "NODES": (rf"{_WORD}(?: \( {_WORD} {_WORD} \))?", "NAME ( LON LAT )"),
    "LINKS": (rf"[^ ()]+ \( {_WORD} {_WORD} \)[^()]*(?:\([^()]*\))?", "ID ( SOURCE TARGET ) ..."),
    "DEMANDS": (
        rf"[^ ()]+ \( {_WORD} {_WORD} \) [^ ()]+ {_WORD}(?: [^ ()]+)?",
        "ID ( SOURCE TARGET ) UNIT VOLUME MAX_LENGTH",
    ),
}
_SECTIONS = (*_ROWS, "META", "ADMISSIBLE_PATHS")


def _draft(file: str, format: str) -> Draft:
    draft = Draft(file, format)
    draft.account.unused.append("capacities, costs and admissible paths")
    return draft


def read_native(text: str, file: str) -> Draft:
    kind = re.match(r"\s*\?SNDlib[^\n]*type: *(\w+)", text)
    if kind and kind[1] != "network":
        raise error_at(file, 1, f"this is an SNDlib {kind[1]} file; give the network file")
    draft = _draft(file, "SNDlib native")
    for section, row, line in _rows(text, file):
        pattern, shape = _ROWS[section]
        match = re.fullmatch(pattern, row)
        if not match:
            raise error_at(file, line, f'expected "{shape}" in {section}, found {quoted(row)}')
        a, b, *rest = (Unquoted(word or "") for word in match.groups())
        if section == "NODES":
            draft.add_node(a, {"lon": b, "lat": rest[0]}, line)
        elif section == "LINKS":
            draft.add_edge(a, b, {}, line, row.split()[0])
        else:
            draft.add_volume(a, b, rest[0], line)
    return draft


def _rows(text: str, file: str) -> Iterator[tuple[str, str, int]]:
    """The rows of the sections that we read, with one space between tokens."""
    section, start, depth = "", 0, 0
    for line, raw in enumerate(text.split("\n"), 1):
        tokens = re.findall(r"[()]|[^\s()]+", raw.partition("#")[0])
        if not tokens or (not section and tokens[0].startswith("?")):
            continue
        if not depth:
            section, start = tokens[0], line
            if section not in _SECTIONS or tokens[1:] not in (["("], ["(", ")"]):
                cause = f'expected a section such as "NODES (", found {quoted(raw.strip())}.'
                raise error_at(file, line, cause + suggestion(section, {*_SECTIONS} - {section}))
            depth = int(len(tokens) == 2)
        elif section == "ADMISSIBLE_PATHS":
            depth += tokens.count("(") - tokens.count(")")
        elif tokens == [")"]:
            depth = 0
        elif section != "META":
            yield section, " ".join(tokens), line
    if depth:
        raise error_at(file, start, f"section {section} is never closed")


def read_xml(root: Element) -> Draft:
    draft = _draft(root.file, "SNDlib XML")
    demands_only = any(root.find("demands")) and not any(root.find("networkStructure"))
    structure = root if demands_only else root.one("networkStructure")
    geographic = all(
        n.attributes.get("coordinatesType") != "pixel" for n in structure.find("nodes")
    )
    for node in structure.find("nodes", "node"):
        details = {}
        for place in node.find("coordinates") if geographic else ():
            details = {"lon": place.one("x").text, "lat": place.one("y").text}
        draft.add_node(node.attribute("id"), details, node.line)
    for link in structure.find("links", "link"):
        ends = link.one("source").text, link.one("target").text
        draft.add_edge(*ends, {}, link.line, link.attributes.get("id"))
    for demand in root.find("demands", "demand"):
        a, b, volume = (demand.one(tag).text for tag in ("source", "target", "demandValue"))
        draft.add_volume(a, b, volume, demand.line)
    return draft
