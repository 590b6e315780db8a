"""For what share of the time each demand is down.

All sequences of up to ``depth`` failures are tried. Of the rest of the time, a formula gives the
part in which a demand is surely down, and the part in which it may be. Those make the bounds. A
sample of that rest puts the estimate between them.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from pxt.model import Channel, LinkId, Route, RoutedDemand, scheme_of
from pxt.protection import bulk
from pxt.studies.analysis.states import Numbers, States, sequences
from pxt.studies.analysis.subject import RunJobs, Subject

_CLOSE = 0.01
"""Stop trying longer sequences once the mean's bounds differ by this share of the mean."""
_FEW_SAMPLES = 20_000
"""The most samples to draw when the bounds are that close."""
_LEAST_SAMPLES = 2000


class Downtime(NamedTuple):
    """The first three are by demand. ``costs`` is what the mean would lose without each failure."""

    estimate: Numbers
    least: Numbers
    most: Numbers
    costs: Numbers
    method: dict[str, Any]


def downtime(subject: Subject, run: RunJobs) -> Downtime:
    """Every failure of the subject must have a share of the time."""
    states, count, size = States(subject.failures), len(subject.failures), len(subject.plan.demands)
    surely, maybe = _causes(subject)
    known, by_failure, total = np.zeros(size), np.zeros(count), 0.0
    least, most, depth, tried = known, known, 0, 0
    while depth < count:
        cases = math.perm(count, depth + 1)
        if depth and (cases > subject.most_cases or (depth > 1 and _are_close(least, most))):
            break
        depth, tried = depth + 1, tried + cases
        name = f"Sequences of {depth}"
        for part in subject.spread(run, name, _enumerated, cases, depth):
            known, by_failure = known + part["demands"], by_failure + part["failures"]
            total += part["total"]
        least, most = (known + states.beyond_with(depth, sets) for sets in (surely, maybe))
    most = np.maximum(most, least)

    rest, estimate, samples, error = float(states.beyond(depth, [0])[0]), least, 0, 0.0
    if rest > 1e-200 and size:
        samples = max(_LEAST_SAMPLES, subject.most_cases // 5)
        samples = min(samples, _FEW_SAMPLES) if _are_close(least, most) else samples
        parts = subject.spread(run, "A sample of the rest", _sampled, samples, depth)
        doubtful, failures, lost, first, second = (
            rest * sum(np.array(part[key]) for part in parts) / samples
            for key in ("demands", "failures", "total", "first_moment", "second_moment")
        )
        estimate, by_failure, total = least + doubtful, by_failure + failures, total + lost
        error = 1.96 * math.sqrt(max(0, rest * second - first**2) / samples) / size
        # The rule of three: an event that no sample shows may have a rate of up to 3 / samples.
        error = min(max(error, 3 * rest / samples), float((most - least).mean()))
    costs = np.maximum(by_failure - states.shares * total, 0) / (1 - states.shares) / max(size, 1)
    method = {"depth": depth, "enumerated": tried, "not_enumerated": rest, "samples": samples}
    method.update(seed=subject.seed, sampling_error=error)
    return Downtime(np.minimum(estimate, most), least, most, costs, method)


def _are_close(least: Numbers, most: Numbers) -> bool:
    return bool(most.sum() <= (1 + _CLOSE) * least.sum())


def _enumerated(subject: Subject, numbers: range, depth: int) -> dict[str, Any]:
    cases = sequences(len(subject.failures), depth, np.arange(numbers.start, numbers.stop))
    weights, down, shares = States(subject.failures).probabilities(cases), np.zeros(len(cases)), []
    for fate in subject.fates(cases, subject.restore):
        rows = bulk.positions(fate.down)
        shares.append(float(weights[rows].sum()))
        down[rows] += 1
    return {"demands": shares, **_blame(subject, cases, down * weights)}


def _sampled(subject: Subject, numbers: range, depth: int) -> dict[str, Any]:
    """Under ``demands``, how often each is down without being surely so."""
    cases = States(subject.failures).sample(depth, len(numbers), [subject.seed, numbers.start])
    down, doubtful, counts = np.zeros(len(cases)), np.zeros(len(cases)), []
    for demand, fate in zip(subject.plan.demands, subject.fates(cases, subject.restore)):
        down[bulk.positions(fate.down)] += 1
        rows = bulk.positions(
            fate.down & ~fate.bare if _has_formula(subject, demand) else fate.down
        )
        doubtful[rows] += 1
        counts.append(len(rows))
    moments = {"first_moment": doubtful.sum(), "second_moment": (doubtful**2).sum()}
    return {"demands": counts, **moments, **_blame(subject, cases, down)}


def _blame(subject: Subject, cases: bulk.Cases, lost: Numbers) -> dict[str, Any]:
    """What is lost in all, and while each failure is present."""
    each = np.repeat(lost, cases.shape[1])
    present = np.bincount(cases.ravel() + 1, each, len(subject.failures) + 1)[1:]
    return {"total": float(lost.sum()), "failures": present.tolist()}


def _has_formula(subject: Subject, demand: RoutedDemand) -> bool:
    """Whether the demand is surely down while its working and protection routes are both cut."""
    reserves = scheme_of(subject.plan.options).reserves
    return reserves and not subject.restore and len(demand.spans) == 1


def _causes(subject: Subject) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
    """Two lists, each with a pair of sets of failures for every demand. A set is a bit mask.

    A demand is surely down while both sets of its first pair have a failure present. It can be down
    only while both sets of its second pair have one.
    """
    plan, causes = subject.plan, defaultdict[LinkId, int](int)
    for number, failure in enumerate(subject.failures):
        for link in failure.links:
            causes[link] |= 1 << number

    def cutting(routes: Iterable[Route]) -> int:
        return bulk.union(causes[link] for route in routes for link in route.links)

    # The failures that make at least one span ask for a channel, and at least two.
    once, twice = defaultdict[Channel, int](int), defaultdict[Channel, int](int)
    if not (subject.restore and bulk.room(plan, True) == math.inf):
        for working, protection in (span for demand in plan.demands for span in demand.spans):
            asking = cutting([working])
            for hop in protection.hops if protection else ():
                twice[hop] |= once[hop] & asking
                once[hop] |= asking
    surely, maybe = [], []
    for demand in plan.demands:
        hit = cutting([demand.working])
        bare = cutting(protection or working for working, protection in demand.spans)
        rivals = 0
        for working, protection in demand.spans:
            others = ~cutting([working])
            for hop in protection.hops if protection else ():
                rivals |= twice[hop] | once[hop] & others
        surely.append((hit, bare) if _has_formula(subject, demand) else (0, 0))
        maybe.append((hit, bare | rivals))
    return surely, maybe
