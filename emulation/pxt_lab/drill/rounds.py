"""Makes a fault as often as it takes to time every demand that it hits.

Probing hundreds of demands at once, and often, would starve the switches. So each round has the
whole fault, and times a share of the demands. A round in which the machine stalled is made again.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from pxt.drills.scenario.settings import Settings
from pxt.drills.scenario.steps import Step
from pxt.drills.snapshot import Snapshot
from pxt.drills.step_result import StepResult
from pxt.model import RoutedDemand
from pxt_lab.drill import timing
from pxt_lab.drill.stepper import Stepper
from pxt_lab.measure.pacing import FEW_ROUNDS
from pxt_lab.measure.probes import Probes

_MOST_REPEATS = 2
"""How often one round is repeated after a stall."""
_FREE_REPEATS = 5
"""After so many repeats, a drill repeats at most every other round."""


class Rounds:
    def __init__(self, stepper: Stepper, probes: Probes, settings: Settings) -> None:
        self._stepper, self._probes, self._settings = stepper, probes, settings
        self._made = self._repeats = 0

    def make(
        self, steps: Sequence[Step], now: Callable[[], Snapshot], turn: int
    ) -> list[StepResult]:
        """A result for each step, over all rounds. The steps must leave the lab as it was."""
        faults = [step for step in steps if step.fault]
        if faults[1:]:  # what a later fault hits is known only when it comes
            return list(map(self._stepper.measure, steps))
        results: list[StepResult] = []
        for share in self._shares(faults[0], now(), turn) if faults else [[]]:
            if results and now().crossed is not None:
                # Another controller may leave pairs where the last round has moved them.
                hit = timing.concerned(faults[0], now(), now().world.after(faults[0])) or []
                if not (share := [one for one in hit if one.id in {d.id for d in share}]):
                    continue
            self._made += 1
            for repeats in range(_MOST_REPEATS + 1):
                made = [self._stepper.measure(step, share) for step in steps]
                again = repeats < _MOST_REPEATS and any(result.disturbed for result in made)
                again &= self._repeats < _FREE_REPEATS + self._made / 2
                for result in made if again else ():
                    result.set_aside()
                for result, latest in zip(results, made):
                    result.merge(latest)
                results, self._repeats = results or made, self._repeats + again
                if not again:
                    break
            if now().crossed is not None and any(result.failures for result in results):
                break  # each further round might use up all the patience
        return results

    def _shares(self, fault: Step, now: Snapshot, turn: int) -> list[list[RoutedDemand]]:
        """The demands to time in each round."""
        settings = self._settings
        hit = timing.concerned(fault, now, now.world.after(fault)) or []
        if settings.time_every > 1 and hit:
            hit = hit[turn % min(settings.time_every, len(hit)) :: settings.time_every]
        if settings.sample:
            return [timing.spread(timing.restorable(fault, now, hit), settings.sample, turn)]
        shares = self._stepper.pacing(fault, hit).rounds(hit, settings.probe_interval)
        if len(shares) > FEW_ROUNDS and not settings.probe_interval:
            # The machine may have been slow only when it was last measured.
            self._probes.calibrate(now.plan.demands)
            shares = self._stepper.pacing(fault, hit).rounds(hit)
        return shares or [hit]
