"""Which demands a step times, and how finely."""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import replace

from pxt.drills.observation import FINEST, USUAL, Timing
from pxt.drills.scenario.settings import Settings
from pxt.drills.scenario.steps import COMMANDS, Step
from pxt.drills.scenario.world import World
from pxt.drills.snapshot import Snapshot, exposed_to, links_hit, links_impaired
from pxt.model import PxtError, Route, RoutedDemand, link_id
from pxt_lab.measure.pacing import Demands, Pacing

_SAMPLE_SHARE = 0.35
"""The share of processor time for the fine probes of a step that is made once."""
_DETOURED_SHARE = 0.3
"""The share for probes that are costed on protection routes, where they go only after a switch."""
_COARSE_SHARE = 0.12
"""The share for coarse probes."""
_EXPECTED_SHARE = 0.35
"""The share for coarse probes if the step expects an ``outage_ms``."""
_TOO_MUCH = 0.7
"""The share beyond which switches would drop frames."""
_MOST_IN_USE = 3
"""So many demands with hosts' traffic are timed finely, whatever that costs."""


def concerned(step: Step, before: Snapshot, world: World) -> list[RoutedDemand] | None:
    """The demands that a step leading to ``world`` may hit or move. None if it is not meant to."""
    after = replace(before, world=world)
    if step.fault:
        exposed = exposed_to(links_hit(step, before, after), before)
        return [demand for demand in exposed if world.damage.dead.isdisjoint(demand.ends)]
    named = before.world.lanes(step.target) if step.action in COMMANDS else []
    mended = (before.broken - after.broken) | links_impaired(before, after)
    if step.remove_link:
        mended = {link_id(*link) for link in before.world.links_of(step)}
    demands = (demand for demand in before.plan.demands if demand.id in before.carrying)
    moving = [d for d in demands if d.id in named or not mended.isdisjoint(d.working.links)]
    return moving if moving or mended else None


def restorable(step: Step, before: Snapshot, demands: Demands) -> list[RoutedDemand]:
    """The demands that keep a route after the fault, and so can be timed; all if none does."""
    if not (step.strikes_once and before.scheme.reserves):
        return list(demands)
    after = replace(before, world=before.world.after(step))
    holders = {
        hop: demand
        for demand in before.plan.demands
        if before.state(demand) == "protection"
        for span in demand.spans
        if span.protection and after.intact(span.protection)
        if not (demand.detours and before.intact(span.working))
        for hop in span.protection.hops
    }

    def is_free(route: Route | None, demand: RoutedDemand) -> bool:
        rivals = (holders.get(hop, demand) for hop in route.hops) if route else ()
        return after.intact(route) and all(
            r is demand or r.priority < demand.priority for r in rivals
        )

    found = [d for d in demands if all(after.intact(w) or is_free(p, d) for w, p in d.spans)]
    return found or list(demands)


def paced(pacing: Pacing, step: Step, *, brief: bool) -> Pacing:
    """``brief`` if the probes will keep to working routes until they are thinned out."""
    if not step.strikes_once:
        return pacing
    return replace(pacing, brief=True) if brief else replace(pacing, share=_DETOURED_SHARE)


def spread(demands: Demands, count: int, turn: int) -> list[RoutedDemand]:
    """Pick ``count`` demands, evenly spaced in the order in which switches get their rules."""
    if count >= len(demands):
        return list(demands)
    start = turn * 0.618 % 1  # the golden ratio spreads successive turns evenly too
    return [demands[int((start + n) * len(demands) / count)] for n in range(count)]


def for_round(step: Step, share: Demands, pacing: Pacing, settings: Settings) -> Timing:
    """All of ``share`` at one interval."""
    # Starting a controller takes processor time too.
    interval = max(USUAL * step.stirs_controllers, pacing.interval(share))
    return Timing(share, settings.probe_interval or varied(interval))


def for_step(
    step: Step,
    before: Snapshot,
    moving: Demands | None,
    in_use: Demands,
    pacing: Pacing,
    settings: Settings,
) -> Timing:
    """For a step that is made once: a few finely, and the rest of ``moving`` as time allows."""
    if moving is None:
        # Nothing should happen to any demand, so time as many as fit, the displaced ones first.
        carrying = [demand for demand in before.plan.demands if demand.id in before.carrying]
        first = [*(d for d in in_use if d in carrying), *sorted(carrying, key=before.on_working)]
        interval = (settings.probe_interval or USUAL) / 2
        moving = pacing.sample(list(dict.fromkeys(first)), interval)
        if not step.time:
            return for_round(step, moving, pacing, settings)
    if settings.probe_interval and not step.time:
        return for_round(step, moving, pacing, settings)
    pacing = replace(pacing, share=max(pacing.share, _SAMPLE_SHARE))
    wanted = list(moving) if settings.restore else restorable(step, before, moving)
    used = [demand for demand in in_use if demand in wanted]
    if step.time:
        names = {lane for name in step.time for lane in before.world.lanes(name)}
        fine = [demand for demand in before.plan.demands if demand.id in names]
        _check_room(fine, pacing)
        fine += [demand for demand in used[:_MOST_IN_USE] if demand not in fine]
    else:
        others = [demand for demand in wanted if demand not in used]
        random.Random(f"{step} {before.revision}").shuffle(others)
        least = min(len(used), _MOST_IN_USE) or 1
        fine = pacing.sample([*used, *others], FINEST, least)
    interval = FINEST if step.time or used else pacing.interval(fine)
    interval = min(varied(interval), settings.probe_interval or interval)
    coarse = [demand for demand in moving if demand not in fine]
    share = _COARSE_SHARE if step.expect.outage_ms is None else _EXPECTED_SHARE
    slow = settings.probe_interval or round(pacing.staggered(coarse, share), 1)
    return Timing(fine, interval, coarse, max(interval, slow))


def load(timing: Timing, pacing: Pacing) -> float:
    """The share of the machine that these probes take on working routes, by the calibration."""
    pacing = replace(pacing, brief=True)
    coarse = pacing.staggered(timing.coarse, 1) / timing.coarse_interval if timing.coarse else 0
    return round(pacing.load(timing.fine, timing.interval) + coarse, 2)


def varied(interval: float) -> float:
    """One fixed interval would round every outage, and so the median, to a multiple of it."""
    return round(interval * random.uniform(0.85, 1), 2)


def _check_room(demands: Sequence[RoutedDemand], pacing: Pacing) -> None:
    if (load := pacing.least_load(demands, FINEST)) > _TOO_MUCH and len(demands) > 1:
        most = max(1, int(len(demands) * _TOO_MUCH / load))
        raise PxtError(
            f"time: probing {len(demands):,} demands every {FINEST:g} ms would swamp the "
            f"switches on this machine. Name at most {most:,}, or sweep with --each, which takes "
            "them in turn."
        )
