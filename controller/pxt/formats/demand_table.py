"""Demands from CSV: a list with one demand per row, or a matrix of nodes by nodes."""

from __future__ import annotations

import csv
import io
import itertools
import os
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from pxt.formats.demands import DemandEntry, expand_entries, not_a_node
from pxt.formats.graphs.draft import Volumes
from pxt.formats.parsing.document import Document
from pxt.formats.parsing.syntax import Unquoted
from pxt.formats.parsing.text import (
    MAX_DEMANDS,
    MAX_VALUES,
    Notify,
    PathLike,
    check_length,
    error_at,
    quoted,
    read_text,
)
from pxt.model import Demand, PxtError
from pxt.model.errors import suggestion
from pxt.model.words import counted

_COLUMNS = {
    **dict.fromkeys(("source", "from", "src"), "source"),
    **dict.fromkeys(("target", "to", "dst", "destination"), "target"),
    **{name: name for name in ("id", "count", "channels", "priority", "vlan", "volume")},
}
_TITLE_ROWS = 20
_ZERO = r"0+([.,]0+)?([eE][+-]?\d+)?"


class _Row(NamedTuple):
    cells: list[str]
    line: int


def read_demands(
    path: PathLike, nodes: Collection[str], rate: float | None, notify: Notify
) -> tuple[Demand, ...]:
    """Read a list or a matrix. With a ``rate``, its numbers are volumes and not counts."""
    file = os.fspath(path)
    # Spreadsheets save in a Windows code page. If this is the wrong one, names match no node.
    text = read_text(path, fallback="cp1252")
    check_length(text, file)
    return _Table(text, file, nodes, rate, notify).demands()


class _Table:
    def __init__(
        self, text: str, file: str, nodes: Collection[str], rate: float | None, notify: Notify
    ) -> None:
        self._file = file
        self._nodes = nodes
        self._rate = rate
        self._notify = notify
        self._volumes = Volumes(file)
        self._entries: list[tuple[DemandEntry, Document]] = []
        self._text = re.sub(r'(?i)\A"?sep=."?(?=\n)', "", text)
        self._delimiter = max(",;\t|", key=self._fit)

    def demands(self) -> tuple[Demand, ...]:
        rows = list(itertools.islice(self._rows(self._delimiter), MAX_DEMANDS + _TITLE_ROWS + 1))
        if len(rows) > MAX_DEMANDS + _TITLE_ROWS:
            raise self._error(rows[-1], f"more than the limit of {MAX_DEMANDS:,} rows")
        if not rows:
            raise error_at(self._file, None, "the file is empty")
        rows = self._body(rows)
        if self._is_header(rows[0]):
            self._read_list(self._columns(rows[0]), rows[1:])
        elif self._is_matrix(rows[0]):
            self._read_matrix(rows[0], rows[1:])
        elif any(cell in self._nodes and not cell.isdigit() for cell in rows[0].cells[2:]):
            cause = "a matrix needs an empty top left cell, and a node at the start of each row"
            raise self._error(rows[0], cause)
        else:
            self._read_list(["source", "target", "volume" if self._rate else "count"], rows)
        listed = expand_entries(self._entries, self._nodes)
        return listed or self._volumes.demands(self._rate, self._notify)

    def _error(self, row: _Row, cause: str) -> PxtError:
        return error_at(self._file, row.line, cause)

    def _rows(self, delimiter: str) -> Iterator[_Row]:
        """The rows that hold anything, trimmed."""
        reader = csv.reader(io.StringIO(self._text), delimiter=delimiter, skipinitialspace=True)
        line, total = 1, 0
        try:
            for raw in reader:
                total += len(raw)
                if total > 2 * MAX_VALUES:
                    cause = f"more than the limit of {2 * MAX_VALUES:,} cells"
                    raise error_at(self._file, line, cause)
                cells = [cell.replace("\xa0", " ").strip(" \t\n\u200b") for cell in raw]
                while cells and not cells[-1]:
                    cells.pop()
                if cells and cells[0].startswith("#") and cells[0] not in self._nodes:
                    # A comment, unless it is the header, as NumPy writes it.
                    cells[0] = cells[0].lstrip("# ")
                    cells = cells if all(cell.lower() in _COLUMNS for cell in cells) else []
                if cells:
                    yield _Row(cells, line)
                line = reader.line_num + 1
        except csv.Error as error:
            raise error_at(self._file, line, f"not valid CSV: {error}") from None

    def _known(self, cells: list[str]) -> int:
        return sum(cell in self._nodes or cell.lower() in _COLUMNS for cell in cells)

    def _fit(self, delimiter: str) -> tuple[int, int]:
        """How well a delimiter splits the first rows into names that we know."""
        try:
            rows = list(itertools.islice(self._rows(delimiter), 2 * _TITLE_ROWS))
        except PxtError:
            return -1, 0
        return sum(self._known(row.cells) for row in rows), sum(len(row.cells) for row in rows)

    def _body(self, rows: list[_Row]) -> list[_Row]:
        """Drop the title rows above the table and the empty columns to its left."""
        start = next((i for i, row in enumerate(rows[:_TITLE_ROWS]) if self._starts(row)), None)
        headed = start is not None and (
            self._is_header(rows[start]) or self._is_matrix(rows[start])
        )
        # With no header to mark the start, a row of several cells may be a mistyped demand.
        doubtful = [row for row in rows[:start] if not headed and sum(map(bool, row.cells)) > 1]
        if start is None or doubtful:
            row = (doubtful or rows)[0]
            raise self._error(
                row,
                'expected a header such as "source,target,count", or names of nodes, '
                f"found {quoted(self._delimiter.join(row.cells))}",
            )
        rows = rows[start:]
        margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
        return [_Row(row.cells[margin:], row.line) for row in rows]

    def _starts(self, row: _Row) -> bool:
        return sum(map(bool, row.cells)) > 1 and self._known(row.cells) > 0

    def _is_header(self, row: _Row) -> bool:
        return any(c.lower() in _COLUMNS and c not in self._nodes for c in row.cells) and (
            sum(cell in self._nodes for cell in row.cells) < 2
        )

    def _is_matrix(self, row: _Row) -> bool:
        """Nodes across the top, after a corner cell that is empty or a caption."""
        corner, *across = row.cells
        is_caption = corner not in self._nodes and not corner.isdigit()
        return is_caption and sum(cell in self._nodes for cell in across) > 1

    def _columns(self, header: _Row) -> list[str]:
        columns: list[str] = []
        for cell in header.cells:
            name = _COLUMNS.get(cell.lower(), "")
            if cell and not name:
                known = ", ".join(dict.fromkeys(_COLUMNS.values()))
                advice = suggestion(cell.lower(), _COLUMNS) or f" The columns are {known}."
                raise self._error(header, f"unknown column {quoted(cell)}.{advice}")
            if name and name in columns:
                raise self._error(header, f"column {quoted(name)} is repeated")
            columns.append(name)
        for name in "source", "target":
            if name not in columns:
                raise self._error(header, f"column {quoted(name)} is missing")
        if "volume" in columns and {*columns} - {"source", "target", "volume", ""}:
            raise self._error(header, 'column "volume" goes with "source" and "target" only')
        if self._rate and "volume" not in columns:
            raise self._error(header, '--channel-rate needs a column "volume"')
        return columns

    def _node(self, name: str, row: _Row) -> str:
        if name not in self._nodes:
            cause = not_a_node("demand end", name, self._nodes) if name else "a node is missing"
            if not name.isascii():
                cause += " If its letters look wrong, save the file as UTF-8."
            raise self._error(row, cause)
        return name

    def _read_list(self, columns: list[str], rows: list[_Row]) -> None:
        for row in rows:
            for index, cell in enumerate(row.cells):
                if cell and not (index < len(columns) and columns[index]):
                    raise self._error(row, f"{quoted(cell)} is in a column with no heading")
            values = {name: Unquoted(cell) for name, cell in zip(columns, row.cells) if cell}
            a, b = (self._node(str(values.pop(end, "")), row) for end in ("source", "target"))
            if "volume" in columns:
                self._volumes.add(a, b, self._volume(values.get("volume"), row), row.line)
            else:
                self._add(a, b, values, row)

    def _add(self, a: str, b: str, values: dict[str, Unquoted], row: _Row) -> None:
        count = values.get("count", "1")
        if re.fullmatch(_ZERO, count):
            return
        if re.fullmatch(r"\d+,00?", count):
            values["count"] = Unquoted(count.replace(",", "."))
        elif re.fullmatch(r"\d*[.,]\d+", count) and not re.fullmatch(r"\d+\.00?", count):
            cause = f"{quoted(count)} is not a plain count. If it is a volume, give --channel-rate."
            raise self._error(row, cause)
        document = Document({"ends": [a, b], **values}, self._file, lambda _: row.line)
        self._entries.append((document.validate(DemandEntry), document))

    def _volume(self, cell: str | None, row: _Row) -> Unquoted | None:
        """Semicolons go with a decimal comma, and there 1.234 may be a thousand and more."""
        if cell is None:
            return None
        marks = "[.,]" if self._delimiter == ";" else ","
        if re.fullmatch(rf"[1-9]\d?\d?({marks}\d\d\d)+", cell):
            cause = f"{quoted(cell)} is ambiguous: its mark may separate thousands or decimals."
            raise self._error(row, f"{cause} Drop the separator, or add a decimal place.")
        return Unquoted(cell.replace(",", ".") if re.fullmatch(r"\d+,\d+", cell) else cell)

    def _cells(self, header: _Row, rows: list[_Row]) -> Iterator[tuple[str, str, str, _Row]]:
        """A matrix's filled cells, each with its two nodes."""
        across = [self._node(name, header) for name in header.cells[1:]]
        if len(set(across)) < len(across):
            twice = next(name for name in across if across.count(name) > 1)
            raise self._error(header, f"column {quoted(twice)} is repeated")
        down = set()
        for row in rows:
            a = self._node(row.cells[0], row)
            if a in down:
                raise self._error(row, f"row {quoted(a)} is repeated")
            down.add(a)
            if len(row.cells) > len(header.cells):
                raise self._error(row, f"{quoted(row.cells[-1])} is in a column with no heading")
            for b, cell in zip(across, row.cells[1:]):
                if not re.fullmatch(f"-?|{_ZERO}", cell):
                    yield a, b, cell, row

    def _read_matrix(self, header: _Row, rows: list[_Row]) -> None:
        counts: dict[tuple[str, str], int] = {}
        local = 0
        for a, b, cell, row in self._cells(header, rows):
            if self._rate:
                self._volumes.add(a, b, self._volume(cell, row), row.line)
            elif a == b:
                local += 1
            else:
                self._add(a, b, {"count": Unquoted(cell)}, row)
                counts[a, b] = self._entries[-1][0].count
                if (b, a) in counts and self._entries.pop()[0].count != counts[b, a]:
                    raise self._error(
                        row,
                        f"{quoted(a)} to {quoted(b)} is {cell}, but the other way is "
                        f"{counts[b, a]}. Demands are two-way: fill one triangle or both alike. "
                        "For volumes, give --channel-rate.",
                    )
        if local:
            self._notify(f"{self._file}: left out {counted(local, 'cell')} on the diagonal")
