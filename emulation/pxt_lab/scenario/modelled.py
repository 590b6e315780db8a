"""All that a running lab models, and so what its times are not measurements of."""

from __future__ import annotations

from collections.abc import Iterable, Set

from pxt.model import LinkId, Network, Plan, RoutedDemand
from pxt_lab.scenario.delays import control_delays
from pxt_lab.scenario.prediction import Predictor
from pxt_lab.scenario.settings import Settings

SWITCHING_MS = 30
"""About the most that switches on a shared machine take for their own part of a failover."""


class Modelled:
    def __init__(self, network: Network, settings: Settings) -> None:
        self._settings, self._control = settings, control_delays(network, settings)
        self._predictor: Predictor | None = None
        self.cable_delays = {one.delay for one in network.links} | {h.delay for h in network.hosts}
        self.control_round = 2 * max(self._control.values(), default=0) + settings.hold_off
        """The most ms from a fault until the controller's answer is at a switch."""

    @property
    def words(self) -> list[str]:
        if not (delays := self.cable_delays - {0}):
            return self._settings.modelled
        span = " to ".join(f"{ms:g}" for ms in sorted({min(delays), max(delays)}))
        return [*self._settings.modelled, f"{span} ms link delay"]

    @property
    def takeover(self) -> float:
        """For how many ms after switches have restored traffic the controller may disturb it."""
        ms = self.control_round + 2 * self._settings.cross_connect_delay
        return ms + SWITCHING_MS if ms and self._settings.mode == "switch" else 0

    def outages(
        self, plan: Plan, demands: Iterable[RoutedDemand], cut: Set[LinkId], controller: bool
    ) -> dict[str, float]:
        """The predictions for demands that are on their working routes, if anything is modelled."""
        if not self.words:
            return {}
        if not self._predictor or self._predictor.plan is not plan:
            self._predictor = Predictor(plan, self._settings, self._control)
        found = ((d.id, self._predictor.outage(d, cut, controller)) for d in demands)
        return {name: round(ms, 2) for name, ms in found if ms is not None}
