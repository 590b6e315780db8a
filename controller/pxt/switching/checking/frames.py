"""The check frames that cross a single link."""

from __future__ import annotations

import struct

from pxt.switching.rules.layout import CHECK_TYPE

ETHERNET_HEADER, TAG, SHORTEST = 14, 4, 64
"""Bytes."""
_ADDRESSES = bytes.fromhex("025058540001 025058540000")


def link_frame(
    body: bytes, size: int = SHORTEST, *, mark: int = 0, kind: int = CHECK_TYPE
) -> bytes:
    """Its tag names no VLAN. Without one, Linux would not allow the four bytes of a tag."""
    return (_ADDRESSES + struct.pack("!HHH", 0x8100, mark << 13, kind) + body).ljust(size, b"\0")
