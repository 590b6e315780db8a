"""The ways to read rows as links when no header says what the columns are."""

from __future__ import annotations

import ast
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from pxt.formats.building.choices import Choices
from pxt.formats.building.draft import Draft
from pxt.formats.building.values import is_nothing
from pxt.formats.building.vocabulary import bare_unit
from pxt.formats.parsing.table import (
    GAPS,
    SPACES,
    TITLE_ROWS,
    Row,
    Table,
    is_number,
    without_margin,
)
from pxt.formats.parsing.text import MAX_NODES, NOT_A_NETWORK, quoted
from pxt.formats.tables.links import add_rows, table_draft
from pxt.formats.tables.matrix import counts_up, refuse_if_damaged
from pxt.model import PxtError
from pxt.model.words import counted

_ENDS = ("source", "target")
_LINK, _TITLE = "a link", "a title"
_HEADER, _COUNTS = "a header that is not known", "the numbers of nodes and links"
_DECORATION = {"-", "--", "->", "<->", ":", "="}
_JOINTS = ("[,;|] ?", " ?(?:<?--?>?|\u2013) ?", ":", " ")
_LINK_TAGS = {"link", "edge", "arc", "span", "e", "a", "l"}
_OTHER_TAGS = {"node", "no", "vertex", "n", "v", "p", "c"}
_LINKS_TITLE = re.compile(r"(?i)\W*(link|(links|edges|arcs)(\W+\d+)?)\W*")
_LAST_WORDS = (["-1"], ["end"], ["eof"])


class Reading(NamedTuple):
    """One way to read a table.

    Attributes:
        rows: Those that are taken for links, if there is no header.
        ends: The columns of their two nodes.
        counts: The numbers of nodes or links that the file states.
        listed: The number of nodes that have a row of their own.
        titled: A row above the links is taken for a title.
        tie: The error to raise if the table also has another reading.
    """

    table: Table
    draft: Draft
    rows: Sequence[Row] = ()
    ends: tuple[int, int] = (0, 1)
    counts: Sequence[int] = ()
    listed: int = 0
    titled: bool = False
    tie: PxtError | None = None

    @property
    def header(self) -> str:
        """A row that makes this the only reading, once it stands above the links."""
        names = {str(self.ends[0] + 1): "source", str(self.ends[1] + 1): "target"}
        names[self.draft.guesses.get("km", "")] = "km"
        width = max(len(row.cells) for row in self.rows)
        return self.table.shown(Row([names.get(n, f"c{n}") for n in _numbers(width)], 0))


def flags_for(ends: tuple[int, int], use: Choices) -> str:
    return " ".join(use.flag(end, str(column + 1)) for end, column in zip(_ENDS, ends))


def _numbers(width: int) -> list[str]:
    return [str(n + 1) for n in range(width)]


def _is_count(cell: str) -> bool:
    return bool(re.fullmatch("[0-9]{1,9}", cell))


def heads_links(row: Row) -> bool:
    return len(row.cells) < 4 and bool(_LINKS_TITLE.fullmatch(" ".join(row.cells)[:50]))


def _tidied(table: Table) -> Table:
    """Take "A -- B" and "(1, 2, 90)," as plain rows, and drop a last row such as "END"."""
    rows = []
    for cells, line in without_margin(table.rows):
        if len(cells) > 2 and cells[1] in _DECORATION:
            cells = [cells[0], *cells[2:]]
        if len(cells) == 3 and cells[1].endswith(":") and is_number(cells[2]):
            cells = [cells[0], cells[1][:-1], cells[2]]
        if cells[1:] and cells[0].startswith(("(", "[")) and re.search(r"[)\]][,;]*$", cells[-1]):
            cells = [cell for cell in (cell.strip("()[],;'") for cell in cells) if cell]
        rows += [Row(cells, line)] if cells else []
    if rows and [cell.lower() for cell in rows[-1].cells] in _LAST_WORDS:
        rows.pop()
    return replace(table, rows=rows or table.rows)


def ends_apart(table: Table) -> Iterator[Table]:
    """The table with two cells for each first cell such as "A-B" or "A,B", if all rows have one."""
    table = _tidied(table)
    for joint in _JOINTS:
        rows: list[Row] = []
        for cells, line in reversed(table.rows):
            ends = re.split(joint, cells[0].removesuffix(":"))
            if len(ends) != 2 or not all(ends):
                break
            rows.append(Row([*ends, *cells[1:]], line))
        above = table.rows[: -len(rows) or None]
        are_titles = len(above) <= min(len(rows), TITLE_ROWS) and not any(
            is_number(row.cell(1)) and not is_number(row.cells[0]) for row in above
        )
        # "s1-eth1 s2-eth1" has two names that hold a joint, and neither recurs at the other end.
        recur = {row.cells[0] for row in rows} & {row.cells[1] for row in rows}
        thirds = (cell for row in rows[:-1] or rows for cell in row.filled[2:3])
        has_values = all(is_number(cell) or "=" in cell for cell in thirds)
        is_new = rows and ("," not in joint or any(row.cells[2:] for row in rows))  # or it is CSV
        if is_new and (are_titles or heads_links(above[-1])) and (recur or has_values):
            yield replace(table, rows=above + rows[::-1], is_parted=True)


def list_readings(table: Table, use: Choices) -> list[Reading]:
    """Every way to take the rows for links, the plainest first."""
    table = _tidied(table)
    if all(len(row.filled) < 2 for row in table.rows):
        raise table.error(table.rows[0], NOT_A_NETWORK)
    if use.get("source") is None and (pairs := _of_neighbours(_numbered(table.rows))):
        draft = table_draft(table, "lists of neighbours")
        add_rows(draft, table, pairs, (), (0, 1))
        _add_numbered_nodes(draft)
        return [Reading(table, draft)]
    if use.get("source") is None:
        refuse_if_damaged(table)
    rows = _untagged(table.rows)
    readings = list(_after_nodes(table, rows, use)) or list(_after_titles(table, rows, use))
    for reading in readings if (others := len(table.rows) - len(rows)) else ():
        reading.draft.leave_out(f"the {counted(others, 'row')} that give no link")
    return readings


def _numbered(rows: list[Row]) -> list[Row]:
    """METIS has the two counts, and then a row of neighbours for each node, which it omits."""
    ends = sum(len(row.cells) for row in rows[1:])
    if len(rows) < 5 or _counts(rows[:1])[:2] != [len(rows) - 1, ends / 2]:
        return rows
    lists = [Row([str(n), *row.cells], row.line) for n, row in enumerate(rows[1:], 1)]
    return lists if len(_of_neighbours(lists)) == ends else rows


def _of_neighbours(rows: list[Row]) -> list[Row]:
    """The links of rows such as "A: B, C", or of those that NetworkX's ``write_adjlist`` writes."""
    if len(rows) > MAX_NODES:
        return []
    marked = all(":" in row.cells[0] for row in rows)
    lists = [row.filled for row in rows]
    if marked:
        lists = [[*cells[0].split(":", 1), *cells[1:]] for cells in lists]
        lists = [[name for cell in cells if (name := cell.strip(" ,"))] for cells in lists]
    order = {cells[0]: index for index, cells in enumerate(lists) if cells}
    links = [Row([c[0], name], row.line) for c, row in zip(lists, rows) for name in c[1:]]
    pairs = {(a, b) for (a, b), _ in links}
    if len(order) < len(rows) or any(b not in order for _, b in pairs):
        return []
    # NetworkX names only the neighbours whose row is still to come. Others name all.
    is_mutual = len(links) > len(rows) > 3 and all(a != b and (b, a) in pairs for a, b in pairs)
    return links if marked or is_mutual or all(order[a] < order[b] for a, b in pairs) else []


def _untagged(rows: list[Row]) -> list[Row]:
    """Some files start each row with its kind, as in "node 1 ..." and "link 1 2", or as DIMACS."""
    tags = {row.cells[0].lower() for row in rows[len(_counts(rows[:1])) > 1 :] if row.cells[1:]}
    if len(tags & _LINK_TAGS) != 1 or not tags <= _LINK_TAGS | _OTHER_TAGS:
        return rows
    links = [Row(row.cells[1:], row.line) for row in rows if row.cells[0].lower() in _LINK_TAGS]
    is_word = len(min(tags & _LINK_TAGS)) > 1 and all(len(row.cells) > 1 for row in links)
    are_numbers = all(_is_count(row.cell(end)) for row in links for end in (0, 1))
    return links if is_word or are_numbers else rows


def _counts(rows: Sequence[Row]) -> list[int]:
    lines = (" ".join(row.cells).split() for row in rows)
    return [int(word) for words in lines if all(map(_is_count, words)) for word in words]


def _after_titles(table: Table, rows: list[Row], use: Choices) -> Iterator[Reading]:
    """The links below any titles, counts and header that is not known."""
    kind, doubtful = _TITLE, rows[0]
    for start, row in enumerate(rows[:TITLE_ROWS]):
        if len(row.filled) < 2:
            continue
        rest = [one for one in rows[start + 1 :] if len(one.cells) > 1]
        if len(rest) < 2 or kind != _TITLE or (_counts([row]) and _counts(rows[:start])):
            break
        if (found := _kind_of_numbers(row, rest) if _counts([row]) else _kind(row, rest)) == _LINK:
            break
        kind, doubtful = found, row
    else:
        raise table.error(rows[0], NOT_A_NETWORK)
    for end in _ENDS if kind == _HEADER else ():
        use.among(table.file, end, doubtful.cells)  # refuses a name that is not there
    titles = [row for row in rows[:start] if not _counts([row])]
    by_number = Choices() if kind == _HEADER else use
    for reading in _by_columns(table, rows[:start], rows[start:], by_number):
        if titles:
            more = f" and {counted(len(titles) - 1, 'more row')}" * (len(titles) > 1)
            reading.draft.notes.insert(0, f"took {table.shown(titles[0])}{more} for a title")
        flags = " ".join(map(use.flag, _ENDS, map(doubtful.cell, reading.ends)))
        cause = (
            f"{table.shown(doubtful)} reads both as a link and as {kind}. For a link, put "
            f"{reading.header} above it. If it is none, "
            + (f"give {flags}." if kind == _HEADER else "give each number a line of its own.")
        )
        tie = reading.tie if kind == _TITLE else table.error(doubtful, cause)
        yield reading._replace(titled=bool(titles), tie=tie)


def _kind_of_numbers(row: Row, rest: list[Row]) -> str:
    """Whether "14 21" is a link, or the counts in a title, or may be either."""
    if len(row.cells) == 2 and all(len(one.cells) > 2 for one in rest):
        return _TITLE
    nodes = {end for one in rest for end in one.cells[:2]}
    *sizes, links = row.filled
    if {*sizes} != {str(len(nodes))} or int(links) not in (len(rest), len(rest) / 2):
        return _LINK
    return _COUNTS if len(sizes) == 1 and links != sizes[0] and nodes >= {*row.filled} else _TITLE


def _kind(row: Row, rest: list[Row]) -> str:
    """Whether a row is a link, a title or perhaps a header, by what it shares with the rest."""
    usual, _ = Counter(tuple(map(is_number, one.cells[:50])) for one in rest).most_common(1)[0]
    names = {cell for one in rest for cell in one.cells[:3] if not is_number(cell)}
    shape = tuple(map(is_number, row.cells[:50]))
    if shape == usual:
        return _LINK if any(usual) or names.intersection(row.cells[:3]) else _HEADER
    if names.intersection(row.cells[:2]) or all(shape[:2]):
        return _LINK
    if len(row.cells) == len(usual) and not any(shape):
        return _HEADER
    return _TITLE if len(row.cells) != len(usual) or any(usual[:2]) else _LINK


def _after_nodes(table: Table, rows: list[Row], use: Choices) -> Iterator[Reading]:
    """The links below a row for each node. They start where a node is named a second time."""
    wide = [number for number, row in enumerate(rows[:TITLE_ROWS]) if row.cells[1:]]
    for start in wide[:5]:  # after any titles and counts
        listed: set[str] = set()
        for stop, (cells, _) in enumerate(rows[start : start + MAX_NODES + 1], start):  # noqa: B007
            if cells[0] in listed or len(cells) < 2:
                break
            listed.update(cells[:1] if is_number(cells[1]) else cells[:2])
        nodes = rows[start:stop]
        links = list(itertools.dropwhile(lambda row: len(row.cells) < 2, rows[stop:]))
        if not links or any(row.cell(end) not in listed for row in links for end in (0, 1)):
            continue
        ends = {end for row in links for end in row.cells[:2]}
        counts = _counts(above := rows[:start] + rows[stop : -len(links)])
        if counts != [len(nodes), len(links)] and not (
            counts[:1] in ([], [len(nodes)]) and _are_nodes(nodes, ends)
        ):
            continue
        for reading in _by_columns(table, above, links, use):
            reading.draft.leave_out(f"the {counted(len(nodes), 'row')} of nodes above the links")
            header = reading._replace(rows=rows[start:]).header
            cause = (
                f"the {len(nodes):,} rows above read both as links and as nodes. For links, put "
                f'{header} above them. For nodes, put "links" in a row below them.'
            )
            is_clear = counts or not all(is_number(c) for row in nodes for c in row.cells[:2])
            tie = reading.tie if is_clear else table.error(links[0], cause)
            yield reading._replace(listed=len(nodes), tie=tie)


def _are_nodes(rows: list[Row], ends: set[str]) -> bool:
    """With no counts to go by, each node must have a link, and its number or its coordinates."""
    ids, seconds = ([row.cells[i] for row in rows] for i in (0, 1))
    has_places = all(row.cells[2:] and is_number(row.cells[1]) for row in rows)
    are_links = 2 * len(ends & {*seconds}) >= len({*seconds}) or counts_up(ids + seconds)
    return ends == {*ids} and (counts_up(ids) or has_places) and not are_links


def _by_columns(table: Table, above: list[Row], rows: list[Row], use: Choices) -> Iterator[Reading]:
    """A reading for each two columns that may hold the ends."""
    has_dicts = any(row.cell(2).startswith("{") for row in rows)
    numbers = _numbers(max(len(row.cells) for row in rows))
    for ends in [(0, 1)] if has_dicts else _possible_ends(table, rows, numbers, use):
        draft, tie = table_draft(table, "edge list", rows[0].line), None
        if has_dicts:
            for row in rows:
                draft.add_edge(row.cell(0), row.cell(1), _attributes(table, row), row.line)
        else:
            add_rows(draft, table, rows, numbers, ends)
            if ends != (0, 1) and not any(map(use.get, _ENDS)):
                draft.link_ids = draft.edges.values.pop("1", {})
                if len(numbers) == 3 and is_number(rows[0].cells[0]) and is_number(rows[0].cell(2)):
                    cause = 'the columns read both as "source target km" and as "id source target"'
                    flags = f"{flags_for((0, 1), use)} or {flags_for(ends, use)}"
                    tie = table.error(rows[0], f"{cause}. Give {flags}.")
            _guess_lengths(draft, rows, use)
        _add_numbered_nodes(draft)
        yield Reading(table, draft, rows, ends, _counts(above), tie=tie)


def _add_numbered_nodes(draft: Draft) -> None:
    """In the order of their numbers, which the datapath ids follow."""
    nodes = {str(end) for pair in draft.ends for end in pair}
    if len(nodes) <= MAX_NODES and all(re.fullmatch("[0-9]{1,18}", node) for node in nodes):
        for node in sorted(nodes, key=lambda node: (int(node), node)):
            draft.add_node(node, {}, None)


def _possible_ends(
    table: Table, rows: list[Row], numbers: list[str], use: Choices
) -> list[tuple[int, int]]:
    """Those that were chosen, or else the first two columns and the two after a link's id."""
    _check_widths(table, rows)
    source, target = (use.among(table.file, end, numbers) for end in _ENDS)
    if (source, target) != (None, None):
        return [(source or 0, (source or 0) + 1 if target is None else target)]
    ids, ends = ({cell for row in rows for cell in row.cells[a:b]} for a, b in ((0, 1), (1, 3)))
    are_ids = len(ids) == len(rows) > 1 and all(map(is_number, ids & ends)) and not table.is_parted
    are_links = all(row.cell(2) not in ("", row.cell(1)) for row in rows)
    return [(0, 1), (1, 2)] if are_ids and are_links else [(0, 1)]


def _check_widths(table: Table, rows: list[Row]) -> None:
    """Between spaces no cell can be empty, so uneven rows are prose or names of several words."""
    if len(rows) == 1 and len(rows[0].cells) > 3 and not any(map(is_number, rows[0].cells)):
        raise table.error(rows[0], NOT_A_NETWORK)
    widths = Counter(len(row.cells) for row in rows)
    lacks_lengths = max(widths) < 4 and all(row.cell(2)[:1] in "0123456789." for row in rows)
    if table.delimiter not in (SPACES, GAPS) or lacks_lengths:
        return
    usual = min(widths, key=lambda width: (-widths[width], width))
    is_prose = max(widths) > 3 and not any(is_number(row.cells[-1]) for row in rows)
    if is_prose and 2 * widths[usual] <= len(rows):
        raise table.error(table.rows[0], NOT_A_NETWORK)
    for row in (row for row in rows if len(row.cells) != usual):
        cause = f"expected {counted(usual, 'cell')}, as in other rows, found {table.shown(row)}."
        has_words = re.search(r"(?<!\S)[^\W\d]\S* [^\W\d]", " ".join(row.cells[:3]))
        raise table.error(row, cause + " A name with spaces needs quotes." * bool(has_words))


def _guess_lengths(draft: Draft, rows: list[Row], use: Choices) -> None:
    """One column of numbers is the length. Among several, a guess would be unsafe."""
    taken = {use.get(field) for field in ("risks", "channels", "cost", "delay")}
    numeric = []
    for heading, column in draft.edges.values.items():
        cells = {cell for cell in column.values() if not is_nothing(cell)}
        down = [cell for row in rows if (cell := row.cell(int(heading) - 1))]
        if (
            heading not in taken
            and 2 * sum(cell[0].isdigit() or is_number(cell) for cell in cells) > len(cells)
            and not cells <= {"-1", "0", "1", "1.0"}  # flags
            and not (len(down) > 3 and counts_up(down))
        ):
            numeric.append(heading)
    if not numeric or use.get("km") is not None:
        return
    if numeric[1:]:
        draft.notes.append("several columns could be the length")
        return
    draft.guesses["km"] = numeric[0]
    units = draft.edges.values.get(after := str(int(numeric[0]) + 1))
    if units and all(map(bare_unit, units.values())):
        draft.edges.values["unit"] = draft.edges.values.pop(after)


def _attributes(table: Table, row: Row) -> dict[str, Any]:
    """NetworkX ends each row with a dict. It is parsed as a literal, and never run."""
    text = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", table.delimiter.join(row.cells[2:])[:10_000])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = ast.literal_eval(text or "{}")
    except (MemoryError, RecursionError, SyntaxError, TypeError, ValueError):
        found = None
    if not isinstance(found, dict) or not all(row.cell(end) for end in (0, 1)):
        cause = f"expected two nodes and attributes such as {{'km': 90}}, found {quoted(text)}"
        raise table.error(row, cause)
    return {str(key): sorted(v, key=str) if isinstance(v, set) else v for key, v in found.items()}
