"""Why a demand would not survive a failure of the route that it is on."""

from __future__ import annotations

from collections.abc import Callable

from pxt.model import Route
from pxt.protection.circuits import Circuit, Position, SpanState
from pxt.protection.links import Condition
from pxt.protection.state import Protection


def exposure(
    state: Protection, span: SpanState, doubt: Callable[[Route], str | None] = lambda _: None
) -> str | None:
    """Why the span has no other planned route to go to, or None if it has one.

    ``doubt`` gives any further reason not to count on a route.
    """
    command = span.circuit.command
    if span.position is Position.PROTECTION:
        if command == "force":
            return "forced onto protection"
        return state.links.flaw(span.working) or doubt(span.working)
    if not span.protection:
        return span.circuit.demand.cause or "no protection route is reserved"
    if not span.circuit.armed:
        return "its request is still being carried out"
    if command == "lockout":
        return "locked out of protection"
    if flaw := state.links.flaw(span.protection):
        is_degraded = state.links.condition(span.protection.links) is Condition.DEGRADED
        return (is_degraded and doubt(span.protection)) or f"on the protection route, {flaw}"
    for rival in state.rivals(span):
        if rival.position is Position.PROTECTION and rival.holds_against(span):
            return f"demand {rival.circuit.demand.id} holds its protection channels"
    return doubt(span.protection)


def why_cut(
    state: Protection, circuit: Circuit, doubt: Callable[[Route], str | None] = lambda _: None
) -> str | None:
    """Name a link that is down on the circuit's present route, and say why it has not left."""
    for span in circuit.selecting:
        if cut := state.links.cut(span.selected):
            why = None if span.position is Position.PROTECTION else exposure(state, span, doubt)
            return f"{cut}; {why}" if why else cut
    return None
