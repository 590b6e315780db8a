"""Demands from a table: a list with one demand per row, or a matrix of nodes by nodes."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction

from pxt.formats.building.choices import DEMAND_FIELDS, Choices
from pxt.formats.building.draft import Account
from pxt.formats.building.vocabulary import OWN_NAMES, column_of, is_own_name, means
from pxt.formats.building.volumes import BIT_RATE, Volumes, channels_for, exact_volume
from pxt.formats.demands import DemandEntry, expand_entries, not_a_node
from pxt.formats.parsing.document import Document
from pxt.formats.parsing.fields import is_id
from pxt.formats.parsing.syntax import Unquoted
from pxt.formats.parsing.table import (
    TITLE_ROWS,
    Row,
    Table,
    is_number,
    is_units_row,
    plain_number,
    without_margin,
)
from pxt.formats.parsing.text import error_at, quoted
from pxt.formats.tables import matrix
from pxt.formats.typos import one_slip_apart
from pxt.model import Demand
from pxt.model.words import counted, some

OWN_HEADINGS = {name: field for field in DEMAND_FIELDS for name in OWN_NAMES.get(field, (field,))}
_ENDS = ("source", "target")


class DemandTable:
    """``names`` gives the node for each name that the table may use.

    With a ``rate``, the table's numbers are volumes and not counts.
    """

    def __init__(
        self, table: Table, names: Mapping[str, str], rate: float | None, use: Choices
    ) -> None:
        self._table, self._names, self._rate, self._use = table, names, rate, use
        self.notes: list[str] = []
        self._error = table.error
        self._volumes = Volumes(table.file)
        self._heading = ""  # of the volumes
        self._entries: list[tuple[DemandEntry, Document]] = []
        self.account = Account("demand list")

    def demands(self) -> tuple[Demand, ...]:
        rows = self._table.with_header(self._is_commented_header)
        if not rows:
            raise error_at(self._table.file, None, "the file is empty")
        rows = [*map(self._in_the_nodes_case, rows[:TITLE_ROWS]), *rows[TITLE_ROWS:]]
        rows = self._bare_matrix(rows) or self._body(rows)
        if not self._is_header(rows[0]) and (found := self._matrix(rows)):
            self._read_matrix(found)
        else:
            self._read_list(rows)
        listed = expand_entries(self._entries, {*self._names.values()})
        return listed or self._volumes.demands(self._rate, self.notes.append)

    def _note(self, note: str) -> None:
        self.notes.append(f"{self._table.file}: {note}")

    def _in_the_nodes_case(self, row: Row) -> Row:
        """The top of a matrix is a header, and people write those in other case."""
        if row.cells[0] or self._nodes_in(row.cells):
            return row
        folded = {name.casefold(): name for name in self._names}
        cells = [folded.get(cell.casefold(), cell) for cell in row.cells]
        is_clear = len(folded) == len(self._names) and self._nodes_in(cells) > 2
        return Row(cells, row.line) if is_clear else row

    def _is_commented_header(self, row: Row) -> bool:
        if row.cells[0] == "":  # "#" heads a column of row numbers
            return self._has_ends(row)
        return all(cell.lower() in OWN_HEADINGS for cell in row.cells)

    def _has_ends(self, row: Row) -> bool:
        cells = ["" if cell in self._names else cell for cell in row.cells[:200]]
        return all(column_of(cells, end, self._use.get(end)) is not None for end in _ENDS)

    def _nodes_in(self, cells: Sequence[str]) -> int:
        return sum(cell in self._names for cell in cells)

    def _is_header(self, row: Row) -> bool:
        own = any(cell.lower() in OWN_HEADINGS and cell not in self._names for cell in row.cells)
        return self._nodes_in(row.cells) < 2 and (own or self._has_ends(row))

    def _is_matrix(self, row: Row) -> bool:
        """Nodes across the top, after a corner cell that is empty or a caption."""
        corner, *across = row.cells
        return corner not in self._names and not corner.isdigit() and self._nodes_in(across) > 1

    def _body(self, rows: list[Row]) -> list[Row]:
        """Drop the title rows above the table and the empty columns to its left."""
        starts = [
            number
            for number, row in enumerate(rows[:TITLE_ROWS])
            if len(row.filled) > 1 and (self._nodes_in(row.cells) or self._is_header(row))
        ]
        # A title may hold a node's name, or words such as "from" and "to".
        data = next((n for n in starts if self._nodes_in(rows[n].cells) > 1), TITLE_ROWS)
        headers = [n for n in starts if n < data and self._has_ends(rows[n])]
        if not headers and data in starts and self._is_matrix(rows[data]):
            headers = [data]
        start = headers[-1] if headers else starts[0] if starts else None
        headed = bool(headers) or (start is not None and self._is_header(rows[start]))
        # With no header to mark the start, a row of several cells may be a mistyped demand.
        doubtful = [row for row in rows[:start] if not headed and len(row.filled) > 1]
        if start is None or doubtful:
            row = (doubtful or rows)[0]
            raise self._error(
                row,
                'expected a header such as "source,target,count", or names of nodes, '
                f"found {self._table.shown(row)}",
            )
        if start:
            self.account.unused.append(f"{counted(start, 'row')} above the table")
        return without_margin(rows[start:])

    def _bare_matrix(self, rows: list[Row]) -> list[Row] | None:
        """A square of numbers with a row for each node, given the labels that it lacks."""
        nodes = list(dict.fromkeys(self._names.values()))
        titles, square = rows[: -len(nodes)], rows[-len(nodes) :]
        if len(square) < len(nodes) or any(len(row.filled) > 1 for row in titles):
            return None
        square = without_margin(square)
        if not all(len(row.cells) == len(nodes) for row in square) or not all(
            is_number(cell) for row in square for cell in row.cells
        ):
            return None
        if len(nodes) <= 3 and all(self._nodes_in(row.cells[:2]) == 2 for row in square):
            if not matrix.is_bare(square):
                return None
            raise self._error(
                square[0],
                f"this reads both as a list of {len(nodes)} rows and as a matrix of {len(nodes)} "
                'nodes. A header settles it: "source,target,count" for a list, or an empty cell '
                "and the nodes' names, which then also start the rows, for a matrix.",
            )
        if len(nodes) <= 3 and not matrix.is_bare(square):
            return None
        if all(re.fullmatch("[0-9]+", node) for node in nodes):
            nodes.sort(key=int)
        self._note(f"the matrix has no labels, so its rows are taken as {some(nodes, 4)}")
        return matrix.with_labels(square, nodes)

    def _matrix(self, rows: list[Row]) -> list[Row] | None:
        top = rows[0]
        if (turned := matrix.labels_first(rows)) is not rows or self._is_matrix(top):
            return turned
        if len(top.cells) < 3 or self._nodes_in(top.cells) < len(top.cells):
            return None
        if len(rows) > 1 and len(rows[1].cells) > len(top.cells):  # spaces leave no empty corner
            return [Row(["", *top.cells], top.line), *rows[1:]]
        if len(rows) == len(top.cells) + 1 and not any(map(is_number, top.cells)):
            is_square = all(matrix.is_value(cell) for row in rows[1:] for cell in row.cells)
            return matrix.with_labels(rows[1:], top.cells) if is_square else None
        return None

    def _columns(self, header: Row, rows: list[Row]) -> dict[str, int]:
        """The column of each field that the header names."""
        cells, columns = list(header.cells), {}
        chosen = {field: self._use.get(field) for field in DEMAND_FIELDS}
        for field in sorted(DEMAND_FIELDS, key=lambda field: chosen[field] is None):
            # A demand's channels are its width, and no looser word is taken for that.
            name = field if field == "channels" and chosen[field] is None else chosen[field]
            index = column_of(cells, field, name)
            if index is None and chosen[field]:
                raise self._use.absent(self._table.file, field, header.cells)
            if index is not None and (name or self._fits(field, cells[index], index, rows)):
                columns[field], cells[index] = index, ""
        for cell in filter(None, cells):
            word = cell.lower()
            if (field := OWN_HEADINGS.get(word, "")) and chosen[field] is None:
                raise self._error(header, f"column {quoted(field)} is repeated")
            for right, field in OWN_HEADINGS.items():
                slip = len(right) > 3 and word[0] == right[0] and one_slip_apart(word, right)
                if slip and field not in columns and chosen[field] is None:
                    raise self._error(
                        header,
                        f'unknown column {quoted(cell)}. Did you mean "{right}"? '
                        f"If not, give {self._use.flag(field, '')}.",
                    )
        for end in _ENDS:
            if end not in columns:
                cause = f"column {quoted(end)} is missing. Name it with {self._use.flag(end)}."
                raise self._error(header, cause)
        if self._rate and "volume" not in columns:
            flag = self._use.flag("volume")
            raise self._error(header, f'--channel-rate needs a column "volume", or {flag}')
        if {"count", "volume"} <= columns.keys():
            del columns["count" if self._rate else "volume"]
        unused = {i: cell for i, cell in enumerate(header.cells) if i not in columns.values()}
        counts = [h for i, h in unused.items() if h and "".join(r.cell(i) for r in rows).isdigit()]
        advice = ""
        if counts and not {"count", "volume"} & columns.keys():
            advice = f". For numbers of demands, give {self._use.flag('count', counts[0])}"
        self._leave_out(list(filter(None, unused.values())), advice)
        return columns

    def _leave_out(self, headings: list[str], advice: str = "") -> None:
        if unused := list(map(quoted, headings)):
            self.account.unused += [f"column {name}" for name in unused]
            self._note(f"did not use the column{'s' * (len(unused) > 1)} {some(unused)}{advice}")

    def _fits(self, field: str, heading: str, index: int, rows: list[Row]) -> bool:
        """A column that only seems to be a field's must also hold that kind of value."""
        if field in _ENDS or is_own_name(heading, field):
            return True
        cells = [row.cells[index] for row in rows if row.cell(index)]
        if field == "id":
            return len({*cells}) == len(cells) and all(map(is_id, cells))
        return any(cell[0].isdigit() for cell in cells)

    def _positions(self, top: Row) -> dict[str, int]:
        """With no header, a column goes by its number."""
        if any(cell in self._names and not cell.isdigit() for cell in top.cells[2:]) and (
            self._use.get("source") is None
        ):
            cause = "a matrix needs an empty top left cell, and a node at the start of each row"
            raise self._error(top, cause)
        numbers = [str(n + 1) for n in range(len(top.cells))]
        columns = {"source": 0, "target": 1, "volume" if self._rate else "count": 2}
        for field in DEMAND_FIELDS:
            if (index := self._use.among(self._table.file, field, numbers)) is not None:
                columns = {name: i for name, i in columns.items() if i != index} | {field: index}
        return columns

    def _node(self, name: str, row: Row) -> str:
        if name not in self._names:
            cause = not_a_node("demand end", name, self._names) if name else "a node is missing"
            if not name.isascii():
                cause += " If its letters look wrong, save the file as UTF-8."
            raise self._error(row, cause)
        return self._names[name]

    def _read_list(self, rows: list[Row]) -> None:
        if self._is_header(rows[0]):
            header, rows = rows[0], rows[1:]
            columns = self._columns(header, rows)
            self._heading = header.cells[columns["volume"]] if "volume" in columns else ""
            if rows and is_units_row(rows[0], (columns[end] for end in _ENDS)):
                rows = rows[1:]
            # pandas leaves the column of row numbers without a heading.
            headed = {0, *(index for index, cell in enumerate(header.cells) if cell)}
            requests = any(means(cell, "id") for cell in header.cells)
        else:
            columns, requests = self._positions(rows[0]), False
            chosen = any(self._use.get(field) for field in DEMAND_FIELDS)
            headed = {*(range(len(rows[0].cells)) if chosen else columns.values())}
        if rows and matrix.is_total(total := rows[-1].filled[0]) and total not in self._names:
            ends = [rows[-1].cell(columns.get(end, 0)) for end in _ENDS]
            if not self._nodes_in(ends):
                self.account.unused.append("the row of totals")
                rows = rows[:-1]
        # Volumes add up by pair, unless each row is a request with details of its own.
        by_pair = "volume" in columns and len(columns) == 3 and not requests
        for row in rows:
            for index, cell in enumerate(row.cells):
                if cell and index not in headed:
                    raise self._error(row, f"{quoted(cell)} is in a column with no heading")
            values = {field: Unquoted(row.cells[i]) for field, i in columns.items() if row.cell(i)}
            a, b = (self._node(str(values.pop(end, "")), row) for end in _ENDS)
            if by_pair:
                self._volumes.add(a, b, self._volume(values.get("volume"), row))
            else:
                self._add(a, b, values, row)
        if "volume" in columns and not by_pair and not self._rate:
            self._note("one channel per row; --channel-rate uses the volumes")
        pairs = {entry.ends for entry, _ in self._entries}
        if pairs and all((b, a) in pairs for a, b in pairs):
            self._note(
                "every pair is listed in both directions. Demands are two-way, so each row adds "
                "its own; list a pair once if its two rows are one demand"
            )

    def _volume(self, cell: str | None, row: Row) -> Fraction:
        try:
            return exact_volume(cell and Unquoted(cell), self._table.doubtful_marks, self._heading)
        except ValueError as error:
            raise self._error(row, str(error)) from None

    def _add(self, a: str, b: str, values: dict[str, Unquoted], row: Row) -> None:
        if "volume" in values:
            volume = self._volume(values.pop("volume"), row)
            values["count"] = Unquoted(channels_for(volume, self._rate))
        try:
            if limit := values.get("max_restoration"):
                limit = Unquoted(plain_number(limit, self._table.doubtful_marks))
                values["max_restoration"] = limit
        except ValueError as error:
            raise self._error(row, str(error)) from None
        count = values.get("count", "1")
        if matrix.ZERO.fullmatch(count):
            return
        if re.fullmatch(r"\d+,00?", count):
            values["count"] = Unquoted(count.replace(",", "."))
        elif BIT_RATE.fullmatch(count) or re.fullmatch(r"(?!\d+\.00?$)\d*[.,]\d+", count):
            cause = f"{quoted(count)} is not a plain count. If it is a volume, give --channel-rate."
            raise self._error(row, cause)
        table = self._table
        document = Document(
            {"ends": [a, b], **values}, table.file, lambda _: table.locate(row.line)
        )
        self._entries.append((document.validate(DemandEntry), document))

    def _read_matrix(self, rows: list[Row]) -> None:
        self.account.format, self._heading = "demand matrix", rows[0].cells[0]
        rows, remarks = matrix.without_remarks(rows, self._names)
        self._leave_out(remarks)
        rows, had_totals = matrix.without_totals(rows, self._names)
        if had_totals:
            self.account.unused.append("the totals")
        counts: dict[tuple[str, str], int] = {}
        local = 0
        for a, b, cell, row in matrix.cells_of(self._table, rows, self._node):
            if self._rate:
                self._volumes.add(a, b, self._volume(cell, row))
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
            self._note(f"left out {counted(local, 'cell')} on the diagonal")
