"""What speaks against one reading of a table of links.

A wrong reading cuts names apart, or takes other cells for names. Its nodes then fail to recur, and
its graph breaks up.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from pxt.formats.parsing.table import SPACES, is_grouped, is_number
from pxt.formats.parsing.text import quoted
from pxt.formats.tables.edge_list import Reading
from pxt.model.words import counted

COMMON, RARE, GRAVE = 1, 2, 5
"""The weight of a doubt, by how often a true network gives the same sign."""

_SEVERAL_CELLS = re.compile(r"[\d.]+( [\d.]+)+|.* \{.*|.*,|(.* )?\w+=\S+")


class Doubt(NamedTuple):
    """One with no ``cause`` only ranks the readings, and the user is not told of it."""

    weight: int
    cause: str = ""


def doubts_about(reading: Reading) -> Iterator[Doubt]:
    if reading.draft.declared:  # a matrix lists its nodes
        return
    pairs = [(str(a), str(b)) for a, b in reading.draft.ends]
    degree = Counter(end for pair in pairs for end in pair)
    yield from _of_shape(pairs, degree)
    words = {name for name in degree if not is_number(name)}
    for doubt in (*_of_cells(reading, [*degree]), *_of_columns(reading, pairs, words)):
        yield doubt if reading.rows else Doubt(doubt.weight)  # under a header, any name may stand
    yield from _of_counts(reading, pairs, reading.listed or len(degree))


def _of_shape(pairs: list[tuple[str, str]], degree: Counter[str]) -> Iterator[Doubt]:
    recurring = {a for a, _ in pairs} & {b for _, b in pairs}  # nodes in both columns
    pieces, cause = count_pieces(pairs)
    if cause:
        # A column of ids can join the few pieces of a true network, so those weigh nothing.
        are_many = pieces > 2 and (3 * pieces > len(degree) or not recurring)
        yield Doubt(GRAVE if are_many else 0, cause)
    if not recurring:
        yield Doubt(COMMON)
    if 2 * list(degree.values()).count(1) > len(degree):  # most nodes have only one link
        yield Doubt(COMMON)
    if len({(a, b) for a, b in pairs if a != b}) < len(pairs):  # loops, or links listed twice
        yield Doubt(COMMON)


def count_pieces(pairs: list[tuple[str, str]]) -> tuple[int, str]:
    """With a note if there are several. NetworkX takes longer to import than most files to read."""
    piece_of = {end: [end] for pair in pairs for end in pair}
    for a, b in pairs:
        smaller, larger = sorted((piece_of[a], piece_of[b]), key=len)
        if smaller is not larger:
            larger += smaller
            piece_of.update(dict.fromkeys(smaller, larger))
    pieces = len({piece[0] for piece in piece_of.values()})
    lone = next((f"{a}-{b}" for a, b in pairs if len(piece_of[a]) == 2), None)
    note = f"the links fall into {pieces:,} pieces"
    note += f", and {quoted(lone)} touches no other link" if lone else ""
    return pieces, note if pieces > 1 else ""


def _of_cells(reading: Reading, nodes: list[str]) -> Iterator[Doubt]:
    """Signs that the rows were split at the wrong delimiter."""
    names = [*nodes, *reading.draft.link_ids.values()]
    if name := next(filter(_SEVERAL_CELLS.fullmatch, names), None):
        yield Doubt(GRAVE, f"{quoted(name)} would be the name of a node")
    if any(re.search(",|  ", name) for name in names):
        yield Doubt(COMMON)
    if any(re.search("[;|\t]|[,:]$", name) for name in names):
        yield Doubt(RARE)
    # Rows that differ only in their empty cells are aligned by tabs.
    rows = [row for row in reading.table.rows if reading.table.delimiter == "\t" and row.cells[1:]]
    if len({len(row.filled) for row in rows}) == 1 < len({len(row.cells) for row in rows}):
        yield Doubt(COMMON)
    # A cell that ends in a number may be two cells, unless all names do, as with "Site 1".
    others = {cell for row in reading.rows for cell in row.cells if not is_grouped(cell)} - {*nodes}
    if len({*map(_ends_in_number, nodes)}) > 1 or any(map(_ends_in_number, others)):
        yield Doubt(COMMON)


def _ends_in_number(cell: str) -> bool:
    return " " in cell and is_number(cell.rpartition(" ")[2])


def _of_counts(reading: Reading, pairs: list[tuple[str, str]], nodes: int) -> Iterator[Doubt]:
    """A count of links may be of rows, or of pairs of nodes, or of both directions of each."""
    linked = len({frozenset(pair) for pair in pairs})
    links, counts = {len(pairs), linked, 2 * linked}, {*reading.counts}
    if not counts <= {nodes, *links} or (reading.counts[1:] and not counts & links):
        stated, rows = " and ".join(map(str, reading.counts)), counted(len(pairs), "row")
        cause = f"it starts with {stated}, but lists {counted(nodes, 'node')} in {rows}"
        # A file may lack rows or have nodes with no link. It hardly has more of both than it says.
        has_more = reading.counts[1:] and min(nodes, linked) > max(counts)
        yield Doubt(GRAVE if has_more else RARE, cause)


def _of_columns(reading: Reading, pairs: list[tuple[str, str]], words: set[str]) -> Iterator[Doubt]:
    """Signs that the ends are not in these two columns. ``words`` are the names but for numbers."""
    sources, targets = ({pair[end] for pair in pairs} for end in (0, 1))
    numbers = (sources | targets) - words
    are_many = numbers >= targets or numbers >= sources or 2 * len(numbers) >= len(words)
    if words and are_many and not numbers & sources & targets:
        yield Doubt(RARE, f"numbers such as {min(numbers)} stand among the names")
    rows, by_spaces = [row.cells for row in reading.rows], reading.table.delimiter == SPACES
    if 2 * sum(row.cell(max(reading.ends) + 1) in words for row in reading.rows) > len(rows):
        cause = "a further column also holds the names of nodes"
        yield (
            Doubt(GRAVE, f"{cause}, as if they lacked quotes") if by_spaces else Doubt(RARE, cause)
        )
    elif by_spaces and (name := _cut_name(rows)):
        yield Doubt(GRAVE, f"{quoted(name)} may be one name, which then needs quotes")


def _cut_name(rows: list[list[str]]) -> str | None:
    """A name that spaces have cut in two, if each row has one. Its halves are never apart."""
    if not all(cells[2:] and not is_number(cells[2]) and "=" not in cells[2] for cells in rows):
        return None
    uses = Counter(cell for cells in rows for cell in cells[:4])
    pairs = Counter(pair for cells in rows for pair in zip(cells, cells[1:4]))
    halves = {
        (a, b)
        for (a, b), times in pairs.items()
        if times == uses[a] == uses[b] and re.fullmatch(r"[^\W\d]{2,}\.? [^\W\d]{2,}", f"{a} {b}")
    }
    found = [halves.intersection(zip(cells, cells[1:3])) for cells in rows]
    return " ".join(min(found[0])) if found and all(found) else None
