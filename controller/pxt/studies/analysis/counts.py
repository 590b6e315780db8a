"""What becomes of the demands under each single failure and each pair. This needs no rates."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pxt.model.failures import Failure
from pxt.protection.bulk import Bits, Cases, as_bits, positions
from pxt.studies.analysis.subject import RunJobs, Subject

COUNTS = "hit", "restored", "no_path", "both_routes", "contention"
Entry = dict[str, Any]


def _named(failure: Failure) -> Entry:
    links = list(map(list, sorted(failure.links)))
    return {"kind": failure.kind, "name": failure.name, "links": links}


def _sorted_out(subject: Subject, cases: Cases) -> Iterator[dict[str, Bits]]:
    """Each demand's cases, by outcome. Only ``temporary`` and ``down`` count temporary routes."""
    plain = subject.fates(cases, restore=False)
    final = subject.fates(cases, restore=True) if subject.restore else plain
    for (hit, bare, parted, down), last in zip(plain, final):
        lost = down & ~parted
        found = dict(zip(COUNTS, (hit, hit & ~down, parted, lost & bare, lost & ~bare)))
        yield {**found, "temporary": down & ~last.down, "down": last.down}


def listed(subject: Subject, numbers: range, rows: Sequence[Sequence[int]]) -> list[Entry]:
    """The counts of each of these cases, and under ``down`` the ids."""
    cases = np.array([rows[number] for number in numbers], np.int64)
    totals = {key: np.zeros(len(cases), int) for key in (*COUNTS, "temporary")}
    down: list[list[str]] = [[] for _ in numbers]
    for demand, found in zip(subject.plan.demands, _sorted_out(subject, cases)):
        for key, total in totals.items():
            total[positions(found[key])] += 1
        for row in positions(found["down"]):
            down[row].append(demand.id)
    return [
        {**{key: int(total[row]) for key, total in totals.items()}, "down": names}
        for row, names in enumerate(down)
    ]


def _tally(subject: Subject, numbers: range, taken: int, alone: list[int], keep: int) -> Entry:
    """Both orders of some of the ``taken`` pairs. ``alone`` is what each failure takes down."""
    count, failures = len(subject.failures), subject.failures
    chosen = np.array(numbers)
    if taken < math.comb(count, 2):
        random = np.random.default_rng(abs(subject.seed))
        chosen = random.choice(math.comb(count, 2), taken, replace=False)[chosen]
    starts = np.arange(count).cumsum()
    later = np.searchsorted(starts, chosen, side="right")
    pairs = np.stack([chosen - starts[later - 1], later], axis=1)
    cases = np.concatenate([pairs, pairs[:, ::-1]])
    are_links = np.array([failure.kind == "link" for failure in failures])[cases].all(axis=1)
    links, totals, down = as_bits(are_links), Counter[str](), np.zeros(len(cases))
    for found in _sorted_out(subject, cases):
        totals.update({key: len(positions(bits & links)) for key, bits in found.items()})
        down[positions(found["down"])] += 1
    extra = down.reshape(2, -1).mean(axis=0) - np.array(alone)[pairs].sum(axis=1)
    cost = extra * np.array([failure.share for failure in failures])[pairs].prod(axis=1)
    worst = (row for row in np.lexsort((-extra, -cost))[:keep] if extra[row] > 0)
    return {
        "totals": dict(totals),
        "cases": int(are_links.sum()),
        "worst": [[cost[row], extra[row], *pairs[row].tolist()] for row in worst],
    }


def single_failures(subject: Subject, run: RunJobs) -> list[Entry]:
    rows = [[number] for number in range(len(subject.failures))]
    parts = subject.spread(run, "Single failures", listed, len(rows), rows)
    return [
        {**_named(failure), **entry}
        for failure, entry in zip(subject.failures, (entry for part in parts for entry in part))
    ]


def two_failures(
    subject: Subject, run: RunJobs, alone: list[int], keep: int
) -> tuple[dict[str, int], int | None, list[Entry]]:
    """The counts over all ordered pairs of links, and the costliest pairs of any failures.

    In between is the number of ordered pairs of links that were tried, if they were only a sample.
    The counts are then scaled up. A pair's ``cost`` is the mean number of demands that it has down.
    """
    failures = subject.failures
    taken = min(math.comb(len(failures), 2), max(1, subject.most_cases // 2))
    parts = subject.spread(run, "Pairs of failures", _tally, taken, taken, alone, keep)
    tried, every = (
        sum(part["cases"] for part in parts),
        math.perm(len(subject.plan.network.links), 2),
    )
    totals = {
        key: round(sum(part["totals"].get(key, 0) for part in parts) * every / max(tried, 1))
        for key in (*COUNTS, "temporary", "down")
    }
    totals["hit"] = sum(totals[key] for key in COUNTS[1:])  # also after rounding
    worst = sorted((p for part in parts for p in part["worst"]), key=lambda p: (-p[0], -p[1]))[
        :keep
    ]
    rows = [order for _, _, *pair in worst for order in (pair, pair[::-1])]
    parts = subject.spread(run, "The costliest pairs", listed, len(rows), rows)
    orders = [entry for part in parts for entry in part]
    pairs = [
        {
            "failures": [_named(failures[n]) for n in pair],
            "cost": cost,
            "more_than_alone": extra,
            "in_order": in_order,
            "reversed": in_reverse,
        }
        for (cost, extra, *pair), in_order, in_reverse in zip(worst, orders[::2], orders[1::2])
    ]
    return totals, tried if tried < every else None, pairs
