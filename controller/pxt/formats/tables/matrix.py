"""Matrices of nodes by nodes, for links and for demands.

Each layout is brought to one form: a top row with a corner cell and the labels, and then rows
that start with their label.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence

from pxt.formats.parsing.table import Row, Table, is_grouped, is_number, without_margin
from pxt.formats.parsing.text import quoted

ZERO = re.compile(r"0+([.,]0+)?([eE][+-]?\d+)?")
_NO_LINK = re.compile(r"(?i)|[-\u2013\u2014\u221e.]|--|-1(\.0+)?|[+-]?inf(inity)?|nan|n/?a|none")
_TOTAL = re.compile(r"(?i)(grand |row |col |column )?(totals?|sums?|\u03a3|all)( \w+)?:?")


def is_blank(cell: str) -> bool:
    """Whether a cell is one of the ways to write "no link"."""
    return bool(ZERO.fullmatch(cell) or _NO_LINK.fullmatch(cell))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_blank(cell) or is_grouped(cell)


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


def labels_first(rows: list[Row]) -> list[Row]:
    """Labels may stand to the right of the rows."""
    top, body = rows[0], rows[1:]
    last = [row.cells[-1] for row in body]
    if len(body) < 3 or any(map(is_value, last)) or not {*last} <= {*top.cells}:
        return rows
    if any(len(row.cells) != len(top.cells) + 1 or not is_value(row.cells[0]) for row in body):
        return rows
    turned = (Row([row.cells[-1], *row.cells[:-1]], row.line) for row in body)
    return [Row(["", *top.cells], top.line), *turned]


def without_remarks(rows: list[Row], nodes: Collection[str]) -> tuple[list[Row], list[str]]:
    """Drop the last columns while they are no node's and hold only words. Gives their headings."""
    headings, width = rows[0].cells, len(rows[0].cells)
    while width > 2 and headings[width - 1] not in nodes:
        cells = [row.cell(width - 1) for row in rows[1:] if row.cell(width - 1)]
        if not cells or any(map(is_value, cells)):
            break
        width -= 1
    kept = [Row(row.cells[:width] + row.cells[len(headings) :], row.line) for row in rows]
    return kept, headings[width:]


def refuse_if_damaged(table: Table) -> None:
    """Nearly a square of numbers, with many zeros, is a matrix gone wrong and no list of links."""
    rows = [row for row in table.rows if len(row.filled) > 1]
    width = max((len(row.cells) for row in rows), default=0)
    if width < 4 or abs(len(rows) - width) > 1:
        return
    cells = [(cell, row) for row in rows for cell in row.cells]
    words = [(cell, row) for cell, row in cells if not is_value(cell)]
    zeros = sum(is_blank(cell) for cell, _ in cells if cell)
    if zeros < width or 2 * len(words) > len(cells):
        return
    shape = f"{len(rows):,} rows and {width:,} columns"
    if 0 < len(words) < len(rows) - 1:
        cause = f"{quoted(words[0][0])} is not a number"
    elif words:
        cause = "the labels of its rows are not those of its columns"
    else:
        cause = f"it has {shape}" if len(rows) != width else "its diagonal is not empty"
    place = words[0][1] if words else rows[0]
    advice = "For a list of links, give --use source=1."
    raise table.error(place, f"this looks like a matrix, but {cause}. {advice}")


def labelled(rows: Sequence[Row]) -> list[Row] | None:
    """The rows in the one form, if they are a matrix with labels at its top, its left or both."""
    rows = labels_first(without_margin(rows))
    top, body = rows[0], rows[1:]
    corner, *across = top.cells
    down = [row.cells[0] for row in body]
    if len(body) < 2 or len(top.cells) < 2:
        return None
    is_caption = not is_value(corner) and corner not in down and is_value(body[0].cell(1))
    common = {label.casefold() for label in across} & {label.casefold() for label in down}
    are_names = all(label.isdigit() or not is_number(label) for label in across)
    if (is_caption or not corner) and are_names and 2 * len(common) > max(len(across), 2):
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
    """Drop the columns and rows of sums. Also says whether there were any."""

    def is_sum(label: str) -> bool:
        return is_total(label) and label not in nodes

    sums = {i for i, label in enumerate(rows[0].cells) if i and is_sum(label)}
    kept = [rows[0], *(row for row in rows[1:] if not is_sum(row.cells[0]))]
    if sums:
        kept = [Row([c for i, c in enumerate(cells) if i not in sums], n) for cells, n in kept]
    return kept, bool(sums) or len(kept) < len(rows)


def cells_of(
    table: Table, rows: Sequence[Row], node: Callable[[str, Row], str]
) -> Iterator[tuple[str, str, str, Row]]:
    """The cells that are not empty or zero, each after its two nodes. ``node`` reads a label."""
    header = rows[0]
    across = [node(label, header) for label in header.cells[1:]]
    for name in (name for name, uses in Counter(across).items() if uses > 1):
        raise table.error(header, f"column {quoted(name)} is repeated")
    seen: set[str] = set()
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
