"""What ``pxt plan --explain`` prints."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any

from pxt.formats.plan_file import route_to_json
from pxt.model import Channel, Route
from pxt.model.words import counted
from pxt.planning.online.explain import Decision


def decision_lines(decision: Decision) -> Iterator[str]:
    demand, (working, protection), earlier, kept, discarded, new = decision
    yield f"Demand {demand.id}, routed after {counted(earlier, 'other')}"
    yield f"Working {'hop' if demand.detours else 'route'} (step a): {_drawn(working)}"
    yield f"Pieces of trails discarded: {len(discarded):,}"
    for piece, step, reason in discarded:
        yield f"  step {step}  {reason}"
        yield f"          {_drawn(piece)}"
    yield f"Pieces of trails kept, as shortcuts that cost nothing: {len(kept):,}"
    for piece in kept:
        used = protection and set(piece.hops) <= set(protection.hops)
        yield f"  {'chosen' if used else '':6}  {_drawn(piece)}"
    if protection:
        yield f"Protection route: {_drawn(protection, new)}"
        shared = len(protection.hops) - len(new)
        yield f"  {counted(len(new), 'new channel')} (marked +) and {shared} shared"
    else:
        yield f"No protection route: {demand.cause}"


def decision_to_json(decision: Decision) -> dict[str, Any]:
    return {
        "id": decision.demand.id,
        "working": route_to_json(decision.span.working),
        "discarded": [
            {**(route_to_json(piece) or {}), "step": step, "reason": reason}
            for piece, step, reason in decision.discarded
        ],
        "kept": list(map(route_to_json, decision.kept)),
        "protection": route_to_json(decision.span.protection),
        "new_channels": len(decision.new),
    }


def _drawn(route: Route, new: Collection[Channel] = ()) -> str:
    """``A -1- B -[east]2+- C``: each link shows any name, and its channel's number."""
    text = route.nodes[0]
    for (link, number), node in zip(route.hops, route.nodes[1:]):
        name = f"[{link[2]}]" if len(link) == 3 else ""
        text += f" -{name}{number}{'+' * ((link, number) in new)}- {node}"
    return text
