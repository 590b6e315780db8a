"""Choose among the readings of a table of links.

A text may split at several delimiters, and its rows may fit several layouts. A wrong reading
makes up names and so breaks the graph up, while in the right one the nodes recur. The reading with
the least evidence against it is taken, and a file that still reads two ways is refused.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from pxt.formats.building.choices import Choices
from pxt.formats.building.draft import Draft
from pxt.formats.parsing.table import TITLE_ROWS, Table
from pxt.formats.parsing.text import error_at
from pxt.formats.tables import matrix
from pxt.formats.tables.edge_list import Reading, ends_apart, list_readings, tidied
from pxt.formats.tables.evidence import Evidence, evidence_against
from pxt.formats.tables.links import read_commented, read_marked
from pxt.model import PxtError
from pxt.model.words import counted

_LINKS = re.compile(r"(?i)\W*(link|(links|edges|arcs)(\W+\d+)?)\W*")
_ERROR_WEIGHT = 2
"""Of an error in the likeliest reading. Only a reading with less against it takes its place."""


def read_links(tables: Sequence[Table], use: Choices) -> Draft:
    """``tables`` are the ways in which one file splits into cells, the likeliest first."""
    if not tables[0].rows:
        raise error_at(tables[0].file, None, "the file is empty")
    is_open = use.get("source") is None
    parted = [one for table in tables if is_open for one in ends_apart(table)]
    found: list[tuple[Reading, Evidence]] = []
    failure, is_marked = None, False
    for table in (*tables, *parted):
        try:
            # Once a header is seen, a mistake below it is no reason to take it for a title.
            was_marked, is_marked = is_marked, True
            draft = read_marked(table, use)
            is_marked = was_marked or bool(draft)
            readings = [Reading(table, draft)] if draft else [] if is_marked else _plain(table, use)
        except PxtError as error:
            failure = failure or (None if found else error)
            continue
        weighed = [(reading, evidence_against(reading)) for reading in readings]
        # A column of ids can join the two pieces of a true network, so here those do not count.
        found += sorted(weighed, key=lambda one: (one[1].weight - one[1].is_split, one[1].loose))[
            :1
        ]
    found.sort(key=lambda one: (one[1].weight, one[0].titled))
    if failure and not (found and found[0][1].weight < _ERROR_WEIGHT):
        raise failure
    (best, evidence), *others = found
    if is_open and best.rows and evidence.is_damning:
        advice = f"If these rows are links as they stand, put {best.header} above them."
        raise best.table.error(best.rows[0], f"{', and '.join(evidence.doubts)}. {advice}")
    if best.tie:
        raise best.tie
    for other, against in others if best.rows and evidence.is_one_sided else ():
        # No node recurs to tell the two apart, and only the other finds lengths.
        if other.draft.guesses and not (best.draft.guesses or against.doubts or against.repeats):
            raise _two_ways(best, other)
    best.draft.notes += evidence.doubts
    return best.draft


def _plain(table: Table, use: Choices) -> list[Reading]:
    """With no header at its top, a table may have sections, such as "[nodes]" and "[links]"."""
    rows = table.rows[: 2 * len(table.rows) // 3 + 1][: len(table.rows) - 1]
    titles = (n for n, row in enumerate(rows, 1) if _LINKS.fullmatch(" ".join(row.cells)[:50]))
    if start := next(titles, 0):
        remarks = table.comments + rows[: min(start, TITLE_ROWS)]  # which may give a unit
        table = replace(table, rows=table.rows[start:], comments=remarks)
    if draft := (read_marked(table, use) if start else None) or read_commented(table, use):
        readings = [Reading(table, draft)]
    else:
        if use.get("source") is None:
            matrix.refuse_if_damaged(table)
        readings = list_readings(tidied(table), use)
    for reading in readings if start > 1 else ():
        reading.draft.leave_out(f"the {counted(start, 'row')} above the links")
    return readings


def _two_ways(*readings: Reading) -> PxtError:
    links = ['a link from "{}" to "{}"'.format(*one.draft.ends[0]) for one in readings]
    headers = " or ".join(one.header for one in readings)
    cause = f"this reads both as {' and as '.join(links)}. Put {headers} above it."
    return readings[0].table.error(readings[0].rows[0], cause)
