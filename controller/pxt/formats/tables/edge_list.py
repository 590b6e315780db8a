"""Edge lists: one link a row, with no header to say what the columns are."""

from __future__ import annotations

import ast
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

from pxt.formats.building.choices import Choices
from pxt.formats.building.draft import Draft
from pxt.formats.building.values import is_nothing
from pxt.formats.building.vocabulary import UNIT_NAMES, bare_unit, units_in
from pxt.formats.parsing.syntax import Unquoted
from pxt.formats.parsing.table import TITLE_ROWS, Row, Table, is_number, without_margin
from pxt.formats.parsing.text import MAX_NODES, NOT_A_NETWORK, quoted
from pxt.formats.tables.matrix import counts_up, is_total
from pxt.model.words import counted

_DECORATION = {"-", "--", "->", "<->", ":", "="}
_LINK_TAGS = {"link", "edge", "arc", "span", "e", "a", "l"}
_OTHER_TAGS = {"node", "no", "vertex", "n", "v", "p", "c"}
_LAST_WORDS = (["-1"], ["end"], ["eof"])
_SUMMARY = re.compile(r"(?i)(average|avg|mean|median|min(imum)?|max(imum)?|count)( \w+)?:?")


def table_draft(table: Table, format: str, start: int = 0) -> Draft:
    """``start`` is the table's first line. What stands above it may give the unit of length."""
    draft = Draft(table.file, format)
    draft.table, draft.declared = table, False
    draft.unit = _unit_above(table, start)
    return draft


def _unit_above(table: Table, start: int) -> str | None:
    above = (row for row in (*table.comments, *table.rows[:TITLE_ROWS]) if row.line < start)
    units = {unit for row in above for unit in units_in(" ".join(row.filled))}
    return units.pop() if len(units) == 1 else None


def _is_summary(row: Row, ends: tuple[int, int]) -> bool:
    label = row.filled[0]
    return (is_total(label) or bool(_SUMMARY.fullmatch(label))) and not all(map(row.cell, ends))


def add_rows(
    draft: Draft, table: Table, rows: Sequence[Row], headings: Sequence[str], ends: tuple[int, int]
) -> None:
    stop = len(rows)
    while stop > 1 and _is_summary(rows[stop - 1], ends):
        stop -= 1
    if stop < len(rows):
        draft.account.unused.append(f"the row{'s' * (len(rows) - stop > 1)} of totals")
        rows = rows[:stop]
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
    degree = Counter(end for pair in draft.ends for end in pair)
    apart = [row for row, (a, b) in zip(rows, draft.ends) if degree[a] == degree[b] == 1]
    if apart and len(rows) > 2:
        draft.notes.append(f"{table.shown(apart[0])} touches no other link. Is that row a link?")


def _whole(name: str) -> str:
    """NumPy writes node 7 as 7.0 or 7.000e+00."""
    if not name.isalnum() and re.fullmatch(r"\d{1,9}\.0|\d(\.\d+)?[eE]\+0\d", name):
        return str(int(float(name))) if float(name).is_integer() else name
    return name


def read_edge_list(table: Table, use: Choices) -> Draft:
    draft = table_draft(table, "edge list")
    rows = [bare for row in without_margin(table.rows) if (bare := _undecorated(row)).cells]
    if rows and [cell.lower() for cell in rows[-1].cells] in _LAST_WORDS:
        rows.pop()
    if use.get("source") is None:
        rows = _unhyphenated(rows)
    if all(len(row.filled) < 2 for row in rows):
        raise table.error(table.rows[0], NOT_A_NETWORK)
    counts: list[int] = []
    if use.get("source") is None and (pairs := _of_neighbours(rows)):
        draft.account.format, rows = "lists of neighbours", pairs
    else:
        rows, counts = _body(draft, table, _untagged(draft, rows), use)
    draft.unit = _unit_above(table, rows[0].line)
    rows, counts = _after_nodes(draft, rows, counts)
    if any(row.cell(2).startswith("{") for row in rows):
        for row in rows:
            draft.add_edge(row.cell(0), row.cell(1), _attributes(table, row), row.line)
    else:
        _check_widths(table, rows)
        ends = _ends(draft, table, rows, use)
        headings = [str(n + 1) for n in range(max(len(row.cells) for row in rows))]
        add_rows(draft, table, rows, headings, ends)
        if ends == (1, 2) and use.get("source") is None:
            draft.link_ids = draft.edges.values.pop("1")
        _guess_lengths(draft, use)
    nodes = {str(end) for pair in draft.ends for end in pair}
    if len(nodes) <= MAX_NODES and all(re.fullmatch("[0-9]{1,18}", node) for node in nodes):
        for node in sorted(nodes, key=lambda node: (int(node), node)):  # datapath ids follow this
            draft.add_node(node, {}, None)
    if not _agree(counts, len(nodes), len(draft.ends)):
        draft.notes.append(
            f"it starts with {' and '.join(map(str, counts))}, but lists "
            f"{counted(len(nodes), 'node')} in {counted(len(rows), 'row')}. Is something missing?"
        )
    return draft


def _undecorated(row: Row) -> Row:
    """Take "A -- B" and "(1, 2, 90)," as plain rows."""
    cells = row.cells
    if len(cells) > 2 and cells[1] in _DECORATION:
        cells = [cells[0], *cells[2:]]
    if len(cells) == 3 and cells[1].endswith(":") and is_number(cells[2]):
        cells = [cells[0], cells[1][:-1], cells[2]]
    if cells[0].startswith(("(", "[")) and cells[-1].rstrip(",;").endswith((")", "]")):
        cells = [cell for cell in (cell.strip("()[],;'") for cell in cells) if cell]
    return row if cells is row.cells else Row(cells, row.line)


def _unhyphenated(rows: list[Row]) -> list[Row]:
    """Take "A-B 90" as three cells, if only then the rows join up."""
    parted = []
    for row in rows:
        ends = re.fullmatch(r"(\w+) ?(?:<?--?>?|\u2013) ?(\w+):?", row.cells[0])
        if not ends or not all(map(is_number, row.cells[1:])):
            return rows
        parted.append(Row([ends[1], ends[2], *row.cells[1:]], row.line))
    sources, targets = ({row.cells[end] for row in parted} for end in (0, 1))
    return parted if sources & targets else rows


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
    if len(order) < len(rows):
        return []
    # Every neighbour has a row. NetworkX names only those whose row is still to come.
    for index, cells in enumerate(lists):
        if any(order.get(name, -1) <= (-1 if marked else index) for name in cells[1:]):
            return []
    return [Row([c[0], name], row.line) for c, row in zip(lists, rows) for name in c[1:]]


def _untagged(draft: Draft, rows: list[Row]) -> list[Row]:
    """Some files start each row with its kind, as in "node 1 ..." and "link 1 2", or as DIMACS."""
    tags = {row.cells[0].lower() for row in rows if len(row.cells) > 1}
    if len(tags & _LINK_TAGS) != 1 or not tags <= _LINK_TAGS | _OTHER_TAGS:
        return rows
    links = [Row(row.cells[1:], row.line) for row in rows if row.cells[0].lower() in _LINK_TAGS]
    is_word = len(min(tags & _LINK_TAGS)) > 1 and all(len(row.cells) > 1 for row in links)
    if not (is_word or all(_is_count(row.cell(end)) for row in links for end in (0, 1))):
        return rows
    if len(links) < len(rows):
        draft.leave_out(f"the {counted(len(rows) - len(links), 'row')} that give no link")
    return links


def _after_nodes(draft: Draft, rows: list[Row], counts: list[int]) -> tuple[list[Row], list[int]]:
    """The count of nodes may be followed by a row for each, and only then by the links."""
    size = counts[0] if counts else 0
    nodes, links = rows[:size], rows[size:]
    if links and len(links[0].cells) == 1 and _is_count(links[0].cells[0]):
        counts, links = [size, int(links[0].cells[0])], links[1:]
    listed = {cell for row in nodes for cell in row.cells[:2]}
    is_listed = len({row.cells[0] for row in nodes}) == size and counts[1:] == [len(links)]
    if not (nodes and links and is_listed and all(listed >= {*row.cells[:2]} for row in links)):
        return rows, counts
    draft.leave_out(f"the {counted(size, 'row')} of nodes above the links")
    return links, counts


def _agree(counts: Sequence[int], nodes: int, rows: int) -> bool:
    """A count of links may be of rows, or of pairs of rows, or of both directions of each row."""
    links = {rows, rows / 2, 2 * rows}
    return all(count == nodes or count in links for count in counts) and (
        len(counts) < 2 or bool(links & {*counts})
    )


def _is_count(cell: str) -> bool:
    return bool(re.fullmatch("[0-9]{1,9}", cell))


def _body(draft: Draft, table: Table, rows: list[Row], use: Choices) -> tuple[list[Row], list[int]]:
    """The rows of links, and the counts that stand above them."""
    counts: list[int] = []
    titles: list[Row] = []
    earlier = len(draft.notes)
    for start, row in enumerate(rows[:TITLE_ROWS]):
        rest = [one for one in rows[start + 1 :] if len(one.cells) > 1]
        if len(row.filled) > 1 and len(rest) < 2:
            return rows[start:], counts
        if all(map(_is_count, row.filled)):
            if len(row.filled) > 1 and (counts or not _is_count_row(table, row, rest)):
                return rows[start:], counts
            counts += map(int, row.filled)
        elif len(row.filled) == 1 or _is_title(table, row, rest, use):
            titles.append(row)
            more = f" and {counted(len(titles) - 1, 'more row')}" * (len(titles) > 1)
            draft.notes[earlier:] = [f"took {table.shown(titles[0])}{more} for a title"]
        else:
            return rows[start:], counts
    raise table.error(rows[0], NOT_A_NETWORK)


def _is_count_row(table: Table, row: Row, rest: list[Row]) -> bool:
    """Whether "14 21" gives the numbers of nodes and links."""
    if len(row.cells) == 2 and all(len(one.cells) > 2 for one in rest):
        return True
    nodes = {end for one in rest for end in one.cells[:2]}
    *sizes, links = row.filled
    if {*sizes} != {str(len(nodes))} or int(links) not in (len(rest), len(rest) / 2):
        return False
    if len(sizes) == 1 and links != sizes[0] and nodes >= {*row.filled}:
        raise table.error(
            row,
            f"{table.shown(row)} reads both as a link and as the numbers of nodes and links. For "
            'a link, put "source target" above it. For numbers, give each a line of its own.',
        )
    return True


def _is_title(table: Table, row: Row, rest: list[Row], use: Choices) -> bool:
    """Whether a first row is no link. Raises PxtError if it may be a header that we do not know."""
    usual, _ = Counter(tuple(map(is_number, one.cells[:50])) for one in rest).most_common(1)[0]
    names = {cell for one in rest for cell in one.cells[:3] if not is_number(cell)}
    if tuple(map(is_number, row.cells[:50])) == usual:
        if any(usual) or names.intersection(row.cells[:3]):
            return False
    elif names.intersection(row.cells[:2]) or all(map(is_number, row.cells[:2])):
        return False
    elif len(row.cells) != len(usual) or any(map(is_number, row.cells)):
        return len(row.cells) != len(usual) or any(usual[:2])
    for end in "source", "target":
        if use.get(end) is not None and use.get(end) not in row.cells:
            raise use.absent(table.file, end, row.cells)
    a, b = row.filled[:2]
    raise table.error(
        row,
        f"{table.shown(row)} is either a header that is not known or a link apart from all others. "
        f"For a header, name the ends, as in {use.flag('source', a)} {use.flag('target', b)}. "
        'For a link, put "source" and "target" above it.',
    )


def _check_widths(table: Table, rows: list[Row]) -> None:
    """Between spaces no cell can be empty, so uneven rows are prose or lists of neighbours."""
    widths = {len(row.cells) for row in rows}
    if len(rows) == 1 and max(widths) > 3 and not any(map(is_number, rows[0].cells)):
        raise table.error(rows[0], NOT_A_NETWORK)
    if table.delimiter != " " or widths <= {1, 2, 3}:
        return
    usual, times = Counter(len(row.cells) for row in rows).most_common(1)[0]
    for row in (row for row in rows if len(row.cells) != usual):
        cause = (
            f"expected {counted(usual, 'cell')}, as in the other rows, found {table.shown(row)}. "
            "A name with spaces needs quotes."
        )
        if 2 * times <= len(rows):
            raise table.error(table.rows[0], NOT_A_NETWORK)
        raise table.error(row, cause)


def _ends(draft: Draft, table: Table, rows: list[Row], use: Choices) -> tuple[int, int]:
    """The first two columns, unless the first only numbers the links."""
    width = max(len(row.cells) for row in rows)
    numbers = [str(n + 1) for n in range(width)]
    chosen = [use.get(end) for end in ("source", "target")]
    for end, number in zip(("source", "target"), chosen):
        if number is not None and number not in numbers:
            raise use.absent(table.file, end, numbers)
    if any(chosen):
        source = int(chosen[0] or 1) - 1
        return source, int(chosen[1] or source + 2) - 1
    if width < 3 or len({row.cells[0] for row in rows}) < len(rows):
        return 0, 1
    first, second = ([(row.cell(i), row.cell(i + 1)) for row in rows] for i in (0, 1))
    ids, sources, targets = ({row.cell(i) for row in rows} for i in range(3))
    # A pair that repeats may be a hub and a length. It is a parallel link if both hold nodes.
    are_nodes = len({*second}) == len(rows) or (sources & targets and not sources & ids)
    plausible = are_nodes and all(a and b and a != b for a, b in second)
    if not plausible or _loose_ends(second) >= _loose_ends(first):
        return 0, 1
    flags = [f"{use.flag('source', a)} {use.flag('target', b)}" for a, b in ("12", "23")]
    if width == 3 and is_number(rows[0].cells[0]):
        cause = 'the columns read both as "source target km" and as "id source target". Give '
        raise table.error(rows[0], f"{cause}{' or '.join(flags)}.")
    draft.notes.append(f"took the first column for the links' ids. If it is not, give {flags[0]}")
    return 1, 2


def _loose_ends(pairs: list[tuple[str, str]]) -> int:
    return list(Counter(end for pair in pairs for end in pair).values()).count(1)


def _guess_lengths(draft: Draft, use: Choices) -> None:
    """One column of numbers is the length. Among several, a guess would be unsafe."""
    taken = {use.get(field) for field in ("risks", "channels", "cost", "delay")}
    columns = {
        heading: {cell for cell in column.values() if not is_nothing(cell)}
        for heading, column in draft.edges.values.items()
        if heading not in taken
    }
    numeric = [
        heading
        for heading, cells in columns.items()
        if 2 * sum(cell[0].isdigit() or is_number(cell) for cell in cells) > len(cells)
        and not cells <= {"1", "1.0"}
        and not (len(cells) > 3 and counts_up(list(draft.edges.values[heading].values())))
    ]
    if not numeric or use.get("km") is not None:
        return
    if len(numeric) > 1:
        flag = use.flag("km", numeric[0])
        draft.notes.append(f"several columns could be the length. Name one, as in {flag}")
        return
    draft.guesses["km"] = heading = numeric[0]
    column = {"3": "the third column", "4": "the fourth column"}.get(heading, f"column {heading}")
    units = draft.edges.values.get(after := str(int(heading) + 1))
    if units and all(map(bare_unit, units.values())):
        draft.edges.values["unit"] = draft.edges.values.pop(after)
        draft.account.sources["km"] = f"{column}, in the unit after it"
        return
    unit = UNIT_NAMES[draft.unit or "km"]
    draft.account.sources["km"] = f"{column}, taken as {unit}"
    other = f"{use.flag('cost', heading)} or {use.flag('km', '')}"
    draft.notes.append(f"read {column} as {unit}. If it is not, give {other}")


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
