"""What one more fault would change, in a copy of the state machine."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Literal, NamedTuple

from pxt.model import LinkId, Plan
from pxt.protection.circuits import Command
from pxt.protection.forecast import Forecast, Outcome, Situation

_BEST_FIRST = "working", "protection", "temporary", "down"
_MOST_ORDERS = 8


class Fault(NamedTuple):
    """``effect`` is what the state machine would be told of the links, if anything."""

    links: list[LinkId]
    dead: list[str]
    effect: Literal["down", "degraded", "unnoticed"]


class Change(NamedTuple):
    """It is ``uncertain`` if it depends on the order in which the switches report the links."""

    demand: str
    before: Outcome
    after: Outcome
    reason: str | None
    uncertain: bool


def changes(
    plan: Plan, commands: Mapping[str, Command | None], situation: Situation, fault: Fault
) -> list[Change]:
    """The demands that would be elsewhere, or differently protected."""
    known = [link for link in fault.links if link in plan.network.links_by_id]
    before: dict[str, Outcome] = {}
    tries = []
    # Try each link as the first to be reported. The order matters, as a demand may pre-empt
    # another before it loses its own protection route.
    orders = [known[n:] + known[:n] for n in range(max(1, min(len(known), _MOST_ORDERS)))]
    # A failed node's connection may end after its links are reported, or before.
    for lost_first, links in itertools.product([[], fault.dead] if fault.dead else [[]], orders):
        forecast = Forecast(plan, commands, situation, at_once=True)
        before = before or forecast.outcomes()
        if fault.effect == "down":
            if lost_first:
                forecast.cut((), lost_first)
            forecast.cut(links, fault.dead)
        elif fault.effect == "degraded":
            forecast.degrade({*links})
        else:
            forecast.overlook({*links})
        tries.append((forecast, forecast.outcomes()))
        if not (situation.requests or forecast.state.waiting or forecast.state.temporary.spans):
            break  # nothing was there to be pre-empted, and nothing is contested
    found = []
    for name, was in before.items():
        forecast, outcomes = max(tries, key=lambda one: _BEST_FIRST.index(one[1][name].place))
        uncertain = len({other[name].place for _, other in tries}) > 1
        if (after := outcomes[name]) != was or uncertain:
            reason = forecast.why_down(name) if after.place == "down" else None
            found.append(Change(name, was, after, reason, uncertain))
    return found
