"""The flags that choose a model of signalling."""

from enum import Enum
from typing import Annotated, Any, Optional

import typer

from pxt.cli.runner import note


class Handshake(str, Enum):
    in_turn = "in-turn"
    overlapped = "overlapped"


def _option(summary: str, **more: Any) -> Any:
    return typer.Option(help=summary, rich_help_panel="Signalling", show_default=False, **more)


_HANDSHAKE = "How modelled nodes switch: in-turn (default), or overlapped as in RFC 9270."

HandshakeFlag = Annotated[Optional[Handshake], _option(_HANDSHAKE, metavar="KIND")]
HandshakesFlag = Annotated[
    Optional[list[Handshake]], _option(f"{_HANDSHAKE} May be repeated.", metavar="KIND")
]
AtOnceFlag = Annotated[
    Optional[int],
    _option(
        "Cross-connects that a modelled node makes at a time. Default: any.", metavar="N", min=1
    ),
]


def note_if_unused(is_modelled: object, handshake: object, at_once: Optional[int]) -> None:
    if not is_modelled and (handshake or at_once):
        flag = "--handshake" if handshake else "--cross-connects-at-once"
        note(f"{flag} has no effect without --cross-connect-delay")
