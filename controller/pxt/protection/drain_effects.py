"""What a drain or an undrain would change, in a copy of the state machine."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from pxt.model import Plan
from pxt.protection.circuits import Command
from pxt.protection.forecast import Forecast, Outcome, Place, Situation
from pxt.protection.links import Drains


class Effects(NamedTuple):
    """What a change of the drains does to the demands, by id."""

    moved: dict[str, Place]
    unprotected: list[str]
    down: list[str]
    """Those that have no way round, and go down once the cables are pulled."""


def _has_moved(one: Outcome, other: Outcome) -> bool:
    return one.route.links != other.route.links


def effects(
    plan: Plan,
    commands: Mapping[str, Command | None],
    situation: Situation,
    part: Drains,
    drain: bool,
) -> Effects:
    """Of draining a part, or of undraining it. Other drains' cables are taken to be pulled too."""
    links = plan.network.links_by_id

    def stages(drains: Drains) -> list[dict[str, Outcome]]:
        """Now, once the traffic has moved, and once the cables are pulled."""
        forecast = Forecast(plan, commands, situation)
        found = [forecast.outcomes()]
        forecast.set_drains(drains)
        found.append(forecast.outcomes())
        forecast.cut(sorted(drains.covered(links)))
        return [*found, forecast.outcomes()]

    now, after, without = stages(situation.drains.without(part))
    down, exposed = [], []
    if drain:
        _, after, pulled = stages(situation.drains.including(part))
        emptied = part.covered(links)
        for name, outcome in pulled.items():
            is_left = after[name].place != "down" and not emptied.isdisjoint(
                after[name].route.links
            )
            is_changed = _has_moved(outcome, without[name]) or without[name].protected
            if outcome.place == "down":
                down += [name] * (is_left or without[name].place != "down")
            elif is_changed and not outcome.protected:
                exposed.append(name)
    moved = {name: one.place for name, one in after.items() if _has_moved(one, now[name])}
    return Effects(moved, exposed, down)
