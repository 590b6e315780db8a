"""What can be sent at once if a link fails next, ahead of the state machine.

It is asked for every link after every change, so it must be far cheaper than a ``Forecast``.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

from pxt.model import LinkId, Route
from pxt.protection.circuits import Circuit, Position, SpanState
from pxt.protection.state import Protection


class Preview(NamedTuple):
    spans: list[SpanState]
    """Those that would switch to protection, with no contest."""
    stranded: list[Circuit]
    """Those that could not, and would want a temporary route."""
    is_exact: bool
    """Whether the state machine would do no more than switch ``spans``."""
    is_urgent: bool
    """Whether it might restore traffic that neither list has."""


def preview(state: Protection, link: LinkId, oldest: int | None = None) -> Preview | None:
    """None if all must be left to the state machine.

    With ``oldest``, only so many of the spans on the link are looked at.
    """
    if state.requests.reactive or state.policy.hold_off or state.is_in_doubt:
        return None
    spans, is_exact = [], not state.waiting
    for span in itertools.islice(state.spans_on(link), oldest):
        if link not in span.working.links:
            is_exact &= span.position is Position.WORKING
        elif span.position is not Position.PROTECTION and state.requests.could_switch(span):
            if (
                span.position is not Position.WORKING
                or span.circuit.temporary
                or state.rivals(span)
            ):
                is_exact = False
            else:
                spans.append(span)
    hops = [hop for span in spans for hop in span.spare]
    if len(hops) != len(set(hops)):
        return None
    if not (state.temporary.may_be_needed or state.temporary.spans):
        return Preview(spans, [], True, False) if is_exact else None
    saved = {span.circuit for span in spans if is_exact or len(span.circuit.spans) == 1}
    hit = [circuit for circuit in state.circuits_on({link}) if circuit not in saved]
    stranded = [c for c in hit if any(_has_no_route(state, span, link) for span in c.spans)]
    return Preview(spans, stranded, is_exact and not hit, len(stranded) < len(hit))


def _has_no_route(state: Protection, span: SpanState, link: LinkId) -> bool:
    def is_broken(route: Route | None) -> bool:
        return route is None or link in route.links or state.links.has_failed(route)

    return is_broken(span.working) and (
        is_broken(span.protection)
        or any(r.holds_against(span) and not is_broken(r.protection) for r in state.rivals(span))
    )
