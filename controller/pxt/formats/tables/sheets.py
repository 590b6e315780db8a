"""Workbooks: which sheet holds what. GNPy's have a sheet of sites, and one of the spans between."""

from __future__ import annotations

import bisect
import re
from collections.abc import Callable, Collection, Hashable

from pxt.formats.building.choices import Choices
from pxt.formats.building.draft import Draft
from pxt.formats.building.vocabulary import column_of, means
from pxt.formats.parsing.syntax import Unquoted
from pxt.formats.parsing.table import MAX_CELLS, TITLE_ROWS, Row, Table
from pxt.formats.parsing.text import error_at, quoted
from pxt.formats.parsing.workbook import Workbook
from pxt.formats.tables.links import headings_of, read_commented, read_marked
from pxt.formats.tables.readings import read_links
from pxt.model import PxtError
from pxt.model.words import counted, some

_LINKS = "link|edge|span|fib(er|re)|topolog|adjacen|distance"
_NODES = "node|site|cit(y|ies)|location"
_DEMANDS = "demand|traffic|service|request"
_AMPLIFIERS = ("ila", "fused", "ola", "amplifier")


def _called(book: Workbook, pattern: str) -> list[str]:
    return [name for name in book.names if re.search(pattern, name.lower())]


def _sheet(book: Workbook, name: str, nodes: Collection[str] = ()) -> Table:
    """A cell that is merged down a column holds for each of its rows, unless it heads an end."""
    table, spent = book.sheet(name, nodes), 0
    lines = [row.line for row in table.rows]
    for column, first, last in table.merges:
        start, stop = bisect.bisect_left(lines, first), bisect.bisect_right(lines, last)
        if start >= stop or lines[start] != first or not (value := table.rows[start].cell(column)):
            continue
        if start < TITLE_ROWS and value not in nodes and _heads_ends(table.rows[start]):
            continue
        for cells, line in table.rows[start + 1 : stop]:
            missing = max(column + 1 - len(cells), 0)
            if (spent := spent + 1 + missing) > MAX_CELLS:
                raise error_at(table.file, line, f"more than the limit of {MAX_CELLS:,} cells")
            cells += [""] * missing
            cells[column] = value
    return table


def _heads_ends(row: Row) -> bool:
    words = [cell for cell in row.cells[:200] if len(cell) > 2 or cell.lower() == "to"]
    return all(column_of(words, end) is not None for end in ("source", "target"))


def _choose(
    book: Workbook,
    use: Choices,
    what: str,
    pattern: str,
    others: str,
    fits: Callable[[Table], object],
) -> str:
    """The sheet that was chosen, or whose name says so, or the only one that ``fits``."""
    if (index := use.among(book.file, "sheet", book.names)) is not None:
        return book.names[index]
    names = _called(book, pattern) or [n for n in book.names if n not in _called(book, others)]
    exact = [name for name in names if name.lower() in (what, what[:-1], "service")]
    names = exact or names or book.names
    if len(names) > 1:
        sheets = {name: sheet for name in names if len((sheet := _sheet(book, name)).rows) > 1}
        names = [name for name, sheet in sheets.items() if fits(sheet)] or list(sheets)
    if len(names) == 1:
        return names[0]
    if not names:
        raise error_at(book.file, None, f"no sheet holds {what}")
    cause = f"any of the sheets {some(list(map(quoted, names)))} could hold the {what}."
    raise error_at(book.file, None, f"{cause} Name one, as in {use.flag('sheet', names[0])}.")


def demand_sheet(book: Workbook, use: Choices, nodes: Collection[str]) -> Table:
    def names_nodes(sheet: Table) -> bool:
        return any(sum(cell in nodes for cell in row.cells) > 1 for row in sheet.rows[:TITLE_ROWS])

    others = f"{_LINKS}|{_NODES}|eqpt"
    return _sheet(book, _choose(book, use, "demands", _DEMANDS, others, names_nodes), nodes)


def _holds_links(sheet: Table, use: Choices) -> bool:
    try:
        return bool(read_marked(sheet, use) or read_commented(sheet, use))
    except PxtError:  # perhaps links with a mistake, which is no reason to pass over them
        return True


def read_workbook(book: Workbook, use: Choices) -> Draft:
    name = _choose(
        book, use, "links", _LINKS, f"{_NODES}|{_DEMANDS}", lambda s: _holds_links(s, use)
    )
    draft = read_links([_sheet(book, name)], use)
    draft.account.format = f"workbook, {draft.account.format} on sheet {quoted(name)}"
    others = [other for other in book.names if other != name]
    for other in _called(book, _NODES):
        if other != name and not draft.keys and _add_nodes(draft, _sheet(book, other)):
            others.remove(other)
    for other in others:
        if other in _called(book, _DEMANDS):
            draft.leave_out(
                f"sheet {quoted(other)}", "For its demands, give this file to --demands"
            )
        elif re.search("srl?g|risk|duct|" + _NODES, other.lower()):
            draft.leave_out(f"sheet {quoted(other)}")
        else:
            draft.account.unused.append(f"sheet {quoted(other)}")
    return draft


def _add_nodes(draft: Draft, table: Table) -> bool:
    """Read a sheet of nodes, if one of its columns has the names that the links use."""
    ends = {end for pair in draft.ends for end in pair}
    hits: dict[int, list[int]] = {}
    for number, row in enumerate(table.rows):
        for column, cell in enumerate(row.cells):
            if cell in ends:
                hits.setdefault(column, []).append(number)
    if not hits:
        return False
    key = max(
        sorted(hits), key=lambda column: len({table.rows[n].cells[column] for n in hits[column]})
    )
    above = table.rows[: min(hits[key][0], TITLE_ROWS)]
    headers = [n for n, row in enumerate(above) if any(map(_is_node_heading, row.cells))]
    if not headers:
        return False
    header, rows = table.rows[headers[-1]], table.rows[headers[-1] + 1 :]
    headings = headings_of(header, max(len(row.cells) for row in table.rows))
    draft.node_file, draft.declared = table.file, True
    is_gnpy = header.cell(key).lower() == "city" and "type" in map(str.lower, headings)
    kinds = {}
    for row in (row for row in rows if row.cell(key)):
        attributes = _cells(row, headings, key, is_gnpy)
        draft.add_node(row.cells[key], attributes, row.line)
        kinds[row.cells[key]] = next((v for k, v in attributes.items() if k.lower() == "type"), "")
    _pass_amplifiers(draft, {site: kind.lower() for site, kind in kinds.items()}, is_gnpy)
    return True


def _is_node_heading(cell: str) -> bool:
    words = f"(?i)({_NODES})s?([ _]?(id|name))?|id"
    return bool(re.fullmatch(words, cell)) or means(cell, "name") or means(cell, "lat")


def _cells(row: Row, headings: list[str], key: int, is_gnpy: bool) -> dict[str, str]:
    cells = {h: Unquoted(cell) for i, (h, cell) in enumerate(zip(headings, row.cells)) if i != key}
    place = [heading for heading in cells if means(heading, "lon") or means(heading, "lat")]
    unknown = is_gnpy and all(cells[heading] in ("", "0") for heading in place)
    return {heading: cell for heading, cell in cells.items() if not (unknown and heading in place)}


def _pass_amplifiers(draft: Draft, kinds: dict[str, str], is_gnpy: bool) -> None:
    """GNPy takes a site of no type for an amplifier, and any site that branches for a ROADM."""
    around: dict[Hashable, set[Hashable]] = {site: set() for site in kinds}
    for a, b in draft.ends:
        around.setdefault(a, set()).add(b)
        around.setdefault(b, set()).add(a)
    # A sheet of cities whose types are all unknown to GNPy is somebody else's.
    is_gnpy = is_gnpy and bool({"", "roadm", *_AMPLIFIERS} & {*kinds.values()})
    sites: set[Hashable] = {
        site
        for site, kind in kinds.items()
        if kind in _AMPLIFIERS or (is_gnpy and not kind)
        if len(around[site]) == 2 and site not in around[site]
    }
    # A ring of amplifiers alone would vanish, so only those on the way from a node are passed.
    reached = [site for site in around if site not in sites]
    for site in reached:
        reached += (found := around[site] & sites - draft.passed)
        draft.passed |= found
    if is_gnpy:
        draft.account.format = "GNPy workbook"
    if draft.passed:
        draft.account.format += f", with {counted(len(draft.passed), 'amplifier site')} on links"
        draft.nodes.values = {k: v for k, v in draft.nodes.values.items() if k.lower() != "type"}
    if draft.passed or is_gnpy:
        _add_way_back(draft)


def _add_way_back(draft: Draft) -> None:
    """Make each row two directed edges. A heading that is repeated is for the way back."""
    edges, listed = draft.edges, set(draft.ends)
    back = {h[:-3]: edges.values.pop(h) for h in list(edges.values) if h.endswith(" #2")}
    rows = [
        (pair, {h: column[i] for h, column in edges.values.items() if i in column}, place)
        for i, (pair, place) in enumerate(zip(draft.ends, edges.places))
    ]
    draft.ends, edges.values, edges.places, draft.directed = [], {}, [], True
    ids, draft.link_ids = draft.link_ids, {}
    for index, ((a, b), cells, place) in enumerate(rows):
        draft.add_edge(a, b, cells, place, ids.get(index))
        if (b, a) not in listed:
            differing = {h: column[index] for h, column in back.items() if index in column}
            draft.add_edge(b, a, {**cells, **differing}, place, ids.get(index))
