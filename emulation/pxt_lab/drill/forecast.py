"""How long the modelled delays will hold a step's effects up."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from pxt.drills.scenario.modelled import Modelled
from pxt.drills.scenario.settings import Settings
from pxt.drills.scenario.steps import Step
from pxt.drills.scenario.world import World
from pxt.drills.snapshot import Snapshot
from pxt_lab.measure.pacing import Demands

_BFD_INTERVALS = 4
"""BFD declares a link down after three missed frames, so within four intervals."""


class Forecast(NamedTuple):
    """In ms."""

    outages: dict[str, float]
    """By demand, what the formula gives."""
    timed: float
    """Until the demands that are timed have traffic again."""
    wait: float
    """How long the step must wait before it asks the controller anything."""


def forecast(
    step: Step,
    before: Snapshot,
    world: World,
    timed: Demands,
    modelled: Modelled,
    settings: Settings,
) -> Forecast:
    """For a step that leads from ``before`` to ``world``."""
    outages = {}
    # How long BFD, an election or another controller takes is not modelled.
    is_ours = before.crossed is None
    if is_ours and step.strikes_once and not (step.silence or step.stop or step.leaderless):
        cut = replace(before, world=world).broken
        # Not only the timed demands, as they all queue at the nodes.
        working = filter(before.on_working, before.plan.demands)
        outages = modelled.outages(before.plan, working, cut, world.controller)
    ms = max([modelled.control_round, *(outages.get(demand.id, 0) for demand in timed)])
    ms += _BFD_INTERVALS * (settings.bfd or 0)
    wait = max([ms, *outages.values()]) if settings.cross_connects_at_once else ms
    return Forecast(outages, ms, wait)
