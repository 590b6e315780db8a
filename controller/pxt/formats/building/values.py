"""One cell or attribute as the value of a field. Each function raises ValueError with the cause."""

from __future__ import annotations

import contextlib
import json
import math
import re
from collections.abc import Collection
from typing import Any

from pxt.formats.building.vocabulary import KM_IN, bare_unit, names_unit, unit_of
from pxt.formats.parsing.fields import clean_name, described, number
from pxt.formats.parsing.syntax import Unquoted
from pxt.formats.parsing.table import plain_number
from pxt.formats.parsing.text import quoted

_NOTHING = {"-", "--", "\u2013", "\u2014", "?", "n/a", "#n/a", "na", "nan", "none", "null", "[]"}
_NOTHING |= {"set()", "<na>"}


def is_nothing(value: object) -> bool:
    """Whether this is how someone wrote "no value"."""
    if isinstance(value, str):
        return value.strip().lower() in _NOTHING
    return isinstance(value, float) and math.isnan(value)


def name(value: object) -> str | None:
    if isinstance(value, (list, dict)):
        raise ValueError(f"expected a name, found {described(value)}")
    text = " ".join(str(value).split())
    return clean_name(text) if text else None


def amount(value: object, doubtful: Collection[str]) -> Any:
    """Text that holds a number, made ready for a schema to read."""
    return Unquoted(plain_number(value.strip(), doubtful)) if isinstance(value, str) else value


def has_unit(value: object) -> bool:
    """Whether a length that ``km`` has read states its own unit."""
    if isinstance(value, str):
        return value[-1:].isalpha() and not is_nothing(value)
    return isinstance(value, dict)


def length_unit(value: object) -> str:
    if not (unit := bare_unit(value)):
        raise ValueError(f"expected km, m or miles as the unit, found {described(value)}")
    return unit


def km(value: object, unit: str, doubtful: Collection[str]) -> float:
    """``unit`` serves unless the value has its own, as "120 km" does."""
    if isinstance(value, dict) and len(value) == 2 and "value" in value:
        key = next(key for key in value if key != "value")
        if names_unit(str(key)):
            value, unit = value["value"], length_unit(value[key])
    found = re.fullmatch(r"(.*\d) ?([A-Za-z]{1,10})", value) if isinstance(value, str) else None
    if found and (stated := unit_of(found[2])):
        value, unit = found[1], stated
    length = number(amount(value, doubtful))
    if length < 0:
        raise ValueError("must be at least 0")
    return length if unit == "km" else round(length * KM_IN[unit], 6)


def risks(value: object, *, strict: bool, guessed: bool) -> list[str]:
    """A list, or text with separators. Our own ``risks`` is ``strict``: commas alone part it."""
    if strict and isinstance(value, str) and value.startswith('["'):  # names with commas
        with contextlib.suppress(ValueError, RecursionError):
            value = json.loads(value)
    found = []
    for item in value if isinstance(value, (list, tuple)) else [value]:
        if isinstance(item, float) and item.is_integer():
            item = int(item)
        if type(item) is not int and not isinstance(item, str):
            raise ValueError(f"expected the name of a risk group, found {described(item)}")
        text = str(item)
        if guessed and re.fullmatch(
            r"(?i)0?\.\d+|low|medium|high|yes|no|true|false|#\w+[!?]", text
        ):
            raise ValueError(f"expected the name of a risk group, found {quoted(text)}")
        if strict:
            found += [text] if type(value) in (list, tuple) else text.split(",")
        else:
            found += _groups(text)
    return [clean_name(risk) for risk in found]


def _groups(text: str) -> list[str]:
    """Spaces part "g1 g2", where each word has a number, but not "duct 1"."""
    groups: list[str] = []
    for part in re.split(r"[,;|\n]", re.sub(r"^[\[({](.*)[\])}]$", r"\1", text.strip())):
        words = part.strip(" '\"").split()
        listed = all(re.search(r"\d", word) for word in words)
        groups += words if listed else [" ".join(words)]
    # pandas writes a column of numbers with gaps as 1.0, 2.0
    return [re.sub(r"^(\d+)\.0$", r"\1", group) for group in groups if not is_nothing(group)]


def ports(value: object) -> Any:
    return [Unquoted(word) for word in value.split()] if isinstance(value, str) else value
