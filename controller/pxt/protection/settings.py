"""The settings that decide how the controller protects. ``service/settings.py`` adds the rest."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Optional

from pydantic import BaseModel, ConfigDict, Field

from pxt.model.options import FailoverMode
from pxt.protection.circuits import Policy
from pxt.protection.signalling import Handshake

Duration = Annotated[float, Field(ge=0, allow_inf_nan=False)]


@dataclass(frozen=True)
class Flag:
    """How ``pxt serve`` offers a setting. ``opposite`` is the flag that turns it off."""

    summary: str
    metavar: str | None = None
    panel: str | None = None
    opposite: str | None = None


class EngineSettings(BaseModel):
    """Field ``hold_off`` is flag ``--hold-off`` and variable ``PXT_HOLD_OFF``, and so on."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    failover: Annotated[FailoverMode, Flag("Who acts first on a failure.", None, "Protection")] = (
        "controller"
    )
    hold_off: Annotated[
        Duration, Flag("Ignore a link that is down for less than this.", "MS", "Protection")
    ] = 0
    wait_to_restore: Annotated[
        Duration, Flag("How long a repaired route must stay up.", "SECONDS", "Protection")
    ] = Policy.wait_to_restore
    revertive: Annotated[
        bool, Flag("Return to a repaired route.", None, "Protection", "--non-revertive")
    ] = True
    restore: Annotated[
        Optional[bool],
        Flag(
            "Give temporary routes, and act on lost check frames. Default: under discovery.",
            None,
            "Protection",
            "--no-restore",
        ),
    ] = None
    degrade_threshold: Annotated[
        float,
        Field(ge=0.1, le=50),
        Flag("With --restore, leave a link that loses more frames.", "PERCENT", "Protection"),
    ] = 1
    mtu: Annotated[
        int,
        Field(ge=68, le=16000),
        Flag("The clients' MTU, which check frames fill.", "BYTES", "Protection"),
    ] = 1500
    cross_connect_delay: Annotated[
        Duration, Flag("Model a delay at each node that has to switch.", "MS", "Signalling")
    ] = 0
    signalling: Annotated[bool, Flag("Model the light time between nodes.", None, "Signalling")] = (
        False
    )
    handshake: Annotated[
        Handshake,
        Flag("How modelled nodes switch: in-turn, or overlapped (RFC 9270).", "KIND", "Signalling"),
    ] = "in-turn"
    cross_connects_at_once: Annotated[
        Optional[int],
        Field(ge=1),
        Flag("How many a modelled node makes at a time. Default: any.", "N", "Signalling"),
    ] = None

    def policy(self, discover: bool) -> Policy:
        restore = discover if self.restore is None else self.restore
        return Policy(self.hold_off / 1000, self.wait_to_restore, self.revertive, restore=restore)
