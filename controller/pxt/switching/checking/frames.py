"""The controller's own frames: those that cross a link, and those that go through a demand."""

from __future__ import annotations

import struct

from pxt.model.clients import Client
from pxt.model.wiring import Wiring
from pxt.switching import wire
from pxt.switching.rules.layout import CHECK_TYPE, stand_in
from pxt.switching.switch import Switch

ETHERNET_HEADER, TAG, SHORTEST = 14, 4, 64
"""Bytes."""
_ADDRESSES = bytes.fromhex("025058540001 025058540000")


def link_frame(
    body: bytes, size: int = SHORTEST, *, mark: int = 0, kind: int = CHECK_TYPE
) -> bytes:
    """Its tag names no VLAN. Without one, Linux would not allow the four bytes of a tag."""
    return (_ADDRESSES + tag(0, mark) + struct.pack("!H", kind) + body).ljust(size, b"\0")


def tag(vlan: int, mark: int = 0) -> bytes:
    return struct.pack("!HH", wire.ETH_TYPE_VLAN, mark << 13 | vlan)


def demand_frame(secret: bytes, client: Client, body: bytes, channel: bytes = b"") -> bytes:
    """The far end hands it to the controller. With a ``channel`` tag, it is already on its way."""
    own = b"" if client.hosts else tag(client.number)
    return secret + stand_in(client.number) + channel + own + struct.pack("!H", CHECK_TYPE) + body


def client_port(wiring: Wiring, switch: Switch, client: Client) -> int | None:
    """A port by which such a client's frames come in. None if all the host ports are down."""
    if client.hosts:
        return next(filter(switch.is_up, wiring.host_ports[switch.node]), None)
    return wiring.client[switch.node]
