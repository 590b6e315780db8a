"""Delimited text as rows of trimmed cells that know their line."""

from __future__ import annotations

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from pxt.formats.parsing.document import Document
from pxt.formats.parsing.text import MAX_DEMANDS, MAX_VALUES, error_at, quoted
from pxt.model import PxtError

MAX_CELLS = 2 * MAX_VALUES
TITLE_ROWS = 20
"""How far down a table may start."""

SPACES = " "
GAPS = "  "
"""The delimiter of aligned columns, in which single spaces part the words of a name."""

_DELIMITERS = ("\t", ";", "|", ",")
_COMMENT = ("#", "%", "//", "```")
_FILLED_LINE = re.compile(r"\n[ \t,;|]*[^\s#%/,;|]")
_UNTRIMMED = re.compile("[ \t\n\xa0\u200b]")
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\{.{0,9999}\}$|\S+)')
_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,. '\u202f])[0-9]{3}(?:\1[0-9]{3})*([.,][0-9]+)?")


class Row(NamedTuple):
    """``cells`` ends with a cell that is not empty."""

    cells: list[str]
    line: int

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


class Merge(NamedTuple):
    """Cells of one column that a workbook shows as one, from its ``first`` line to its ``last``."""

    column: int
    first: int
    last: int


@dataclass
class Table:
    """The rows that hold anything.

    Attributes:
        delimiter: Empty if the cells did not come from delimited text.
        comments: Those near the top, one of which may be the header.
        comment_starts: The first cell of each comment, with its line.
        locate: Turns a row's ``line`` into a line of the file, where the two differ.
        is_parted: The first two cells of a row were one, such as "A-B".
    """

    file: str
    rows: list[Row]
    delimiter: str = ""
    comments: list[Row] = field(default_factory=list)
    comment_starts: dict[str, int] = field(default_factory=dict)
    locate: Callable[[int], int | None] = int
    merges: list[Merge] = field(default_factory=list)
    is_parted: bool = False

    def error(self, row: Row, cause: str) -> PxtError:
        return error_at(self.file, self.locate(row.line), cause)

    def shown(self, row: Row) -> str:
        return quoted((self.delimiter or ",").join(row.cells))

    def with_header(self, is_header: Callable[[Row], bool]) -> list[Row]:
        """The rows, with any header that was written as a comment, as NumPy does."""
        headers = []
        for cells, line in self.comments:
            first = cells[0].lstrip("#%/ ")
            rest = cells[1:] if self.delimiter == SPACES and not first else [first, *cells[1:]]
            if rest and is_header(row := Row(rest, line)):
                headers.append(row)
        top = sorted([*headers[-1:], *self.rows[:TITLE_ROWS]], key=lambda row: row.line)
        return top + self.rows[TITLE_ROWS:]

    @property
    def doubtful_marks(self) -> str:
        """Those that may part thousands. Semicolons go with a decimal comma, and so with 1.234."""
        return ",." if self.delimiter == ";" else ","


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_grouped(cell: str) -> bool:
    """Whether this may be a number with its thousands parted."""
    return bool(_GROUPED.fullmatch(cell))


def plain_number(cell: str, doubtful: Collection[str]) -> str:
    """A number with a decimal point and no separators. Any other text comes back as it is.

    Raises:
        ValueError: It has the form 1,234, with one of the ``doubtful`` marks.
    """
    if grouped := _GROUPED.fullmatch(cell):
        mark, decimals = grouped.groups()
        if not decimals and mark in doubtful:
            raise ValueError(
                f"{quoted(cell)} is ambiguous: its mark may separate thousands or decimals. "
                "Drop the separator, or add a decimal place."
            )
        if mark not in ".," or (decimals and decimals[0] != mark):
            cell = cell.replace(mark, "")
    return cell.replace(",", ".") if is_number(cell) else cell


def still_doubtful(marks: str, column: Iterable[str]) -> set[str]:
    """A mark is a decimal one throughout a column if one of its cells leaves no doubt."""
    decimal: set[str] = set()
    grouping: set[str] = set()
    for cell in (cell for cell in column if "," in cell or "." in cell):
        if grouped := _GROUPED.fullmatch(cell):
            grouping.update(grouped[1] if grouped[2] else "")
        elif is_number(cell):
            decimal.update(cell)
    return ({*marks} - decimal) | (grouping & {*",."})


def is_units_row(row: Row, ends: Iterable[int]) -> bool:
    """Whether a row, just under a header, has nothing but such cells as "km"."""
    return not any(row.cell(end).strip("-[]()") for end in ends) and not re.search(
        r"\d", "".join(row.cells)
    )


def without_margin(rows: Sequence[Row]) -> list[Row]:
    """Drop the empty columns to the left."""
    if any(row.cells[0] for row in rows):
        return list(rows)
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    return [Row(row.cells[margin:], row.line) for row in rows]


def tabulate(
    file: str,
    lines: Iterable[tuple[int, Sequence[str]]],
    most_rows: int,
    names: Collection[str] = (),
    delimiter: str = "",
    *,
    comments: bool = True,
) -> Table:
    """Trim cells, and set comments aside. A row that starts with one of ``names`` is none."""
    table, total = Table(file, [], delimiter), 0
    for line, raw in lines:
        total += len(raw) or 1
        if total > MAX_CELLS:
            raise error_at(file, line, f"more than the limit of {MAX_CELLS:,} cells")
        cells = list(raw)
        if _UNTRIMMED.search("".join(raw)):
            cells = [cell.replace("\xa0", " ").strip(" \t\n\u200b") for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if not cells or (cells[-1].endswith(("---", "--:", "===")) and _is_rule(cells)):
            continue
        if not (comments and cells[0].startswith(_COMMENT)) or cells[0] in names:
            table.rows.append(Row(cells, line))
        else:
            table.comment_starts.setdefault(cells[0], line)
            if len(table.rows) < TITLE_ROWS:
                table.comments = [*table.comments[-TITLE_ROWS:], Row(cells, line)]
        if len(table.rows) > most_rows + TITLE_ROWS:
            raise error_at(file, line, f"more than the limit of {most_rows:,} rows")
    return table


def _is_rule(cells: list[str]) -> bool:
    """A line drawn under a header."""
    return not "".join(cells).strip("-=:+")


def records_table(document: Document, records: Iterable[Mapping[str, object]]) -> Table:
    """One mapping for each entry of the document's list, with their keys for a header."""
    filled = [{k: v for k, v in one.items() if v is not None} for one in records]
    header = list(dict.fromkeys(key for one in filled for key in one))
    rows = itertools.chain([header], (as_cells(map(one.get, header)) for one in filled))
    table = tabulate(document.file, enumerate(rows), MAX_DEMANDS, comments=False)
    return replace(table, locate=lambda number: document.line([max(number - 1, 0)]))


def as_cells(values: Iterable[object]) -> list[str]:
    return ["" if v is None else "..." if isinstance(v, (list, dict)) else str(v) for v in values]


def parse_tables(text: str, file: str, most_rows: int, names: Collection[str] = ()) -> list[Table]:
    """The text as each of the delimiters in it would split it, the likeliest first."""
    text = re.sub(r'(?i)\A"?sep=."?(?=\n)', "", text)
    samples = {mark: _sample(text[: 2**18], mark, names) for mark in (*_DELIMITERS, SPACES, GAPS)}
    # Spaces also split titles and names, so their rows count for half.
    fit = {
        mark: sum(len(row.filled) > 1 for row in rows) / (2 if mark in (SPACES, GAPS) else 1)
        for mark, rows in samples.items()
    }
    is_aligned = len({len(row.cells) for row in samples[GAPS]}) == 1 and fit[GAPS]
    if is_aligned and samples[GAPS] != samples[SPACES]:  # with names of several words
        fit[GAPS] = fit[SPACES] + 0.1
    marks: list[str] = []
    for mark in sorted(filter(fit.get, fit), key=lambda mark: -fit[mark]):
        marks += [] if any(samples[mark] == samples[other] for other in marks) else [mark]
    # In a file of nothing but comments, one of them may be a header.
    first, *others = marks or [SPACES if samples[SPACES] else max(",;\t|", key=text.count)]
    # Counting is quick, and spares the time and memory that splitting a huge file would take.
    if text.count("\n") + (first in _DELIMITERS) * text.count(first) > MAX_CELLS:
        raise error_at(file, None, f"more than the limit of {MAX_CELLS:,} cells")
    named = (n for n, row in enumerate(samples[first]) if sum(c in names for c in row.cells) > 1)
    most_lines = most_rows + next(named, TITLE_ROWS)
    if text.count("\n") >= most_lines and len(_FILLED_LINE.findall(f"\n{text}")) > most_lines:
        raise error_at(file, None, f"more than the limit of {most_rows:,} rows")
    tables = [tabulate(file, _split(text, file, first), most_rows, names, first)]
    if not tables[0].rows and not tables[0].comments:
        raise error_at(file, None, "the file is empty")
    for mark in others:
        if mark in _DELIMITERS or not _has_empty_cells(tables[0]):
            with contextlib.suppress(PxtError):
                tables.append(tabulate(file, _split(text, file, mark), most_rows, names, mark))
    return tables


def _has_empty_cells(table: Table) -> bool:
    """Two tabs in a row only align the columns, unless the row is shorter than its neighbour."""
    rows = table.rows if table.delimiter == "\t" else []
    rows = rows[1:] if rows and "".join(rows[0].cells).isdigit() else rows  # counts are shorter
    return any(
        "" in row.cells and len(" ".join(row.cells).split()) < len(other.filled)
        for pair in zip(rows, rows[1:])
        for row, other in (pair, pair[::-1])
    )


def _split(text: str, file: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter not in _DELIMITERS:
        for line, content in enumerate(io.StringIO(text), 1):
            yield line, _words(content.strip().removesuffix(";"), delimiter)
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise error_at(file, line, f"not valid CSV: {error}") from None


def _words(line: str, delimiter: str) -> list[str]:
    """Quotes hold a name together, and braces the attributes that NetworkX writes."""
    if " #" in line or "\t#" in line:
        line = re.sub(r"\s#(\D.*|$)", "", line)
    if delimiter == GAPS:
        return [cell.strip('"') for cell in re.split(r"\s{2,}|\t", line, maxsplit=MAX_CELLS)]
    if "(" in line or "[" in line:
        line = re.sub(r"(?<=[a-zA-Z]) ([(\[][a-zA-Z/]{1,6}[)\]])", r"\1", line)  # length (km)
    if '"' not in line and not line.endswith("}"):
        return line.split(None, MAX_CELLS)
    return [word[1] or word[2] or "" for word in itertools.islice(_WORD.finditer(line), MAX_CELLS)]


def _sample(text: str, delimiter: str, names: Collection[str]) -> list[Row]:
    lines = (
        (line, cells)
        for line, cells in _split(text, "", delimiter)
        if any(cells) and (cells[0] in names or not cells[0].startswith(_COMMENT))
    )
    try:
        return tabulate("", itertools.islice(lines, 2 * TITLE_ROWS), MAX_CELLS, names).rows
    except PxtError:
        return []
