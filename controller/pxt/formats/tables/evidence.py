"""What speaks against one reading of a table of links."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

from pxt.formats.parsing.table import SPACES, is_grouped, is_number
from pxt.formats.parsing.text import quoted
from pxt.formats.tables.edge_list import Reading
from pxt.model.words import counted

_Pairs = list[tuple[str, str]]
_MISCUT = re.compile("[,;|\t]"), re.compile("[;|]|,$")
"""Signs that a name was cut from its row at the wrong place. The stronger ones match both."""


class Evidence(NamedTuple):
    """The user is told of the ``doubts``. The rest are traits that a true network may also have.

    Attributes:
        weight: Of all the evidence together.
        is_damning: There are two doubts, or one grave one.
        is_split: The links fall into a few pieces.
        is_one_sided: No node is both a first end and a second, or hardly any has two links.
        repeats: A link is listed twice, or joins a node to itself.
        loose: The share of the nodes that have only one link.
    """

    doubts: list[str]
    weight: int
    is_damning: bool
    is_split: bool
    is_one_sided: bool
    repeats: bool
    loose: float


def evidence_against(reading: Reading) -> Evidence:
    draft = reading.draft
    pairs = [(str(a), str(b)) for a, b in draft.ends]
    degree = Counter(end for pair in pairs for end in pair)
    recurring = {a for a, _ in pairs} & {b for _, b in pairs}
    loose = list(degree.values()).count(1) / max(len(degree), 1)
    is_one_sided = not recurring or loose > 0.8
    repeats = len({pair for pair in pairs if pair[0] != pair[1]}) < len(pairs)

    names = [*degree, *draft.link_ids.values()]
    lengths = draft.edges.values.get(draft.guesses.get("km", ""), {}).values()
    miscuts = sum(any(map(sign.search, names)) for sign in _MISCUT)
    miscuts += len({bool(re.search(r" [\d.]+$", name)) for name in names}) > 1
    miscuts += any(re.search(r"\d \d", cell) and not is_grouped(cell) for cell in lengths)

    doubts, grave, pieces = [], [], _pieces(pairs) if reading.rows else 1
    if reading.rows:
        if pieces > 1:
            is_many = pieces > 2 and 3 * pieces > len(degree)
            (grave if is_many else doubts).append(f"the links fall into {pieces:,} pieces")
        numbers = {name for name in degree if is_number(name)}
        if len(degree) <= 3 * len(numbers) < 3 * len(degree) and not numbers & recurring:
            doubts.append(f"numbers such as {min(numbers)} stand among the names")
        doubts += _wrong_counts(reading, pairs, reading.listed or len(degree))
        grave += _wrong_names(reading, names, degree.keys() - numbers)
    elif len(pairs) > 2 and draft.account.format == "link table":
        lone = ("-".join(pair) for pair in pairs if degree[pair[0]] == degree[pair[1]] == 1)
        doubts += [f"{quoted(link)} touches no other link. Is it a link?" for link in lone][:1]
    weight = len(doubts) + 2 * len(grave) + is_one_sided + repeats + miscuts
    is_damning = bool(grave) or len(doubts) + (is_one_sided and miscuts > 0) > 1
    is_split = pieces > 1 and not grave
    return Evidence(grave + doubts, weight, is_damning, is_split, is_one_sided, repeats, loose)


def _pieces(pairs: _Pairs) -> int:
    import networkx

    return networkx.number_connected_components(networkx.Graph(pairs))


def _wrong_counts(reading: Reading, pairs: _Pairs, nodes: int) -> list[str]:
    """A count of links may be of rows, or of pairs of nodes, or of both directions of each."""
    linked = len({frozenset(pair) for pair in pairs})
    links, counts = {len(pairs), linked, 2 * linked}, {*reading.counts}
    if counts <= {nodes, *links} and (len(reading.counts) < 2 or counts & links):
        return []
    stated, rows = " and ".join(map(str, reading.counts)), counted(len(pairs), "row")
    return [f"it starts with {stated}, but lists {counted(nodes, 'node')} in {rows}"]


def _wrong_names(reading: Reading, names: list[str], words: set[str]) -> list[str]:
    """Spaces cut a name of two words in two. The halves then always stand side by side."""
    for name in (name for name in names if re.fullmatch(r"[\d.]+( [\d.]+)+|.* \{.*|.*,", name)):
        return [f"{quoted(name)} would be one name"]
    rows = [row.cells for row in reading.rows]
    others = [cells[max(reading.ends) + 1 :][:1] for cells in rows]
    if 2 * sum(bool(words.intersection(cells)) for cells in others) > len(rows):
        return ["a third column also holds the names of nodes"]
    if reading.table.delimiter != SPACES or not all(cells[2:] for cells in rows):
        return []
    uses = Counter(cell for cells in rows for cell in cells[:4])
    pairs = Counter(pair for cells in rows for pair in zip(cells, cells[1:4]))
    halves = {
        (a, b)
        for (a, b), times in pairs.items()
        if times == uses[a] == uses[b] and re.fullmatch(r"[^\W\d]{2,}\.? [^\W\d]{2,}", f"{a} {b}")
    }
    found = [halves.intersection(zip(cells, cells[1:3])) for cells in rows]
    if not all(found) or any(is_number(cells[2]) for cells in rows):
        return []
    return [f"{quoted(' '.join(min(found[0])))} may be one name, which then needs quotes"]
