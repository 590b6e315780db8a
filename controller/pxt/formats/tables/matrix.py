"""Matrices of nodes by nodes, for links and for demands.

Each layout is brought to one form: a top row with a corner cell and the labels, and then rows
that start with their label.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Sequence

from pxt.formats.parsing.table import Row, Table, is_number, without_margin
from pxt.formats.parsing.text import quoted

ZERO = re.compile(r"0+([.,]0+)?([eE][+-]?\d+)?")
_NO_LINK = re.compile(r"(?i)|[-\u2013\u2014\u221e.]|--|-1(\.0+)?|[+-]?inf(inity)?|nan|n/?a|none")
_TOTAL = re.compile(r"(?i)(grand |row |col |column )?(totals?|sums?|\u03a3|all)( \w+)?:?")


def is_blank(cell: str) -> bool:
    """Whether a cell is one of the ways to write "no link"."""
    return bool(ZERO.fullmatch(cell) or _NO_LINK.fullmatch(cell))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_blank(cell)


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label))


def with_labels(rows: Sequence[Row], labels: Sequence[str]) -> list[Row]:
    labelled = (Row([label, *row.cells], row.line) for label, row in zip(labels, rows))
    return [Row(["", *labels], rows[0].line), *labelled]


def is_bare(rows: Sequence[Row]) -> bool:
    """Whether these are the rows of a square of numbers with nothing on its diagonal."""
    size = len(rows)
    if size < 2 or max(len(row.cells) for row in rows) != size:
        return False
    if not all(is_value(cell) for cell in {cell for row in rows for cell in row.cells}):
        return False
    if all(is_blank(row.cell(i)) for i, row in enumerate(rows)):
        return True
    # Some mark every node as adjacent to itself, or as very far from itself.
    return size > 2 and len({row.cell(i) for i, row in enumerate(rows)}) == 1 and _mirrored(rows)


def _mirrored(rows: Sequence[Row]) -> bool:
    return all(row.cell(j) == rows[j].cell(i) for i, row in enumerate(rows) for j in range(i))


def labelled(rows: Sequence[Row]) -> list[Row] | None:
    """The rows in the one form, if they are a matrix with labels at its top, its left or both."""
    rows = without_margin(rows)
    top, body = rows[0], rows[1:]
    corner, *across = top.cells
    down = [row.cells[0] for row in body]
    if len(body) < 2 or len(top.cells) < 2:
        return None
    is_caption = not is_value(corner) and corner not in down and is_value(body[0].cell(1))
    if (is_caption or not corner) and 2 * len({*across} & {*down}) > max(len(across), 2):
        return rows
    is_wider = max(len(row.cells) for row in body) > len(top.cells)
    if is_wider and len(top.cells) > 2 and sorted(top.cells) == sorted(down):
        return [Row(["", *top.cells], top.line), *body]
    if len({*top.filled}) == len(top.cells) == len(body) > 2 and is_bare(body):
        numbers = [cell for cell in top.cells if is_number(cell)]
        if not numbers or (counts_up(top.cells) and _mirrored(body)):
            return with_labels(body, top.cells)
    labels = [corner, *down]
    if len({*labels}) == len(labels) > 2 and not any(map(is_value, labels)):
        cells = [Row(row.cells[1:], row.line) for row in rows]
        return with_labels(cells, labels) if is_bare(cells) else None
    return None


def counts_up(cells: Sequence[str]) -> bool:
    return any([str(n + first) for n in range(len(cells))] == cells for first in (0, 1))


def without_totals(rows: list[Row], nodes: Collection[str] = ()) -> tuple[list[Row], bool]:
    """Drop a last column and a last row of sums. Also says whether there was either."""
    last, width = rows[-1].cells[0], len(rows[0].cells)
    has_row = len(rows) > 1 and is_total(last) and last not in nodes
    has_column = is_total(rows[0].cells[-1]) and rows[0].cells[-1] not in nodes
    rows = rows[:-1] if has_row else rows
    if has_column:
        rows = [Row(row.cells[: width - 1] + row.cells[width:], row.line) for row in rows]
    return rows, has_row or has_column


def cells_of(
    table: Table, rows: Sequence[Row], node: Callable[[str, Row], str]
) -> Iterator[tuple[str, str, str, Row]]:
    """The cells that are not empty or zero, each after its two nodes. ``node`` reads a label."""
    header = rows[0]
    across = [node(label, header) for label in header.cells[1:]]
    seen: set[str] = set()
    for name in across:
        if name in seen:
            raise table.error(header, f"column {quoted(name)} is repeated")
        seen.add(name)
    seen.clear()
    for row in rows[1:]:
        a = node(row.cells[0], row)
        if a in seen:
            raise table.error(row, f"row {quoted(a)} is repeated")
        seen.add(a)
        if len(row.cells) > len(header.cells):
            raise table.error(row, f"{quoted(row.cells[-1])} is in a column with no heading")
        for b, cell in zip(across, row.cells[1:]):
            if cell not in ("", "0", "-") and not ZERO.fullmatch(cell):
                yield a, b, cell, row
