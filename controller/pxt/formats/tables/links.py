"""Tables that show what they are: links under a header, and matrices."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from pxt.formats.building.choices import Choices
from pxt.formats.building.draft import Draft
from pxt.formats.building.vocabulary import (
    bare_unit,
    column_of,
    is_own_name,
    means,
    might_mean,
    unit_of,
    units_in,
)
from pxt.formats.parsing.syntax import Unquoted
from pxt.formats.parsing.table import (
    SPACES,
    TITLE_ROWS,
    Row,
    Table,
    is_number,
    is_units_row,
    without_margin,
)
from pxt.formats.parsing.text import quoted
from pxt.formats.tables import matrix
from pxt.model.errors import suggestion
from pxt.model.words import counted

_ENDS = ("source", "target")
_OF_DEMANDS = ("count", "volume", "demand", "demands", "priority", "vlan")
_NUMERIC = ("km", "cost", "channels", "delay", "risks")
_FAR = re.compile(r"(9{3,}|10{5,})(\.0+)?|1(\.0+)?[eE]\+?(0?[5-9]|[1-9]\d+)")
"""What programs write for "infinitely far"."""
_SUMMARY = re.compile(r"(?i)(average|avg|mean|median|min(imum)?|max(imum)?|count)( \w+)?:?")
_YES, _NO = {"true", "yes", "y", "x", "\u2713"}, {"false", "no", "n"}


def table_draft(table: Table, format: str, start: int = 0) -> Draft:
    """``start`` is the table's first line. What stands above it may give the unit of length."""
    draft = Draft(table.file, format)
    draft.table, draft.declared = table, False
    above = (row for row in (*table.comments, *table.rows[:TITLE_ROWS]) if row.line < start)
    units = {unit for row in above for unit in units_in(" ".join(row.filled))}
    draft.unit = units.pop() if len(units) == 1 else None
    return draft


def _is_summary(row: Row, ends: tuple[int, int]) -> bool:
    label = row.filled[0]
    is_labelled = matrix.is_total(label) or _SUMMARY.fullmatch(label)
    return bool(is_labelled) and not all(map(row.cell, ends))


def add_rows(
    draft: Draft, table: Table, rows: Sequence[Row], headings: Sequence[str], ends: tuple[int, int]
) -> None:
    stop = len(rows)
    while stop > 1 and _is_summary(rows[stop - 1], ends):
        stop -= 1
    if stop < len(rows):
        draft.account.unused.append(f"the row{'s' * (len(rows) - stop > 1)} of totals")
        rows = rows[:stop]
    if outside := sum("*" in (row.cell(ends[0]), row.cell(ends[1])) for row in rows):
        draft.leave_out(f'the {counted(outside, "row")} with "*" for a node')
        rows = [row for row in rows if "*" not in map(row.cell, ends)]
    draft.expect((row.cell(ends[0]), row.cell(ends[1])) for row in rows)
    others = [(i, heading) for i, heading in enumerate(headings) if i not in ends]
    for row in rows:
        a, b = row.cell(ends[0]), row.cell(ends[1])
        if not (a and b):
            raise table.error(row, f"a link needs two nodes, found {table.shown(row)}")
        cells = {
            name: Unquoted(row.cells[i]) for i, name in others[: len(row.cells)] if row.cell(i)
        }
        draft.add_edge(_whole(a), _whole(b), cells, row.line)
        if line := table.comment_starts.get(b):
            cause = f"this reads both as a comment and as a link of {quoted(b)}. Rename that node."
            raise draft.error(line, cause)


def _whole(name: str) -> str:
    """NumPy writes node 7 as 7.0 or 7.000e+00."""
    if not name.isalnum() and re.fullmatch(r"\d{1,9}\.0|\d(\.\d+)?[eE]\+0\d", name):
        return str(int(float(name))) if float(name).is_integer() else name
    return name


def read_marked(table: Table, use: Choices) -> Draft | None:
    """Read a table that shows what it is, by a header or by the shape of a matrix."""
    rows = table.rows
    may_be_square = len(rows) <= 2 * max((len(row.cells) for row in rows), default=0) + TITLE_ROWS
    for start, row in enumerate(rows[:TITLE_ROWS]):
        if may_be_square and (draft := _as_matrix(table, rows[start:], use)):
            return _below(draft, rows[:start])
        if ends := _header(rows, start, table.delimiter, use):
            header = _with_row_above(row, rows[start - 1]) if start else row
            return _below(_link_table(table, [header, *rows[start + 1 :]], ends, use), rows[:start])
        # Titles and counts may stand above a matrix. The last rows of a list are none.
        is_title = len(row.filled) < 3 or not is_number(row.filled[-1])
        may_be_square &= is_title and len(rows) - start > 3
    return None


def read_commented(table: Table, use: Choices) -> Draft | None:
    """Read a table whose header is a comment. Those above a real header often describe it."""
    width = len(table.rows[-1].cells) if table.rows else 0
    rows = table.with_header(lambda row: len(row.cells) >= width and bool(_ends(row, use)))
    for start, row in enumerate(rows[:TITLE_ROWS]):
        ends = row not in table.rows[:TITLE_ROWS] and _header(rows, start, table.delimiter, use)
        widths = [*map(_width, rows[start + 1 :])] if ends else []
        if ends and min(widths, default=0) > 1 and len(row.cells) <= max(widths):
            return _below(_link_table(table, rows[start:], ends, use), rows[:start])
    return None


def _with_row_above(header: Row, above: Row) -> Row:
    """A header may take two rows, with "Length" over "(m)"."""
    cells = [
        f"{above.cell(i)} {cell}" if bare_unit(cell) and means(above.cell(i), "km") else cell
        for i, cell in enumerate(header.cells)
    ]
    return Row(cells, header.line)


def _width(row: Row) -> int:
    return len(row.cells)


def _below(draft: Draft, titles: Sequence[Row]) -> Draft:
    if titles:
        draft.account.unused.append(f"{counted(len(titles), 'row')} above the table")
    return draft


def _ends(row: Row, use: Choices) -> tuple[int, int] | None:
    a, b = (column_of(row.cells[:200], end, use.get(end)) for end in _ENDS)
    return None if a is None or b is None or a == b else (a, b)


def _header(
    rows: Sequence[Row], start: int, delimiter: str, use: Choices
) -> tuple[int, int] | None:
    """The columns of a link's ends, if this row is a header. "A B" may just as well be a link."""
    row = rows[start]
    if not (ends := _ends(row, use)):
        return None
    if not rows[start + 1 :]:
        return ends if not start and any(len(row.cells[end]) > 1 for end in ends) else None
    if any(is_number(row.cells[end]) for end in ends):
        return None
    below = rows[start + 1 : start + TITLE_ROWS]
    if delimiter == SPACES and len(row.cells) > max(map(_width, below)):  # a title such as "A to B"
        return None
    others = {i: cell for i, cell in enumerate(row.cells) if cell and i not in ends}
    words = [i for i, cell in others.items() if not re.match(r"[-+.]?\d|\{", cell)]
    if any(is_number(below[0].cell(i)) and might_mean(others[i]) for i in words):
        return ends
    names = {row.cells[end] for end in ends}
    is_letter = min(map(len, names)) == 1
    is_word = not is_letter and all(map(str.isalpha, names))
    # Files that were joined repeat their header.
    links = (one for one in rows if one is not row and not (is_word and one.cells == row.cells))
    recurs = any(one.cell(end) in names for one in links for end in ends)
    doubtful = is_letter and any(len(one.cells) == len(row.cells) for one in rows[:start])
    doubtful |= is_letter and any(map(is_number, row.cells))
    if recurs and any(means(others[i], "risks") and others[i].isalpha() for i in words):
        recurs = False
    return None if recurs or doubtful or (others and not words) else ends


def headings_of(header: Row, width: int) -> list[str]:
    """A column with no heading goes by its number, and a repeated heading gets one."""
    seen: Counter[str] = Counter()
    headings = []
    for index in range(width):
        heading = " ".join(header.cell(index).split()) or str(index + 1)
        seen[heading] += 1
        headings.append(heading if seen[heading] == 1 else f"{heading} #{seen[heading]}")
    return headings


def _holds_routes(header: Row, body: list[Row]) -> bool:
    """Whether ``pxt convert`` wrote this from a plan. Some columns may have been deleted since."""
    columns = {cell.lower(): index for index, cell in enumerate(header.cells)}
    routes = (columns[name] for name in ("working", "protection") if name in columns)
    return "working_km" in columns or any(">" in row.cell(i) for i in routes for row in body)


def _link_table(table: Table, rows: list[Row], ends: tuple[int, int], use: Choices) -> Draft:
    header, body = rows[0], [row for row in rows[1:] if row.cells != rows[0].cells]
    if _holds_routes(header, body):
        cause = "these are the routes of a plan, not a network. Give the plan's JSON file."
        raise table.error(header, cause)
    of_demands = [cell for cell in header.cells if cell.lower() in _OF_DEMANDS]
    of_links = any(means(cell, "km") or means(cell, "risks") for cell in header.cells)
    if of_demands and not of_links and use.get("source") is None:
        raise table.error(
            header,
            f"with a column {quoted(of_demands[0])} this holds demands, not a network. Use it in "
            f"--demands. If its rows are links, give {use.flag('source', header.cells[ends[0]])}.",
        )
    draft = table_draft(table, "link table", header.line)
    if body and is_units_row(body[0], ends):
        units = [body[0].cell(i) * (not unit_of(cell)) for i, cell in enumerate(header.cells)]
        cells = [f"{h} {unit}" if unit_of(unit) else h for h, unit in zip(header.cells, units)]
        header, body = Row(cells, header.line), body[1:]
    if not body:
        raise table.error(header, "there are no links under this header")
    for row in body:
        if all(is_own_name(row.cell(i), e) for i, e in zip(ends, _ENDS)):
            raise table.error(row, "a second table starts here. Give it a file of its own.")
    if table.delimiter:
        # An unquoted delimiter inside a cell would move every later cell of its row.
        for row in (row for row in body if len(row.cells) > len(header.cells)):
            raise table.error(row, f"{quoted(row.cells[-1])} is in a column with no heading")
    add_rows(draft, table, body, headings_of(header, max(map(_width, rows))), ends)
    numbers = list(draft.edges.values.get("1", {}).values())
    if not header.cells[0] and matrix.counts_up(numbers) and not any(map(use.get, _NUMERIC)):
        draft.edges.values.pop("1", None)  # as pandas numbers its rows
    return draft


def _as_matrix(table: Table, rows: list[Row], use: Choices) -> Draft | None:
    if labelled := matrix.labelled(rows):
        return _matrix(table, labelled, use)
    rows = without_margin(rows)
    width, labels = max(map(_width, rows)), rows[0].cells[1:]
    if width > 3 and matrix.counts_up(labels) and labels == [row.cells[0] for row in rows[1:]]:
        draft = _matrix(table, rows, use)
        draft.notes.append("the first row and column count up, so they are taken for labels")
        return draft
    if not matrix.is_bare(rows):
        side = min(width, len(rows))
        if (
            side > 3
            and width != len(rows)
            and all(matrix.ZERO.fullmatch(rows[i].cell(i)) for i in range(side))
        ):
            shape = f"{counted(len(rows), 'row')} and {counted(width, 'column')}"
            raise table.error(rows[0], f"this looks like a matrix, but it has {shape} of numbers")
        return None
    if use.get("source") is not None:
        return None
    if width <= 3 and all(_could_be_edge(row) for row in rows):
        raise table.error(
            rows[0],
            f"this reads both as a list of {width} links and as a matrix of {width} nodes. "
            'A header settles it: "source,target,km", or an empty cell and the nodes\' names.',
        )
    draft = _matrix(table, matrix.with_labels(rows, list(map(str, range(width)))), use)
    draft.notes.append(f"the matrix has no labels, so its nodes are numbered 0 to {width - 1}")
    return draft


def _could_be_edge(row: Row) -> bool:
    return row.cell(0).isdigit() and row.cell(1).isdigit() and row.cell(0) != row.cell(1)


def _matrix(table: Table, rows: list[Row], use: Choices) -> Draft:
    draft = table_draft(table, "adjacency matrix", rows[0].line)
    draft.unit = unit_of(rows[0].cells[0]) or draft.unit
    draft.declared = draft.simple = True
    down = {row.cells[0] for row in rows[1:]}
    folded = {label.casefold(): label for label in down}
    top = [cell if cell in down else folded.get(cell.casefold(), cell) for cell in rows[0].cells]
    rows, remarks = matrix.without_remarks([Row(top, rows[0].line), *rows[1:]], down)
    for heading in remarks:
        draft.leave_out(f"the column {quoted(heading)}")
    rows, had_totals = matrix.without_totals(rows)
    if had_totals:
        draft.leave_out("the totals")
    across = dict.fromkeys(rows[0].cells[1:])
    for label in across:
        draft.add_node(label, {}, rows[0].line)

    def node(label: str, row: Row) -> str:
        if not label:
            raise table.error(row, "a label is missing")
        if label not in across:
            cause = f"row {quoted(label)} has no column.{suggestion(label[:100], across)}"
            raise table.error(row, cause)
        return label

    kinds = Counter(cell for row in rows[1:] for cell in row.cells[1:])
    far = _infinity(kinds)
    if far:
        draft.notes.append(f"took {far} to mean that there is no link")
    links = {cell for cell in kinds if cell != far and not matrix.is_blank(cell)}
    weighted = not all(re.fullmatch(r"1([.,]0+)?([eE]\+?0+)?", cell) for cell in links)
    if {cell.lower() for cell in links} <= _YES | _NO:
        links, weighted = {cell for cell in links if cell.lower() in _YES}, False
    for a, b, cell, row in matrix.cells_of(table, rows, node):
        if cell in links:
            draft.add_edge(a, b, {"cells": Unquoted(cell)} if weighted else {}, row.line)
    if weighted:
        draft.account.format = "distance matrix"
        if use.get("km") is None and not any(map(use.get, ("cost", "channels", "delay"))):
            draft.guesses["km"] = "cells"
        size = len(draft.keys)
        if size > 3 and len({frozenset(ends) for ends in draft.ends}) >= size * (size - 1) // 2:
            draft.notes.append("every two nodes are linked. Is this a table of traffic or routes?")
    return draft


def _infinity(cells: Counter[str]) -> str | None:
    """A number such as 9999 that stands in several cells and is the largest."""
    counts = {c: n for c, n in cells.items() if is_number(c) and not matrix.is_blank(c)}
    largest = max(counts, key=lambda cell: float(cell.replace(",", ".")), default="")
    return largest if _FAR.fullmatch(largest) and counts[largest] > 2 and len(counts) > 1 else None
