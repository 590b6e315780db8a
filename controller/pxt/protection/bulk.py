"""What would happen, for very many cases at once. Tests hold it to the answers of ``Forecast``.

A case is a sequence of failures, each after the one before has settled. A set of cases is an
integer with one bit for each, so that one operation takes a step in all of them.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np

from pxt.model import Channel, LinkId, Network, Plan, Route, Span, scheme_of
from pxt.model.route import channel_counts
from pxt.protection.forecast import Forecast

Cases = np.ndarray[Any, np.dtype[np.int64]]
"""A row for each case: the positions of its failures in a list, and then -1 to fill the row."""
Bits = int
_Down = Mapping[LinkId, Bits]


class Fate(NamedTuple):
    """For each outcome, the cases in which one demand has it.

    Attributes:
        hit: Its working route is cut.
        bare: It is hit, and has no whole protection route there.
        parted: No path joins its ends.
        down: It carries nothing.
    """

    hit: Bits
    bare: Bits
    parted: Bits
    down: Bits


def as_bits(flags: np.ndarray[Any, Any]) -> Bits:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def positions(bits: Bits) -> Cases:
    data = np.frombuffer(bits.to_bytes((bits.bit_length() + 7) // 8, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(data, bitorder="little").view(bool))


def fates(plan: Plan, failures: Sequence[Set[LinkId]], cases: Cases, restore: bool) -> list[Fate]:
    """Each demand's fate. Spans that one failure hits ask for protection in the plan's order."""
    steps, reserves = _links_down(failures, cases), scheme_of(plan.options).reserves
    last, everywhere = steps[-1], (1 << len(cases)) - 1
    parts = _Parts(plan.network, last, everywhere)
    protected = _contest(plan, steps)
    found = []
    for demand in plan.demands:
        hit = bare = down = 0
        for span in demand.spans:
            cut = _cut(span.working, last)
            hit |= cut
            if reserves:
                bare |= cut & _cut(span.protection, last) if span.protection else cut
                down |= cut & ~protected.get(span, 0)
            else:
                down = bare = bare | parts.between(span.working.nodes[0], span.working.nodes[-1])
        parted = parts.between(*demand.ends)
        found.append(Fate(hit, bare, parted, parted if restore else down))
    crowded = np.flatnonzero(_demands_hit(plan, failures)[cases].sum(axis=1) > room(plan, restore))
    return _replayed(plan, failures, cases, crowded, found, restore) if len(crowded) else found


def is_slow(plan: Plan, failures: Sequence[Set[LinkId]], restore: bool, count: int) -> bool:
    """Whether ``count`` failures may leave new routes short of channels, which needs a replay."""
    return bool(np.sort(_demands_hit(plan, failures))[-count:].sum() > room(plan, restore))


def _links_down(failures: Sequence[Set[LinkId]], cases: Cases) -> list[_Down]:
    """After each step, the cases in which each link is down."""
    steps: list[_Down] = []
    down: dict[LinkId, Bits] = {}
    for column in np.ascontiguousarray(cases.T):
        down = dict(down)
        for failure in np.flatnonzero(np.bincount(column + 1)[1:]).tolist():
            bits = as_bits(column == failure)
            down.update({link: down.get(link, 0) | bits for link in failures[failure]})
        steps.append(down)
    return steps or [down]


def _cut(route: Route, down: _Down) -> Bits:
    bits = 0
    for link in route.links:
        if link in down:
            bits |= down[link]
    return bits


def _contest(plan: Plan, steps: Sequence[_Down]) -> dict[Span, Bits]:
    """The cases in which each span ends on protection: by priority, then first come."""
    ranks: dict[int, list[_Contender]] = defaultdict(list)
    for demand in plan.demands:
        ranks[demand.priority] += (_Contender(span) for span in demand.spans if span.protection)
    for step, down in enumerate(steps):
        taken: dict[Channel, Bits] = defaultdict(int)
        for _, contenders in sorted(ranks.items(), reverse=True):
            for one in contenders:
                one.hear(down, taken)
            for asked in range(step + 1):
                for one in contenders:
                    if wanting := one.asked[asked]:
                        one.take(wanting & ~one.holding, taken)
    return {one.span: one.holding for contenders in ranks.values() for one in contenders}


class _Contender:
    def __init__(self, span: Span) -> None:
        assert span.protection
        self.span, self._spare = span, span.protection
        self.asked: list[Bits] = []
        """By step, the cases in which the span asked for protection then, and that is still up."""
        self.holding = self._hit = 0

    def hear(self, down: _Down, taken: dict[Channel, Bits]) -> None:
        """Take in a step's failures. ``taken`` has the channels of higher priorities."""
        hit, whole = _cut(self.span.working, down), ~_cut(self._spare, down)
        self.asked = [bits & whole for bits in (*self.asked, hit & ~self._hit)]
        held, self.holding, self._hit = self.holding & whole, 0, hit
        self.take(held, taken)

    def take(self, wanting: Bits, taken: dict[Channel, Bits]) -> None:
        busy = 0
        for hop in self._spare.hops if wanting else ():
            busy |= taken[hop]
        if won := wanting & ~busy:
            self.holding |= won
            for hop in self._spare.hops:
                taken[hop] |= won


class _Parts:
    """The pieces into which the network falls. Each is known by its first node."""

    def __init__(self, network: Network, down: _Down, everywhere: Bits) -> None:
        self._everywhere = everywhere
        self._roots: dict[str, dict[str, Bits]] = {node: {} for node in network.nodes}
        self._known: dict[tuple[str, str], Bits] = {}
        whole = {link.id: everywhere & ~down.get(link.id, 0) for link in network.links}
        for root, own in self._roots.items():
            reached = {root: everywhere & ~union(own.values())}
            queue, waiting = deque([root]), {root}
            while queue:
                waiting.remove(node := queue.popleft())
                for link in network.links_at[node]:
                    other = link.ends[link.ends[0] == node]
                    before = reached.get(other, 0)
                    if (after := before | reached[node] & whole[link.id]) != before:
                        reached[other] = after
                        if other not in waiting:
                            waiting.add(other)
                            queue.append(other)
            for node, bits in reached.items():
                self._roots[node].update({root: bits} if bits else {})

    def between(self, a: str, b: str) -> Bits:
        """The cases in which two nodes are parted."""
        if (a, b) not in self._known:
            theirs = self._roots[b]
            joined = (bits & theirs.get(root, 0) for root, bits in self._roots[a].items())
            self._known[a, b] = self._everywhere ^ union(joined)
        return self._known[a, b]


def union(sets: Iterable[Bits]) -> Bits:
    found = 0
    for bits in sets:
        found |= bits
    return found


def _demands_hit(plan: Plan, failures: Sequence[Set[LinkId]]) -> Cases:
    """The most demands that each failure can hit. A final 0 serves the -1 that pads a case."""
    load: dict[LinkId, int] = defaultdict(int)
    for demand in plan.demands:
        for link in demand.working.links:
            load[link] += 1
    return np.array([*(sum(load[link] for link in links) for links in failures), 0])


def room(plan: Plan, restore: bool) -> float:
    """How many routes can surely be found after a failure, wherever a path is left."""
    options = plan.options
    if scheme_of(options).reserves and not restore:
        return np.inf
    if (options.max_km or options.continuity) and not restore:
        return 0
    used = channel_counts((*(demand.working for demand in plan.demands), *plan.protection_routes()))
    free = (link.channels - used[link.id] for link in plan.network.links)
    # Under the reroute scheme, a demand may hold a detour and a temporary route.
    least = min(free, default=0) // (1 + (restore and not scheme_of(options).reserves))
    return np.inf if least >= sum(len(demand.spans) for demand in plan.demands) else least


def _replayed(
    plan: Plan,
    failures: Sequence[Set[LinkId]],
    cases: Cases,
    rows: Cases,
    found: list[Fate],
    restore: bool,
) -> list[Fate]:
    """Put the state machine's own answers in these rows."""
    forecast, down = Forecast.at_rest(plan, restore), dict.fromkeys(range(len(found)), 0)
    numbers = {demand.id: number for number, demand in enumerate(plan.demands)}
    for row in rows.tolist():
        for failure in cases[row][cases[row] >= 0]:
            forecast.cut(sorted(failures[failure]))
        for name in forecast.down():
            down[numbers[name]] |= 1 << row
        forecast.repair()
    others = ~union(1 << row for row in rows.tolist())
    return [fate._replace(down=fate.down & others | down[n]) for n, fate in enumerate(found)]
