"""Excel workbooks as tables. Only saved values are read: no formula or macro is run."""

from __future__ import annotations

import contextlib
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from typing import Any

from pxt.formats.parsing.table import Merge, Table, tabulate
from pxt.formats.parsing.text import MAX_LINKS, MAX_MARKUP, MAX_VALUES, error_at
from pxt.model import PxtError

_MOST_ROWS = MAX_LINKS
"""In one sheet, with its header. Workbooks are far slower to read than text."""
_LAST_ROW = 2**20

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_UNSAVED = re.compile(rb"(</(\w+:)?f>|<(\w+:)?f\b[^<>]*/>)\s*(?!\s|<(\w+:)?v>[^<])")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})""")
_SHOWN_UNIT = re.compile(r'[0#](?:\\? )?(?:" ?(m|mi|miles)"|\\(m))$')
"""A number format that shows 100 as "100 m"."""
_Lines = Iterator[tuple[int, list[str]]]


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


class Workbook:
    """An .xlsx, .xlsm or .xls file. A sheet is read when it is asked for."""

    def __init__(self, data: bytes, file: str) -> None:
        self.file, self._data = file, data
        self._is_old = data.startswith(_OLE)
        self._unsaved = self._has_formats = False
        self._merged: dict[str, bytes] = {}
        with self._reading():
            if self._is_old:
                import xlrd

                self._book: Any = xlrd.open_workbook(
                    file_contents=data,
                    on_demand=True,
                    ragged_rows=True,
                    formatting_info=True,  # for the merged cells
                    logfile=io.StringIO(),
                )
                self.names: list[str] = self._book.sheet_names()
            else:
                self._look_inside()
                self._book = self._open(values=True)
                self.names = [sheet.title for sheet in self._book.worksheets]

    def sheet(self, name: str, nodes: Collection[str] = ()) -> Table:
        """Its errors name the place as ``book.xlsx[Links]:7``."""
        place = f"{self.file}[{''.join(c if c.isprintable() else '?' for c in name)}]"
        with self._reading():
            lines = self._old_lines(name) if self._is_old else self._lines(name, place)
            table = tabulate(
                place, lines, _MOST_ROWS, {*nodes, "#N/A", "#REF!", "#VALUE!", "#NAME?"}
            )
            table.merges = [merge for merge in self._merges(name) if merge.last > merge.first]
            return table

    def _merges(self, name: str) -> Iterator[Merge]:
        if self._is_old:
            for above, last, column, _ in self._book.sheet_by_name(name).merged_cells:
                yield Merge(column, above + 1, last)
            return
        from openpyxl.utils import column_index_from_string

        # openpyxl gives merged cells only in the mode that holds a whole workbook in memory.
        for found in _MERGED.finditer(self._merged.get(self._book[name]._worksheet_path, b"")):
            column = column_index_from_string(found[1].decode()) - 1
            yield Merge(column, int(found[2]), int(found[3]))

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of styles and extensions that we do not read
                yield
        except PxtError:
            raise
        except ImportError as error:
            raise error_at(self.file, None, f"reading it needs the package {error.name}") from None
        except Exception:  # on a damaged file, both libraries raise nearly anything
            cause = "cannot be read as a workbook: it is damaged or has a password. Save it again."
            raise error_at(self.file, None, cause) from None

    def _look_inside(self) -> None:
        """Hold the limits before any XML is parsed. No member unpacks past its stated size."""
        with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
            members = archive.infolist()
            if not any(re.search(r"workbook\d*\.xml$", one.filename) for one in members):
                cause = "this is a ZIP archive, and no Excel workbook. Unpack it, or save as .xlsx."
                raise error_at(self.file, None, cause)
            if sum(member.file_size for member in members) > MAX_MARKUP:
                cause = f"unpacks to more than the limit of {MAX_MARKUP >> 20} MB"
                raise error_at(self.file, None, cause)
            tags = 0
            for member in members:
                with archive.open(member) as stream:
                    content = stream.read(member.file_size)
                if content.count(b"</row>") > _MOST_ROWS:
                    cause = (
                        f"a sheet has more than the limit of {_MOST_ROWS:,} rows. Save it as CSV."
                    )
                    raise error_at(self.file, None, cause)
                if not member.filename.endswith((".xml", ".rels")):
                    continue
                tags += content.count(b"<") - content.count(b"</")
                if tags > 2 * MAX_VALUES:  # a cell takes two
                    raise error_at(self.file, None, f"more than the limit of {MAX_VALUES:,} values")
                if (start := content.find(b"mergeCell")) >= 0:
                    self._merged[member.filename] = content[start:]
                self._has_formats |= bool(re.search(rb'formatCode="[^"]*[ ;\\]m', content))
                if b"<f" in content or b":f" in content:
                    self._unsaved |= bool(_UNSAVED.search(content))

    def _open(self, *, values: bool) -> Any:
        import openpyxl

        stream = io.BytesIO(self._data)
        return openpyxl.load_workbook(stream, read_only=True, data_only=values, keep_links=False)

    def _lines(self, name: str, place: str) -> _Lines:
        formulas = _rows(self._open(values=False)[name]) if self._unsaved else iter(())
        for line, cells in enumerate(_rows(self._book[name]), 1):
            as_written = next(formulas, ())
            if line > _LAST_ROW:
                raise error_at(place, line, f"a sheet ends at row {_LAST_ROW:,}")
            if not cells:
                continue
            for cell, written in zip(cells, as_written):
                if written.data_type == "f" and cell.value is None and cell.data_type != "str":
                    raise error_at(
                        place,
                        line,
                        f"cell {written.coordinate} has a formula with no saved value, and "
                        "formulas are never run. Open the file in a spreadsheet and save it.",
                    )
            if self._has_formats:
                yield line, [_text(cell.value) + _shown_unit(cell) for cell in cells]
            else:
                yield line, [_text(cell.value) for cell in cells]

    def _old_lines(self, name: str) -> _Lines:
        import xlrd

        def value(cell: Any) -> object:
            if cell.ctype == xlrd.XL_CELL_DATE:
                return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            if cell.ctype == xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code[cell.value]
            return cell.value

        for line, cells in enumerate(self._book.sheet_by_name(name).get_rows(), 1):
            yield line, [_text(value(cell)) for cell in cells]


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs state a size that is too small, or far too large
    yield from sheet.iter_rows()


def _shown_unit(cell: Any) -> str:
    is_amount = cell.value and cell.data_type == "n"
    found = is_amount and _SHOWN_UNIT.search(cell.number_format)
    return f" {found[1] or found[2]}" if found else ""


def _text(value: object) -> str:
    """As a spreadsheet shows it, so that node 7 is not "7.0"."""
    if isinstance(value, (bool, type(None))):
        return "" if value is None else str(int(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return f"{value:.15g}" if isinstance(value, float) else str(value)
