"""Which attribute holds which field, and which attributes are left over."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

from pydantic import ValidationError

from pxt.formats.building import values
from pxt.formats.building.choices import Choices
from pxt.formats.building.draft import Columns, Draft, Repeated
from pxt.formats.building.vocabulary import (
    KM_IN,
    UNIT_NAMES,
    bare_unit,
    column_of,
    is_own_name,
    means,
    might_mean,
    names_unit,
    unit_of,
)
from pxt.formats.network_file import LinkEntry
from pxt.formats.parsing.fields import number
from pxt.formats.parsing.table import still_doubtful
from pxt.formats.parsing.text import error_at, quoted
from pxt.model import PxtError
from pxt.model.failures import out_of_range
from pxt.model.network import RATE_KEYS
from pxt.model.words import some

Column = dict[int, Any]

_OURS_ONLY = ("delay", "parallel", "ports", "host_ports")
"""Other programs give these names other meanings and units."""
_PLACES = {"3": "the third column", "4": "the fourth column", "cells": "the cells"}
_NOT_BEFORE = ("channels", "cost")
"""In a format that a release has read, no synonym may change these, since routes depend on them."""


def _rate(field: str, value: float) -> float:
    if cause := out_of_range(field, value):
        raise ValueError(cause)
    return value


class Attributes:
    """Reads fields from a draft's nodes or from its edges."""

    def __init__(self, draft: Draft, columns: Columns, use: Choices) -> None:
        self._draft, self._columns, self._use = draft, columns, use
        self._headings = [heading for heading, column in columns.values.items() if column]
        self.used: dict[str, list[str]] = {}
        self.sources: dict[str, str] = {}
        self.notes: list[str] = []
        self._explained: set[str] = set()

    def read(self, field: str) -> Column:
        """The field's value for each node or edge that has one."""
        headings, unit, guessed = self._choose(field)
        found: Column = {}
        for heading in headings:
            try:
                column = self._column(field, heading, unit, guessed)
                found = self._joined(field, found, column, heading)
            except PxtError as error:
                optional = self._draft.released or self._columns is self._draft.nodes
                is_required = not optional or is_own_name(heading, field)
                # Earlier releases passed over rates, so a bad one must not have a file refused.
                if not guessed or (is_required and field not in RATE_KEYS):
                    raise
                cause = str(error).removeprefix(self._draft.file).lstrip(": ")
                where = "at line " if cause[:1].isdigit() else ""
                self.notes.append(f"did not use {quoted(heading)}: {where}{cause}")
                self._explained.add(heading)
                continue
            self.used.setdefault(field, []).append(heading)
        if found:
            self.sources[field] = some(list(map(quoted, self.used[field])))
        if found and field == "km":
            self._explain_lengths(self.used[field][0], unit or unit_of(self.used[field][0]))
        return found

    def _explain_lengths(self, heading: str, stated: str | None) -> None:
        unit, flag = UNIT_NAMES[stated or self._draft.unit or "km"], self._use.flag
        if any(map(values.has_unit, self._columns.values[heading].values())):
            how = "in the units that its cells state"
        elif not stated and (units := self._unit_heading()):
            how = f"in the unit under {quoted(units)}"
        else:
            how = f"in {unit}" if stated or self._draft.unit else "taken as km"
        if self._use.get("km") is None and "km" in self._draft.guesses:
            self.sources["km"] = _PLACES.get(heading, f"column {heading}")
            flags = [*[flag("cost", heading)] * self._works("cost", heading), flag("km", "")]
            if "under" not in how:
                note = f"read {self.sources['km']} as {unit}. If that is wrong, give "
                self.notes.append(note + " or ".join(flags))
        elif how == f"in {unit}" and not stated and unit != "km":
            self.notes.append(
                f"the file speaks of {unit}, so the lengths are read as such. "
                f"If they are km, give {flag('km', f'{heading}:km')}"
            )
        self.sources["km"] += f", {how}"

    def _works(self, field: str, heading: str) -> bool:
        """Whether ``--use`` could take this column for the field, so that it is fit to suggest."""
        try:
            found = self._column(field, heading, None, False).values()
            for value in {repr(value): value for value in found}.values():  # each only once
                LinkEntry.model_validate({"ends": ("a", "b"), field: value})
        except (PxtError, ValidationError):
            return False
        return True

    def guess(self, field: str) -> Column:
        """Like ``read`` for a number, but it says nothing, and is empty if there is any doubt."""
        headings = [heading for heading in self._headings if means(heading, field)]
        try:
            found = self._column(field, headings[0], None, True) if len(headings) == 1 else {}
        except PxtError:
            found = {}
        self.used[field] = headings if found else []
        return found

    def link_names(self) -> dict[str, dict[int, str]]:
        """Each column that may name the links, without the values that are no names.

        Names come before ids. The draft's own ids come last, under an empty heading.
        """
        headings, _, guessed = self._choose("link_name")
        headings.sort(key=lambda heading: not means(heading, "name"))
        columns = {heading: self._columns.values[heading] for heading in headings}
        if guessed:
            columns[""] = self._draft.link_ids
        found: dict[str, dict[int, str]] = {heading: {} for heading in columns}
        for heading, column in columns.items():
            for index, value in column.items():
                is_counter = guessed and heading == "key" and str(value).isdigit()  # NetworkX's
                with contextlib.suppress(ValueError):
                    if not (is_counter or values.is_nothing(value)) and (
                        name := values.name(value)
                    ):
                        found[heading][index] = name
        return found

    def unused(self) -> list[str]:
        used = {heading for headings in self.used.values() for heading in headings}
        return [heading for heading in self._headings if heading not in used]

    def unused_note(self) -> str | None:
        """Name every column of a table that was left, and a graph's attributes that may matter."""
        of_links = self._columns is self._draft.edges
        hints = {h: might_mean(h) for h in self.unused() if h not in self._explained}
        hints = {h: hint if of_links or hint == "risks" else None for h, hint in hints.items()}
        named = [h for h in hints if hints[h] or (of_links and (self._draft.table or h.isdigit()))]
        if not named:
            return None
        note = f"did not use the {self._columns.kind}s' {some(list(map(quoted, named)))}"
        if not of_links:
            return f"{note}: only links can share a risk"
        offers = [(hint, heading) for heading, hint in hints.items() if hint]
        if "km" not in self.sources and self._use.get("km") is None:
            # A weight is as often a length as a cost.
            offers += [("km", h) for h in named if h.lower() == "weight" or h.isdigit()]
        flags = [self._use.flag(*offer) for offer in offers[:8] if self._works(*offer)]
        return f"{note}. To use one, give {' or '.join(flags)}" if flags else note

    def _choose(self, field: str) -> tuple[list[str], str | None, bool]:
        """The headings for a field, any unit that the user gave, and whether they are a guess."""
        chosen, unit = self._use.get(field), None
        if chosen is None:
            chosen = self._draft.guesses.get(field)
        if chosen is None:
            return self._by_name(field)
        if field == "km" and ":" in chosen and chosen.rpartition(":")[2] in KM_IN:
            chosen, _, unit = chosen.rpartition(":")
        headings = list(self._columns.values)
        if (index := column_of(headings, field, chosen)) is not None:
            return [headings[index]], unit, False
        if not chosen or (field, chosen) == ("name", "id"):
            self._explained.update(heading for heading in headings if means(heading, field))
            return [], None, False
        raise self._use.absent(self._draft.file, field, headings)

    def _by_name(self, field: str) -> tuple[list[str], None, bool]:
        own = [heading for heading in self._headings if is_own_name(heading, field)]
        if field in _OURS_ONLY:
            return own if self._draft.own else [], None, False
        if field in RATE_KEYS:
            return own, None, not self._draft.own
        if self._draft.released and field in _NOT_BEFORE:
            return own, None, False
        others = [h for h in self._headings if h not in own and means(h, field)]
        if field == "risks":  # one too many costs some sharing; one too few breaks a promise
            return own + others, None, True
        if field == "km":
            others = [heading for heading in others if unit_of(heading)] or others
        return own or others[: 1 if field == "name" else None], None, not own

    def _unit_heading(self) -> str | None:
        """The column with each length's unit. One that is just called "unit" may be another's."""
        for heading in filter(names_unit, self._headings):
            cells = self._columns.values[heading].values()
            if might_mean(heading) == "km" or any(map(bare_unit, cells)):
                return heading
        return None

    def _column(self, field: str, heading: str, unit: str | None, guessed: bool) -> Column:
        column, own = self._columns.values[heading], is_own_name(heading, field)
        parse = self._parser(field, heading, unit, guessed and not own)
        verbatim = field == "name" or (own and field == "risks" and self._draft.released)
        if field == "km" and not (unit or unit_of(heading)) and (key := self._unit_heading()):
            units, self.used["unit"] = self._columns.values[key], [key]
            column = {
                index: {"value": value, "unit": units[index]}
                if index in units and not values.is_nothing(value)
                else value
                for index, value in column.items()
            }
        found = {}
        for index, value in column.items():
            try:
                if isinstance(value, Repeated) and field != "risks":
                    raise ValueError("the key is repeated")
                if (verbatim or not values.is_nothing(value)) and (got := parse(value)) is not None:
                    found[index] = got
            except ValueError as error:
                advice = f". To leave it out, give {self._use.flag(field, '')}" * (
                    guessed and not own and not self._draft.released
                )
                cause = f"{quoted(heading)[1:-1]}: {str(error).rstrip('.')}{advice}"
                raise self.error(index, cause) from None
        return found

    def _parser(
        self, field: str, heading: str, unit: str | None, guessed: bool
    ) -> Callable[[Any], Any]:
        if field == "name":
            return values.name
        if field == "risks":
            strict = heading.lower() == field and bool(self._draft.released or self._draft.own)
            return lambda value: values.risks(value, strict=strict, guessed=guessed)
        if field in ("ports", "host_ports"):
            return values.ports
        if field == "dpid":
            return lambda value: value
        if field in ("lon", "lat", "x", "y"):
            return lambda value: number(values.amount(value, ""))
        cells = (cell for cell in self._columns.values[heading].values() if isinstance(cell, str))
        table = self._draft.table
        doubtful = still_doubtful(table.doubtful_marks if table else ",", cells)
        if field == "km":
            in_unit = unit or unit_of(heading) or self._draft.unit or "km"
            return lambda value: values.km(value, in_unit, doubtful)
        if field in RATE_KEYS:
            return lambda value: _rate(field, number(values.amount(value, doubtful)))
        return lambda value: values.amount(value, doubtful)

    def _joined(self, field: str, found: Column, more: Column, heading: str) -> Column:
        """Risks add up. For any other field, two headings may fill each other's gaps."""
        for index in sorted(found.keys() & more.keys()):
            if field == "risks":
                more[index] = found[index] + more[index]
            elif found[index] != more[index]:
                both = self.used[field][0], heading
                flags = " or ".join(self._use.flag(field, one) for one in both)
                cause = f"both {' and '.join(map(quoted, both))} could be {field}. Give {flags}."
                raise self.error(index, cause)
        found.update(more)
        return found

    def error(self, index: int, cause: str) -> PxtError:
        draft, place = self._draft, self._columns.places[index]
        if self._columns is draft.nodes:
            return draft.node_error(place, f"node {quoted(list(draft.keys)[index])}: {cause}")
        if place is None:
            return error_at("{}: edge {} - {}".format(draft.file, *draft.ends[index]), None, cause)
        return draft.error(place, cause)
