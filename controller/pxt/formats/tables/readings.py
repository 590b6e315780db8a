"""The one place that chooses among the readings of a table of links.

A text may split at several delimiters, and its rows may fit several layouts. The reading with the
least evidence against it is taken. The file is refused if even that one is not credible, or if
another is as good.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from pxt.formats.building.choices import Choices
from pxt.formats.building.draft import Draft
from pxt.formats.parsing.table import GAPS, SPACES, TITLE_ROWS, Table
from pxt.formats.parsing.text import error_at, quoted
from pxt.formats.tables.edge_list import Reading, ends_apart, flags_for, heads_links, list_readings
from pxt.formats.tables.evidence import GRAVE, RARE, doubts_about
from pxt.formats.tables.links import read_commented, read_marked
from pxt.model import PxtError
from pxt.model.words import counted


class _Weighed(NamedTuple):
    """``loose`` is the share of the nodes that have only one link."""

    reading: Reading
    weight: int
    causes: list[str]
    loose: float


def read_links(tables: Sequence[Table], use: Choices) -> Draft:
    """``tables`` are the ways in which one file splits into cells, the likeliest first."""
    if not tables[0].rows:
        raise error_at(tables[0].file, None, "the file is empty")
    is_open = use.get("source") is None
    parted = (one for table in tables if is_open for one in ends_apart(table))
    best, *others = _candidates(itertools.chain(tables, parted), use)
    reading = best.reading
    if is_open and reading.rows and best.causes and best.weight >= GRAVE:
        link = " to ".join(quoted(reading.rows[0].cell(end)) for end in reading.ends)
        advice = f"If this row is indeed a link from {link}, put {reading.header} above it."
        raise reading.table.error(reading.rows[0], f"{', and '.join(best.causes)}. {advice}")
    if reading.tie:
        raise reading.tie
    for other in others:
        if is_open and _is_rival(other, best):
            raise _two_ways(reading, other.reading)
    reading.draft.notes += best.causes
    return reading.draft


def _candidates(tables: Iterable[Table], use: Choices) -> list[_Weighed]:
    """The best reading of each table, and the best of those first."""
    found: list[_Weighed] = []
    failure, has_header = None, False
    for table in tables:
        readings, is_plain = [], False
        try:
            if draft := read_marked(table, use):
                readings = [Reading(table, draft)]
            elif is_plain := not has_header:
                readings = _plain_readings(table, use)
        except PxtError as error:
            is_likeliest = not found or not (is_plain or has_header)  # or the first with a header
            failure = failure or (error if is_likeliest else None)
        # Once a header is seen, a mistake below it is no reason to take it for a title.
        has_header = not is_plain
        found += [_best_columns(readings, use)] if readings else []
        if found and not (found[-1].weight or found[-1].reading.titled):
            break  # none can be better
    found.sort(key=lambda one: (one.weight, one.reading.titled))
    # An error in the likeliest reading is more often a slip in the file than a wrong reading.
    # So another takes its place only if no more speaks against it than against a plain star.
    if failure and not (found and found[0].weight + bool(found[0].causes) <= RARE):
        raise failure
    return found


def _plain_readings(table: Table, use: Choices) -> list[Reading]:
    """With no header at its top, a table may have sections, such as "[nodes]" and "[links]"."""
    if start := next((n for n, row in enumerate(table.rows[:-1], 1) if heads_links(row)), 0):
        remarks = table.comments + table.rows[: min(start, TITLE_ROWS)]  # which may give a unit
        table = replace(table, rows=table.rows[start:], comments=remarks)
    if draft := (read_marked(table, use) if start else None) or read_commented(table, use):
        readings = [Reading(table, draft)]
    else:
        readings = list_readings(table, use)
    for reading in readings if start > 1 else ():
        reading.draft.leave_out(f"the {counted(start, 'row')} above the links")
    return readings


def _best_columns(readings: list[Reading], use: Choices) -> _Weighed:
    """The first column may hold ids. Where the evidence is even, as in a star, it holds nodes."""
    best, *others = sorted(map(_weighed, readings), key=lambda one: (one.weight, one.loose))
    for other in others:
        note = f"If that is wrong, give {flags_for(other.reading.ends, use)}"
        if best.reading.ends != (0, 1):
            advice = f". {note}" if other.weight < GRAVE else ""
            best.reading.draft.notes.append(f"took the first column for the links' ids{advice}")
        elif (other.weight, other.loose) == (best.weight, best.loose):
            best.reading.draft.notes.append(f"took the first column for nodes, not ids. {note}")
    return best


def _weighed(reading: Reading) -> _Weighed:
    doubts = list(doubts_about(reading))
    degrees = list(Counter(end for pair in reading.draft.ends for end in pair).values())
    causes = [doubt.cause for doubt in doubts if doubt.cause]
    loose = degrees.count(1) / max(len(degrees), 1)
    return _Weighed(reading, sum(doubt.weight for doubt in doubts), causes, loose)


def _is_rival(other: _Weighed, best: _Weighed) -> bool:
    """Whether ``other`` is as good. Only commas and spaces are likely to stand in names."""
    a, b = best.reading, other.reading
    if not (a.rows and b.rows) or b.tie or a.table.delimiter not in (",", SPACES, GAPS):
        return False
    is_level = (other.weight, b.titled) == (best.weight, a.titled) and other.loose <= best.loose
    return is_level and a.draft.ends != b.draft.ends


def _two_ways(a: Reading, b: Reading) -> PxtError:
    rows = (row for row in zip(a.rows, a.draft.ends, b.draft.ends) if row[1] != row[2])
    row, *links = next(rows, (a.rows[-1], a.draft.ends[-1], b.draft.ends[-1]))
    one, other = (" to ".join(map(quoted, link)) for link in links)
    cause = f"this reads both as a link from {one} and as one from {other}."
    return a.table.error(row, f"{cause} Part the cells with tabs.")
