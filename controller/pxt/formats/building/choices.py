"""``--use`` and ``--parallel``: what the user has settled, where a guess would be unsafe."""

from __future__ import annotations

import shlex
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from pxt.formats.building.vocabulary import column_of
from pxt.formats.parsing.text import error_at, quoted
from pxt.model import PxtError
from pxt.model.errors import suggestion
from pxt.model.network import RATE_KEYS
from pxt.model.words import some

Parallel = Literal["merged", "separate"]
"""What becomes of several links between two nodes in another program's file."""

KEEP_APART = "--parallel separate keeps them apart"

DEMAND_FIELDS = (
    *("source", "target", "id", "count", "channels"),
    *("priority", "vlan", "max_restoration", "volume"),
)
_FIELDS = (
    *("source", "target", "km", "risks", "channels", "cost", "delay", "link_name"),
    *RATE_KEYS,
    *("name", "lon", "lat", "dpid", "sheet", "layer"),
    *(f"demands.{field}" for field in (*DEMAND_FIELDS, "sheet", "layer")),
)


def is_separate(parallel: Parallel) -> bool:
    if parallel not in ("merged", "separate"):
        raise PxtError(f'parallel: expected "merged" or "separate", found {quoted(parallel)}')
    return parallel == "separate"


class Choices:
    """Fields with the column, attribute, sheet or layer for each. An empty one means none."""

    def __init__(
        self, given: Mapping[str, str] | None = None, parallel: Parallel = "merged"
    ) -> None:
        self.separate = is_separate(parallel)
        self._given = {field: str(name) for field, name in (given or {}).items()}
        self._asked: set[str] = set()
        self._prefix = ""
        for field in self._given:
            if field not in _FIELDS:
                advice = suggestion(field, _FIELDS) or f" There are {', '.join(_FIELDS)}."
                raise PxtError(f"--use: there is no field {quoted(field)}.{advice}")

    def for_demands(self) -> Choices:
        choices = Choices(self._given)
        choices._asked, choices._prefix = self._asked, "demands."
        return choices

    def get(self, field: str) -> str | None:
        self._asked.add(self._prefix + field)
        return self._given.get(self._prefix + field)

    def flag(self, field: str, name: str = "NAME") -> str:
        """What to type to make this choice."""
        name = name if name.isprintable() and len(name) < 70 else "NAME"
        return f"--use {self._prefix}{field}={shlex.quote(name) if name else ''}"

    def absent(self, file: str, field: str, names: Iterable[str]) -> PxtError:
        """The error for a choice that is not among the file's ``names``."""
        there = some([quoted(name) for name in names if name], 12)
        flag = self.flag(field, self.get(field) or "")
        return error_at(file, None, f"{flag} names nothing here. There are: {there}.")

    def among(self, file: str, field: str, names: Sequence[str]) -> int | None:
        """The index of the name that was chosen for a field, if one was."""
        if (chosen := self.get(field)) is None:
            return None
        if (index := column_of(names, field, chosen)) is None:
            raise self.absent(file, field, names)
        return index

    def require_all_asked(self, file: str) -> None:
        for field, name in self._given.items():
            if field not in self._asked:
                raise error_at(file, None, f"{self.flag(field, name)} does not apply to this input")
