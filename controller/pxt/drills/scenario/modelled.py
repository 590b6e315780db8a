"""All that a running lab models, and so what its times are not measurements of."""

from __future__ import annotations

from collections.abc import Iterable, Set
from dataclasses import replace
from math import inf

from pxt.drills.scenario.delays import control_delays, delays_of
from pxt.drills.scenario.settings import Settings
from pxt.model import LinkId, Network, Plan, RoutedDemand
from pxt.protection.outage import modelled_outages

SWITCHING_MS = 30
"""About the most that switches on a shared machine take for their own part of a failover."""


class Modelled:
    def __init__(self, network: Network, settings: Settings) -> None:
        self._settings, self._control = settings, control_delays(network, settings)
        self._queued = 0.0
        """The most cross-connect times that a demand of the latest cut can wait in a queue."""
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
        ms = self.control_round + (2 + self._queued) * self._settings.cross_connect_delay
        return ms + SWITCHING_MS if ms and self._settings.mode == "switch" else 0

    def outages(
        self, plan: Plan, demands: Iterable[RoutedDemand], cut: Set[LinkId], controller: bool
    ) -> dict[str, float]:
        """The predictions for demands that are on their working routes, if anything is modelled."""
        if not self.words:
            return {}
        delays = delays_of(plan.network, self._settings, self._control)
        (found,) = modelled_outages(plan, [cut], replace(delays, controller=controller), demands)
        self._queued = len(found) // (self._settings.cross_connects_at_once or inf)
        return {name: round(outage.ms, 2) for name, outage in found.items()}
