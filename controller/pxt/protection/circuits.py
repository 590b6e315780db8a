"""The things that the state machine decides about."""

from __future__ import annotations

import enum
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from pxt.model import Channel, Route, RoutedDemand
from pxt.model.clients import client_of

Command = Literal["lockout", "force", "manual"]
LinkState = Literal["up", "down", "unknown"]


@dataclass(frozen=True)
class Policy:
    """Timers, in seconds, and whether traffic returns to a repaired route.

    With ``restore``, any demand may get a temporary route. Without, only one that a drain concerns.
    """

    hold_off: float = 0.0
    wait_to_restore: float = 5.0
    revertive: bool = True
    linger: float = 0.05
    """How long the ends listen on the protection route once its last frame is due, if idle."""
    release_wait: float = 0.1
    """How long a pre-empting demand waits for a silent switch to confirm the release."""
    restore: bool = False


class Position(enum.Enum):
    """Where a span's two ends stand. A move that loses no frame passes through all, in order."""

    PREPARING = enum.auto()
    """Listening on protection, and about to send there once the switches have confirmed that."""
    PROTECTION = enum.auto()
    DRAINING = enum.auto()
    """Sending on working but still listening on protection: make before break."""
    RELEASING = enum.auto()
    """Off the protection route, whose channels stay reserved until both ends confirm it."""
    WORKING = enum.auto()


class Urgency(enum.IntEnum):
    """How much a span wants its protection route."""

    NONE = 0
    SOFT = 1
    """The working route would do: manual switch, wait-to-restore or non-revertive."""
    IMPAIRED = 2
    """Traffic flows, but over a drained or degraded link, or on a temporary route."""
    HARD = 3


class Circuit:
    """A routed demand in service.

    While its routes are being replaced a demand has two circuits, and the ``live`` one gets the
    client's frames. A failure does not concern a circuit until it is ``armed``.
    """

    def __init__(
        self,
        demand: RoutedDemand,
        *,
        live: bool = True,
        armed: bool = True,
        command: Command | None = None,
    ) -> None:
        self.demand = demand
        self.client = client_of(demand)
        self.live = live
        self.armed = armed
        self.command = command
        self.spans = [SpanState(self, i, *span) for i, span in enumerate(demand.spans)]
        self.temporaries: list[SpanState] = []
        """Its temporary routes that hold channels, oldest first. Each is a span's protection."""

    @property
    def temporary(self) -> SpanState | None:
        """The temporary route that its frames are sent on, if any."""
        for span in reversed(self.temporaries):
            if span.position is Position.PROTECTION:
                return span
        return None

    @property
    def selecting(self) -> list[SpanState]:
        """The spans whose selected routes make up the way that its frames take."""
        temporary = self.temporary
        return [temporary] if temporary else self.spans

    @property
    def route(self) -> Route:
        """The way that its frames are sent now, from its first end to its second."""
        routes = [span.selected for span in self.selecting]
        nodes = (node for route in routes for node in route.nodes[1:])
        hops = (hop for route in routes for hop in route.hops)
        return Route.over((self.demand.ends[0], *nodes), *zip(*hops))


@dataclass(eq=False)
class SpanState:
    """One protection group: a stretch of working route and the route that stands in for it."""

    circuit: Circuit = field(repr=False)
    index: int
    working: Route
    protection: Route | None
    position: Position = Position.WORKING
    urgency: Urgency = Urgency.NONE
    ticket: int = 0
    """When the present urgency arose, for first come, first served."""
    deadline: float | None = None
    """When the timer of the present position runs out, if it has started."""
    told: float = 0.0
    """When its ends were last told to start listening, or to stop sending, on protection."""
    cleared: bool = False
    """Whether an operator has ended the stay on protection, which may have to wait for a switch."""
    is_temporary: bool = False
    """Whether it is no part of the plan, and stands in for the demand from end to end."""

    @property
    def selected(self) -> Route:
        is_switched = self.position is Position.PROTECTION
        return self.protection if self.protection and is_switched else self.working

    @property
    def rank(self) -> tuple[int, int]:
        urgency = self.urgency
        if self.circuit.temporaries and self.circuit.temporary:
            urgency = min(urgency, Urgency.IMPAIRED)
        return urgency, self.circuit.demand.priority

    def holds_against(self, other: SpanState) -> bool:
        """Whether it would keep shared channels if the other span's working route were cut."""
        return self.rank >= (Urgency.HARD, other.circuit.demand.priority)

    @property
    def spare(self) -> tuple[Channel, ...]:
        """The channels of the protection route."""
        return self.protection.hops if self.protection else ()

    @property
    def ends(self) -> tuple[str, str]:
        return self.working.nodes[0], self.working.nodes[-1]


@dataclass
class Selection:
    """All of the protection state that switches need to know."""

    sending: set[SpanState] = field(default_factory=set)
    """Spans whose ends send on the protection route."""
    listening: dict[Channel, SpanState] = field(default_factory=dict)
    """Protection channels that are connected through to a span's ends."""
    barred: set[SpanState] = field(default_factory=set)
    """Spans that must not go onto protection by themselves: locked out, or refused it."""
    foreseen: dict[Circuit, SpanState] = field(default_factory=dict)
    """In a copy, the temporary routes that their circuits do not have yet."""

    def after_switching(self, spans: Iterable[SpanState]) -> Selection:
        """A copy in which these spans are on protection too."""
        result = Selection(set(self.sending), dict(self.listening), set(self.barred))
        for span in spans:
            result.sending.add(span)
            if span.is_temporary:
                result.foreseen[span.circuit] = span
            result.listening.update(dict.fromkeys(span.spare, span))
        return result
