"""A step of another controller, judged. Changed switches and stray frames are told, and no failure.

A learning switch rightly floods, and a flood may even reach its own sender.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from pxt.drills.findings import Findings
from pxt.drills.step_result import StepResult
from pxt.model import RoutedDemand


@dataclass
class OtherVerdict(Findings):
    """``output`` is the controller's. A step ``is_excused`` if it only follows a breakdown."""

    output: str = ""
    is_excused: bool = False

    def result(self, number: int, at: float) -> StepResult:
        result = super().result(number, at)
        if result.failures:
            result.failures[-1] = result.failures[-1].rstrip(".") + self.output
        return result

    @cached_property
    def affected(self) -> list[RoutedDemand]:
        """Those that were on a link that broke, and any other that lost or regained traffic."""
        before, after = self.before, self.after
        hit = {demand.id for demand in self._exposed} | (before.carrying ^ after.carrying)
        hit |= {name for name in before.carrying if self.seen.readings[name].impaired}
        return [demand for demand in before.plan.demands if demand.id in hit]

    @cached_property
    def _timed(self) -> list[RoutedDemand]:
        """Any pair may be disturbed. One that was not being timed has wide bounds."""
        own = {demand.id for demand in self.timing.demands}
        hit = [d for d in self.affected if d.id not in own and self._reading(d).impaired]
        return [*super()._timed, *hit]

    @property
    def _rules_sent(self) -> int:
        """At least so many, by the tables."""
        before, after = self.before.tables, self.after.tables
        both = ((before[node], after[node]) for node in self.switches_changed)
        return sum(max(len(old - new), len(new - old)) for old, new in both)

    def _reversions(self) -> dict[str, float]:
        old, new = self.before.crossed or {}, self.after.crossed or {}
        return {name: one.ms for name, one in self.outages.items() if old[name] != new[name]}

    def _broken_promises(self) -> Iterator[str]:
        return iter(()) if self.is_excused else super()._broken_promises()

    def _likely_cause(self) -> str:
        waited = self.settings.patience if self.step.watch is None else self.step.watch
        cause = ", though a path is left" + f" and {waited:g} s have passed" * (not self.mishaps)
        return cause + ". The link kept its carrier" * self.after.world.damage.is_silent
