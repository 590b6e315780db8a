"""A comparison over cross-connect delays: its curves, and what it finds."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pxt.drills.report.comparison import label, mean_outage, mean_predicted, spare
from pxt.drills.results import Result, difference, outages
from pxt.drills.scenario.delays import delays_of
from pxt.drills.scenario.settings import Settings
from pxt.formats import Document, plan_from_json
from pxt.model.schemes import DEDICATED, PXT, REROUTE, RING, title_of
from pxt.protection.outage import modelled_outages
from pxt.studies.intervals import student

_FIXED = "control_delay", "propagation", "controller_at"
"""The settings that runs must share to lie on one curve."""

Curves = dict[str, list[Result]]
"""Each scheme's runs, by rising delay."""


class Formula(NamedTuple):
    """A scheme's mean modelled outage over every cut of every demand, as a line in the delay."""

    base: float
    steps: float
    """How many cross-connect delays an outage holds, on average."""

    def __str__(self) -> str:
        return f"{self.base:.1f} ms plus {self.steps:.1f} delays"


def delay_of(result: Result) -> float:
    return float(result.settings["cross_connect_delay"])


def _model(result: Result) -> str:
    overlapped = result.settings.get("handshake") == "overlapped"
    words = "Cross-connects overlap (RFC 9270)" if overlapped else "Nodes switch in turn"
    at_once = result.settings.get("cross_connects_at_once")
    return f"{words}, {at_once} at a time in each node" if at_once else words


class Sweep:
    """Takes the runs that differ from the last one only in scheme and model of signalling."""

    def __init__(self, results: Sequence[Result]) -> None:
        self.last = last = results[-1]
        self.by_model: dict[str, Curves] = {}
        for result in sorted(results, key=delay_of) if len(results) > 1 else ():
            alike = all(result.settings.get(key) == last.settings.get(key) for key in _FIXED)
            if alike and outages(result.faults):
                curves = self.by_model.setdefault(_model(result), {})
                curves.setdefault(label(result), []).append(result)

    def findings(self) -> Iterator[tuple[str, str]]:
        """Sentences on PXT beside each rival that shares spare channels, with captions."""
        planned: dict[str, tuple[int, int]] = {}
        for model, curves in self.by_model.items():
            ours = curves.get(PXT.name, [])
            if len({*map(delay_of, ours)}) < 2 or self.last.method == "gap":
                continue
            formula, drift = _formula(ours), _drift(curves)
            yield "Model", f"{model}."
            if drift:
                yield "Drift", f"Two runs' means can differ by {drift:.1f} ms by chance (95%)."
            yield "Modelled", f"Over every cut of every demand, PXT's mean outage is {formula}."
            for name, theirs in curves.items():
                if name in (PXT.name, DEDICATED.name, REROUTE.name):
                    continue
                rival = "the ring" if name == RING.name else name
                if len({*map(delay_of, theirs)}) > 1:
                    other = _formula(theirs)
                    yield "Modelled", f"That of {rival} is {other}, so {_against(formula, other)}."
                yield "Measured", f"Beside {rival}, PXT is {_verdicts(ours, theirs, drift)}."
                planned[title_of(rival)] = spare(ours[0]), spare(theirs[0])
        for rival, counts in planned.items():
            yield "Planned", f"PXT has {counts[0]:,} spare channels, and {rival} {counts[1]:,}."


def _formula(runs: Sequence[Result]) -> Formula:
    def mean(run: Result) -> float:
        known = {key: value for key, value in run.settings.items() if key in Settings.model_fields}
        plan = plan_from_json(run.plan)
        delays = delays_of(plan.network, Document(known).validate(Settings))
        cuts = modelled_outages(plan, [{link.id} for link in plan.network.links], delays)
        return statistics.fmean([outage.ms for cut in cuts for outage in cut.values()] or [0])

    first, last = runs[0], runs[-1]
    steps = (mean(last) - mean(first)) / (delay_of(last) - delay_of(first))
    return Formula(max(0, mean(first) - steps * delay_of(first)), steps)


def _against(ours: Formula, theirs: Formula) -> str:
    longer, fewer = round(ours.base - theirs.base, 1), round(theirs.steps - ours.steps, 1)
    if longer > 0 and fewer > 0:
        even = (ours.base - theirs.base) / (theirs.steps - ours.steps)
        return f"PXT's longer routes cost {longer:.1f} ms, won back from a delay of {even:.1f} ms"
    if longer < 0 and fewer < 0:
        return f"PXT is faster up to a delay of {longer / fewer:.1f} ms"
    if not (longer or fewer):
        return "PXT is as fast at any delay"
    by = f"by {abs(longer):.1f} ms" if not fewer else "by more as the delay grows"
    return f"PXT is {'slower' if longer > 0 or fewer < 0 else 'faster'}, {by}"


def _drift(curves: Curves) -> float:
    """The ms by which the means of two runs can differ by chance, at 95%.

    A run's own interval misses the machine's drift from one run to the next. That shows in how much
    a scheme's mean, less its prediction, varies from delay to delay.
    """
    squares, freedom = 0.0, 0
    for runs in curves.values():
        beyond = [mean_outage(r) - ms for r in runs if (ms := mean_predicted(r)) is not None]
        if beyond[1:]:
            squares += statistics.variance(beyond) * (len(beyond) - 1)
            freedom += len(beyond) - 1
    return student(freedom) * math.sqrt(2 * squares / freedom) if freedom else 0


def _verdicts(ours: Sequence[Result], theirs: Sequence[Result], drift: float) -> str:
    by_delay, found = {delay_of(run): run for run in theirs}, []
    for run in (run for run in ours if delay_of(run) in by_delay):
        other = by_delay[delay_of(run)]
        low, high = difference(run.faults, other.faults) or (0, 0)
        our_mean, their_mean = mean_outage(run), mean_outage(other)
        if abs(our_mean - their_mean) <= drift:
            low = high = 0
        word = "faster" if high < 0 else "slower" if low > 0 else "not shown to differ"
        found.append(f"{word} at {delay_of(run):g} ms ({our_mean:.1f} against {their_mean:.1f})")
    return ", ".join(found)
