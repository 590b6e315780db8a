"""How a lab is set up. A scenario file has these under ``settings``."""

from __future__ import annotations

from typing import Annotated, Literal, Optional

from pydantic import Field

from pxt.formats.parsing.fields import Flag, Name, Number, Schema, Whole
from pxt.model.options import FailoverMode
from pxt.protection.signalling import Handshake, Signalling

DEFAULT_BFD = 50

Milliseconds = Annotated[Number, Field(ge=0, le=10_000)]
Seconds = Annotated[Number, Field(ge=0, le=600)]


class Settings(Schema):
    """Times are in milliseconds, and a rate is in Mbit/s.

    But ``wait_to_restore``, ``reroute_after``, ``patience`` and ``settle`` are in seconds.
    """

    failover: Literal["controller", "switch", "off"] = "controller"
    control_delay: Annotated[Number, Field(ge=0, le=500)] = 0
    cross_connect_delay: Annotated[Number, Field(ge=0, le=500)] = 0
    bfd: Optional[Annotated[Whole, Field(ge=1, le=1000)]] = None
    flow_cache: Flag = False
    hold_off: Milliseconds = 0
    wait_to_restore: Seconds = 0.05
    revertive: Flag = True
    reroute_after: Optional[Seconds] = None
    probe_interval: Optional[Annotated[Number, Field(ge=0.1, le=1000)]] = None
    time_every: Annotated[Whole, Field(ge=1, le=1000)] = 1
    sample: Optional[Annotated[Whole, Field(ge=1, le=1000)]] = None
    propagation: Flag = False
    controller_at: Optional[Name] = None
    signalling: Flag = False
    controllers: Annotated[Whole, Field(ge=1, le=5)] = 1
    handshake: Handshake = "in-turn"
    cross_connects_at_once: Optional[Annotated[Whole, Field(ge=1)]] = None
    restore: Flag = False
    patience: Annotated[Number, Field(gt=0, le=250)] = 20
    settle: Annotated[Number, Field(ge=0, le=30)] = 0.5
    iperf: list[tuple[Name, Name]] = Field(default_factory=list)
    iperf_rate: Annotated[Number, Field(gt=0, le=1000)] = 20

    @property
    def mode(self) -> FailoverMode:
        """The controller's own setting. It has no "off": that is an endless hold-off."""
        return "switch" if self.failover == "switch" else "controller"

    @property
    def finds_silence(self) -> bool:
        """Whether a fault is noticed that leaves the carrier up."""
        return bool(self.bfd or self.restore)

    @property
    def is_signalled(self) -> bool:
        """Whether nodes switch on each other's request, and not on the controller's order."""
        return bool(self.signalling or self.cross_connect_delay)

    @property
    def nodes(self) -> Signalling:
        """How modelled nodes behave, distance aside."""
        return Signalling(self.cross_connect_delay, self.handshake, self.cross_connects_at_once)

    @property
    def modelled(self) -> list[str]:
        """The delays that are put in by the testbed, in words."""
        delays = {"control": self.control_delay, "cross-connect": self.cross_connect_delay}
        others = {
            "signalling": self.signalling and not self.cross_connect_delay,
            "propagation": self.propagation,
            f"controller at {self.controller_at}": self.controller_at,
        }
        found = [f"{ms:g} ms {what} delay" for what, ms in delays.items() if ms]
        found += self.nodes.words if self.is_signalled else []
        return found + [what for what, is_on in others.items() if is_on]
