"""Names that are probably typing errors."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from pxt.formats.parsing.text import quoted
from pxt.model import Demand, Link
from pxt.model.network import node_pair

_LONGEST = 40
_MOST_NOTES = 5


def one_slip_apart(a: str, b: str) -> bool:
    """Whether one letter is added, dropped, changed, or swapped with the next."""
    if a == b:
        return False
    at = next((i for i, pair in enumerate(zip(a, b)) if pair[0] != pair[1]), min(len(a), len(b)))
    a, b = a[at:], b[at:]
    return a[1:] == b or a == b[1:] or a[1:] == b[1:] or (a[:2][::-1], a[2:]) == (b[:2], b[2:])


def typo_notes(
    undeclared: Collection[str], links: Sequence[Link], demands: Sequence[Demand]
) -> list[str]:
    """Naming a node in a link creates it, so a slip makes a new node with one link."""
    if not undeclared:
        return []
    degree = Counter(end for link in links for end in link.ends)
    wanted = {end for demand in demands for end in demand.ends}
    linked = {node_pair(*link.ends) for link in links}
    # Of two names, the one that is used less, or later, is the slip.
    standing = {
        name: (name not in undeclared, degree[name], name in wanted, -order)
        for order, name in enumerate(degree)
    }
    alike: dict[str, list[str]] = {}
    for name in sorted(degree, key=standing.__getitem__, reverse=True):
        for key in _keys(name):
            alike.setdefault(key, []).append(name)
    notes = []
    for name in (name for name in degree if degree[name] == 1 and name in undeclared):
        for other in (other for key in _keys(name) for other in alike[key][:5]):
            apart = node_pair(name, other) not in linked
            if standing[other] > standing[name] and apart and _resembles(name, other):
                notes.append(
                    f"{quoted(name)} has one link and resembles {quoted(other)}. "
                    "Is it a typing error?"
                )
                break
    first: dict[str, str] = {}
    for name in (name for name in degree if degree[name] > 1 and len(name) > 2):
        other = first.setdefault(_folded(name), name)
        if other != name and name in undeclared:
            notes.append(
                f"{quoted(other)} and {quoted(name)} are two nodes. Are they meant as one?"
            )
    return notes[:_MOST_NOTES]


def risk_notes(links: Sequence[Link]) -> list[str]:
    """A group that is spelt in two ways is two groups, and a plan would trust their links."""
    groups = dict.fromkeys(risk for link in links for risk in sorted(link.risks))
    first: dict[tuple[str, ...], str] = {}
    notes = []
    for group in groups:
        words = re.findall(r"\d+|[^\W\d_]+", _folded(group))
        other = first.setdefault(tuple(word.lstrip("0") for word in words) or (group,), group)
        if other != group:
            notes.append(
                f"{quoted(other)} and {quoted(group)} are two risk groups. Are they meant as one?"
            )
        parts = re.split(r" ?[/+&] ?| and ", group)
        if parts[1:] and any(part in groups for part in parts):
            notes.append(f"{quoted(group)} is one risk group. For several, part them with commas")
    return notes[:_MOST_NOTES]


def _folded(name: str) -> str:
    """The same for either case, and for full-width letters."""
    return unicodedata.normalize("NFKC", name).casefold()


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", _folded(name))


def _keys(name: str) -> Iterator[str]:
    """Two names that are one slip apart have one of these in common."""
    word = _letters(name)
    yield word
    if 3 < len(word) <= _LONGEST:
        yield from (word[:i] + word[i + 1 :] for i, c in enumerate(word) if not c.isdigit())


def _resembles(name: str, other: str) -> bool:
    """Names that differ in a number or a last capital, as R1 and R2 do, belong to a series."""
    if re.findall(r"\d+", name) != re.findall(r"\d+", other):
        return False
    a, b = _letters(name), _letters(other)
    if a == b:
        return bool(a)
    stems = {re.sub(r"([A-Z]|[\W_][a-z])$", "", one).strip(" _-") for one in (name, other)}
    in_series = len(stems) == 1 and not (name.isupper() and name.isalpha())
    return max(len(a), len(b)) > 3 and one_slip_apart(a, b) and not in_series
