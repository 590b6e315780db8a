"""The names that people give to columns and attributes, and the units in them.

A heading is compared without its case, accents, spaces and punctuation, so one pattern serves
"Length (km)", "length_km" and "lengthInKm".
"""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Sequence

from pxt.formats.typos import one_slip_apart

KM_IN = {"km": 1.0, "m": 0.001, "mi": 1.609344}
UNIT_NAMES = {"km": "km", "m": "metres", "mi": "miles"}
_UNIT = "(?P<km>kms?|kilomet(?:er|re)s?)|(?P<mi>mi|miles?)|(?P<m>m|met(?:er|re)s?)"
_SITE = "(?:node|site|city|end|endpoint|point|switch|router|roadm|vertex|location|station|pop)"
_OF_LINK = "(?:link|edge|span|fiber|fibre|cable|route|physical|total)?"
_HOW_MANY = "(?:n|no|nb|nr|num|number)?(?:of)?"


def _end(words: str, marks: str, alone: str) -> str:
    named = f"{_SITE}?(?:{words}){_SITE}?|{_SITE}(?:{marks})|(?:{marks}){_SITE}"
    return f"(?:{named})(?:id|name|index)?|{alone}"


_PATTERNS = {
    "source": _end(
        "source|src|from|orig|origin|origen|start|ingress|tail|von", "[a1ius]", "[aius]|n1"
    ),
    "target": _end(
        "target|tgt|to|dst|des|dest|destination|destino|end|egress|sink|head|nach",
        "[bz2jvdt]",
        "[bzjvdt]|n2",
    ),
    "km": f"{_OF_LINK}(?:(?:length|len|dist|distance|distancia|longueur|lange)(?:in)?"
    f"|[ld]?(?=k|mile))(?:{_UNIT})?",
    "risks": "(?:srl?gs?|risks?|(?:shared)?risk(?:link)?(?:groups?)?|ducts?|conduits?)"
    r"(?:ids?|names?|list)?\d{0,2}",
    "channels": f"{_HOW_MANY}channels|channelcount",
    "wavelengths": f"{_HOW_MANY}(?:wavelengths|lambdas)",
    "cost": f"{_OF_LINK}cost",
    "name": "(?:node)?(?:name|label)",
    "link_name": "(?:link|edge|span|fiber|fibre|circuit)?(?:name|id)|label|link|edge|key",
    "lon": "lon|long|lng|longitude(?:deg)?",
    "lat": "lat|latitude(?:deg)?",
    "x": "(?:pos|position|coords?|coordinates)?x(?:coord|pos)?",
    "y": "(?:pos|position|coords?|coordinates)?y(?:coord|pos)?",
    "id": "(?:demand|request|route|service|circuit)?id",
    "count": f"counts?|qty|quantity|{_HOW_MANY}(?:demands|lightpaths|connections|circuits)",
    "volume": "(?:(?:offered|path|demand)?(?:volume|traffic|bandwidth|bw|bitrate|rate|load|value)"
    "|demand|(?=[kmgte]))(?:in)?(?:[kmgt]b(?:ps|s|its?)|erlangs?)?",
    "priority": "priority|prio",
    "vlan": "vlan(?:id)?",
    "max_restoration": "maxrestoration(?:time)?(?:ms)?",
}
_ALSO = {"channels": "wavelengths", "count": "wavelengths"}
"""A link's wavelengths are its channels. A demand's are so many separate demands."""

OWN_NAMES = {
    "name": ("label",),
    "lon": ("lon", "longitude"),
    "lat": ("lat", "latitude"),
    "source": ("source", "from", "src"),
    "target": ("target", "to", "dst", "destination"),
}
"""The spellings that are no guess, where they are not just the field's name."""

_HINTS = {
    "risks": "srlg|srg|risk|duct|conduit|cable|trench",
    "km": "len$|length|dist$|distance|km|mile",
    "cost": "weight|metric|cost",
    "channels": "capacit|cap$|bandwidth|bw$|slot|wavelength|lambda|channel",
    "delay": "delay|latency",
}
_MISTYPED = {"length": "km", "distance": "km", "srlg": "risks", "channels": "channels"}


def _squashed(heading: str) -> str:
    return re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKD", heading[:100]).lower())


def is_own_name(heading: str, field: str) -> bool:
    return heading.lower() in OWN_NAMES.get(field, (field,))


@functools.lru_cache(maxsize=4096)
def means(heading: str, field: str) -> bool:
    """Whether a heading is a name for this field.

    >>> means("Node A", "source"), means("Length (km)", "km"), means("wavelength", "km")
    (True, True, False)
    """
    word = _squashed(heading)
    patterns = (_PATTERNS[name] for name in (field, _ALSO.get(field)) if name in _PATTERNS)
    return is_own_name(heading, field) or any(word and re.fullmatch(p, word) for p in patterns)


def unit_of(heading: str) -> str | None:
    """The unit of length that a heading ends with, as a key of ``KM_IN``."""
    named = re.fullmatch(_PATTERNS["km"], _squashed(heading))
    found = named or re.fullmatch(_UNIT, "".join(_words(heading)[-1:]))
    return found.lastgroup if found else None


def bare_unit(cell: object) -> str | None:
    """The unit of length, if a cell such as "[miles]" holds nothing else."""
    found = re.fullmatch(f"(?:in)?(?:{_UNIT})", _squashed(cell)) if isinstance(cell, str) else None
    return found.lastgroup if found else None


def names_unit(heading: str) -> bool:
    """Whether a column or a key, such as "length_units", is for the unit of the lengths."""
    found = re.fullmatch("(.*)units?|units?(?:of)?(.*)", _squashed(heading))
    measure = found and (found[1] or found[2])
    return bool(found) and (not measure or means(measure, "km"))


def units_in(remark: str) -> set[str]:
    """The units that a title or a comment gives for lengths.

    >>> units_in("All distances are in metres"), units_in("n nodes and m links")
    ({'m'}, set())
    """
    subject = r"\b(?:length|distance|dist|weight|unit)s?"
    joint = r"(?:(?:[ ,]+[a-z]+){0,6}[ ,]+in[ ,]+|[ ,]*[(\[:=_][ ,]*)"
    pattern = rf"(?:{subject}{joint}|^\W*(?:all )?in )(?:{_UNIT})(?![\w/])"
    return {found.lastgroup or "" for found in re.finditer(pattern, remark[:500].lower())}


def _words(heading: str) -> list[str]:
    return [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+", heading[:100])]


def might_mean(heading: str) -> str | None:
    """The field of a link that a heading hints at, though too weakly to act on."""
    words = _words(heading)
    if "per" in words:
        return None
    for field, hint in _HINTS.items():
        if any(re.match(hint, word) for word in words):
            return field
    slips = (f for right, f in _MISTYPED.items() for word in words if one_slip_apart(word, right))
    return next(slips, None)


def column_of(headings: Sequence[str], field: str, chosen: str | None = None) -> int | None:
    """The heading that was chosen, or else our own name for the field, or else another."""
    if chosen is not None:
        exact = [i for i, heading in enumerate(headings) if chosen and heading == chosen]
        found = exact or [i for i, h in enumerate(headings) if h and h.lower() == chosen.lower()]
    else:
        found = [i for i, heading in enumerate(headings) if is_own_name(heading, field)]
        found = found or [i for i, heading in enumerate(headings) if means(heading, field)]
    return found[0] if found else None
