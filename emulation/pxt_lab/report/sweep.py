"""A comparison over cross-connect delays: its two charts, and what it finds."""

from __future__ import annotations

import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pxt.formats import Document, plan_from_json
from pxt.model.distance import MARK_MS
from pxt.model.schemes import PXT, RING, SHARED_PATH
from pxt.views.charts import Series, line_chart
from pxt_lab.drill.results import Result, difference, outages
from pxt_lab.report.comparison import label, mean_outage, mean_predicted, spare
from pxt_lab.scenario.prediction import Predictor
from pxt_lab.scenario.settings import Settings

_FIXED = "control_delay", "propagation", "controller_at"
"""The settings that runs must share to lie on one curve."""


class Formula(NamedTuple):
    """A scheme's mean modelled outage over every cut of every demand, as a line in the delay."""

    base: float
    steps: float
    """How many cross-connect delays an outage holds, on average."""

    def __str__(self) -> str:
        return f"{self.base:.1f} ms plus {self.steps:.1f} delays"


def _delay(result: Result) -> float:
    return float(result.settings["cross_connect_delay"])


class Sweep:
    """Takes the runs that differ from the last one only in scheme and cross-connect delay."""

    def __init__(self, results: Sequence[Result]) -> None:
        self._last = last = results[-1]
        self.curves: dict[str, list[Result]] = {}
        for result in sorted(results, key=_delay) if len(results) > 1 else ():
            alike = all(result.settings.get(key) == last.settings.get(key) for key in _FIXED)
            if alike and outages(result.faults):
                self.curves.setdefault(label(result), []).append(result)

    def charts(self) -> dict[str, str]:
        """As SVG, by name. Empty if there is nothing to compare."""
        if not self.curves:
            return {}
        by_delay, by_outage = [], []
        for name, runs in self.curves.items():
            predicted = [(_delay(r), ms) for r in runs if (ms := mean_predicted(r)) is not None]
            ranges = [sure.mean if (sure := r.summary.confidence_ms) else None for r in runs]
            by_delay.append(
                Series(name, [(_delay(r), mean_outage(r)) for r in runs], predicted, ranges)
            )
            by_outage.append(Series(name, [(mean_outage(run), spare(run)) for run in runs]))
        first = next(iter(self.curves.values()))
        network = first[0].plan["network"]["name"]
        distance = "modelled" if self._last.settings.get("propagation") else "left out"
        notes = [f"Distance: {distance}"]
        if delay := self._last.settings["control_delay"]:
            notes.append(f"Control delay: {delay:g} ms, modelled")
        if site := self._last.settings.get("controller_at"):
            notes.append(f"Controller: {site}, modelled")
        if RING.name in self.curves:
            notes += ["Ring: through the same nodes;", "loopback only, no K bytes"]
        if self._last.method == "gap":
            notes.append("Long by a probe interval")
        delays = ", ".join(f"{_delay(run):g}" for run in first)
        outage = line_chart(
            by_delay,
            title=f"Outage against cross-connect time on {network}",
            across="time to make a cross-connect, ms (modelled)",
            up="mean outage, ms",
            mark=MARK_MS,
            notes=[
                "Marks: measured from frames",
                "Bars: 95% confidence",
                "Dashes: the formula",
                *notes,
            ],
        )
        channels = line_chart(
            by_outage,
            title=f"Spare channels against outage on {network}",
            across="mean outage, ms (measured)",
            up="spare channels (planned; computed for rerouting)",
            mark=MARK_MS,
            mark_across=True,
            notes=["Marks: modelled cross-connect", f"times of {delays} ms", *notes],
        )
        return {"outage": outage, "spare": channels}

    def findings(self) -> Iterator[tuple[str, str]]:
        """Sentences on PXT beside the ring and beside shared-path protection, with captions."""
        ours = self.curves.get(PXT.name, [])
        if len({*map(_delay, ours)}) < 2 or self._last.method == "gap":
            return
        formula = _formula(ours)
        yield "Modelled", f"Over every cut of every demand, PXT's mean outage is {formula}."
        for name in filter(self.curves.__contains__, (RING.name, SHARED_PATH.name)):
            theirs = self.curves[name]
            rival = "the ring" if name == RING.name else name
            if len({*map(_delay, theirs)}) > 1:
                other = _formula(theirs)
                yield "Modelled", f"That of {rival} is {other}, so {_against(formula, other)}."
            yield "Measured", f"Beside {rival}, PXT is {_verdicts(ours, theirs)}."
            yield (
                "Planned",
                f"PXT has {spare(ours[0]):,} spare channels, and {rival} {spare(theirs[0]):,}.",
            )


def _formula(runs: Sequence[Result]) -> Formula:
    def mean(run: Result) -> float:
        known = {key: value for key, value in run.settings.items() if key in Settings.model_fields}
        predictor = Predictor(plan_from_json(run.plan), Document(known).validate(Settings))
        return statistics.fmean([*predictor.over_all_cuts()] or [0])

    first, last = runs[0], runs[-1]
    steps = (mean(last) - mean(first)) / (_delay(last) - _delay(first))
    return Formula(max(0, mean(first) - steps * _delay(first)), steps)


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


def _verdicts(ours: Sequence[Result], theirs: Sequence[Result]) -> str:
    by_delay, found = {_delay(run): run for run in theirs}, []
    for run in (run for run in ours if _delay(run) in by_delay):
        other = by_delay[_delay(run)]
        low, high = difference(run.faults, other.faults) or (0, 0)
        word = "faster" if high < 0 else "slower" if low > 0 else "not shown to differ"
        means = f"{mean_outage(run):.1f} against {mean_outage(other):.1f}"
        found.append(f"{word} at {_delay(run):g} ms ({means})")
    return ", ".join(found)
