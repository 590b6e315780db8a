"""Tell a file's format from its content, so that its name does not matter, and parse it."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Union

from pxt.formats.building.choices import Choices
from pxt.formats.building.draft import Draft
from pxt.formats.graphs import gml, gnpy, graphml, net2plan, node_link, sndlib
from pxt.formats.graphs.miniedit import is_miniedit
from pxt.formats.parsing.document import Document
from pxt.formats.parsing.table import (
    MAX_CELLS,
    Table,
    as_cells,
    parse_tables,
    records_table,
    tabulate,
)
from pxt.formats.parsing.text import (
    FORMATS,
    MAX_MARKUP,
    MAX_ROWS,
    Notify,
    check_length,
    error_at,
    is_unicode,
    read_bytes,
    to_text,
    too_long,
)
from pxt.formats.parsing.workbook import Workbook, is_workbook
from pxt.formats.parsing.xml_tree import parse_xml
from pxt.formats.unread import refuse_if_unread

Content = Union[Draft, Document, list[Table], Workbook]
"""A list has the tables that one text can be split into."""

_KEYS = "name|nodes|links?|edges|demands|discover|hosts|format|network|elements|steps|faults|runs"
_KEYS += "|routes"
_YAML = re.compile(
    r"""(?m)\A(---\s|%YAML|\? |<<|\w+: +[\[{&])"""
    rf"""|^[ \t]*["']?({_KEYS})["']?[ \t]*:(?![ \t]*\d+$)"""
)
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|\xc3[\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")
"""Signs of another script's code page, or of UTF-8 with a stray byte."""
_PRINTED_ARRAY = re.compile(r"\s*\[[\[\s]*[-\d.][-+.\deinf]*[ \t]+[-\d.i][-+.;\deinf\[\]\s]*")
"""As NumPy prints one, or MATLAB takes one: brackets, but no commas."""
_GML = re.compile(r'(\w+[ \t]+("[^"]*"|[\w.]+)\s+){0,20}graph\s*\[')


def read_content(
    file: str,
    use: Choices,
    notify: Notify,
    most_rows: int = MAX_ROWS,
    names: Collection[str] = (),
) -> Content:
    """A Document is one of our own files, MiniEdit's or GNPy's requests, or of no known kind.

    The last two arguments are for ``parse_tables``.
    """
    data = read_bytes(file)
    if len(data) > MAX_MARKUP * (4 if b"\0" in data[:4] else 1) and not _may_be_large(data):
        raise too_long(file)
    if is_workbook(data):
        return Workbook(data, file)
    # Spreadsheets save in a Windows code page, and GML's specification prescribes Latin-1.
    text, suffix = to_text(data, file, fallback="cp1252"), file.lower().rpartition(".")[2]
    if len(text) <= MAX_MARKUP and _PRINTED_ARRAY.fullmatch(text):
        rows = text.strip().count("\n") > 0
        text = re.sub(r"[\[\]]", " ", text).replace(";", " " if rows else "\n")
    start = re.sub(r"(?m)^[ \t]*#.*", "", text[:100_000]).lstrip()
    if _GML.match(start):
        check_length(text, file)
        return gml.read_gml(text, file)
    if suffix == "py" or re.search(r"(?m)^(from|import) mininet\b", start):
        cause = f"a Python file is run only if you ask for that. Use --custom {file} --topo NAME."
        raise error_at(file, None, cause)
    if use.get("source") is None:
        refuse_if_unread(start, file)
    is_xml = bool(re.match(r"<[?!]|<[\w:.-]+(\s+[\w:.-]+\s*=|\s*/?>\s*(<|$))", start))
    is_native = bool(re.match(r"\?SNDlib|(META|NODES|DEMANDS)\s*\(", start))
    # A table of demands may have a title such as "demands:".
    may_be_yaml = suffix not in ("csv", "tsv") and not (names and not re.search(r"[\[{]", start))
    is_document = suffix in ("json", "yaml", "yml") or bool(
        re.match(r"\{|\[\s*[\[{]", start) or (may_be_yaml and _YAML.search(start))
    )
    if not (is_xml or is_native or is_document):
        check_length(text, file)
        if not names and not is_unicode(data):
            if _NOT_WESTERN.search(data):
                to_text(data, file)  # which names the byte
            notify(f"{file}: not UTF-8, so read as Windows-1252")
        return parse_tables(text, file, most_rows, names)
    if not is_unicode(data):
        to_text(data, file)  # which names the byte
    if is_xml or is_native:
        check_length(text, file)
        return _read_xml(text, file, use) if is_xml else sndlib.read_native(text, file)
    if text.count(",") > MAX_CELLS and not _may_be_large(data):
        raise error_at(file, None, f"more than the limit of {MAX_CELLS:,} values")
    document = Document.parse(text, file)
    records = document.data if names and isinstance(document.data, list) else ()
    if records and all(isinstance(record, dict) for record in records):
        return [records_table(document, records)]
    return _read_document(document, use, most_rows)


def _may_be_large(data: bytes) -> bool:
    """Only our own JSON and GNPy's topologies may. Searching is far quicker than parsing."""
    if not data[:1000].translate(None, b"\0\xef\xbb\xbf\xfe\xff").lstrip().startswith(b"{"):
        return False
    if b'"ends"' in data or b'"from_node"' in data:
        return True
    return not any(key in data for key in (b'"source"', b'"src"', b'"from"', b'"edges"'))


def _read_xml(text: str, file: str, use: Choices) -> Draft:
    if "<network" in text[:100_000]:
        net2plan.check_size(text, file)
    root = parse_xml(text, file)
    if root.tag == "graphml":
        return graphml.read_graphml(root)
    if root.tag != "network":
        raise root.error(f"<{root.tag}> is not a network that is read. The formats are {FORMATS}.")
    return (
        net2plan.read_net2plan(root, use) if net2plan.is_net2plan(root) else sndlib.read_xml(root)
    )


def _read_document(document: Document, use: Choices, most_rows: int) -> Content:
    data = document.data
    if isinstance(data, list) and data and all(isinstance(row, list) for row in data):
        table = tabulate(document.file, enumerate(map(as_cells, data)), most_rows)
        table.locate = lambda index: document.line([index])
        return [table]
    if is_miniedit(document):
        return document
    if graph := node_link.find_graph(document, use):
        return node_link.read_node_link(graph, use)
    topology = gnpy.unwrapped(document, "elements")
    return gnpy.read_gnpy(topology) if topology and "links" not in topology.data else document
