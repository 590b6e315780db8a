"""The tables, priorities and numbers that all the rules share. docs/rules.md has a drawing.

Rules are grouped in *slots*: one for each inlet, one for each host, and one for the fixed rules. A
rule's slot is in its cookie, so rules read back from a switch fall into the same groups.
"""

from __future__ import annotations

from pxt.switching import wire

CHANNELS = 0
"""Joins channels by rewriting the outer tag, and takes in the clients' frames."""
UNTAG = 1
"""Where a route ends: takes the channel tag off, and keeps its marks in the metadata."""
IDENTITY = 2
"""Lets through only the demand that belongs on that channel."""
ARRIVALS = 3
"""Delivers a trunk's frame, and gives a host's frame its own source address back."""
DELIVERY = 4
"""Finds a local host's port."""
SOURCES = 5
"""Lets a known host's frames in, and sends others to the controller."""
DESTINATIONS = 6
"""Picks a local port or a demand, by destination address."""
DEPARTURES = 7
"""Puts a host's frame on that demand, or else on all of them."""
CHECKS = 8
"""Sends check frames to the controller, and counts what a client must not send."""

LAST_RESORT, FALLBACK, PASS, NORMAL, MARKED = 39999, 40000, 40001, 40002, 40003
"""Priorities."""

FIXED_SLOT = 0
DEMAND_GROUP_SLOT = 0xFF00 << 12
"""Plus its identity, the slot in which a demand takes in hosts. No port has so high a number."""
HOST_SLOT = 1 << 30
"""Plus its number, the slot of a host."""

LAPPED, RETURNED, BACKWARDS = 1, 2, 4
"""Marks in the priority bits of the channel tag.

The frame has passed the guard of a closed trail; it is on its way back from a failure; it was sent
by the demand's second end. The last is so that no half-made change can loop it back to its sender.
"""
MARKS = 0, LAPPED, BACKWARDS, BACKWARDS | LAPPED
"""Those that a frame may have where its route ends."""
MARK_SHIFT = 32
"""Where the marks stand in the metadata, above the slot, while the channel tag is off."""

OURS = wire.metadata(wire.COOKIE, wire.COOKIE_MASK)
"""Past table 0 our rules match this, so that other applications can use the same tables."""

CHECK_TYPE = 0x88B6
"""The Ethernet type of the controller's own frames: IEEE 802 local experimental 2."""

ECHO = 7
"""The priority bits of a check frame that the next switch is to send straight back."""

SAME_CACHE_KEY = wire.set_field(wire.pcp(0)) + wire.POP_VLAN
"""Ends a rule that an endnode may replace. It comes after any output, so it changes no frame.

It makes Open vSwitch cache the rule by both tags, as it does the rule that takes its place.
Otherwise the cached flows overlap, and the userspace datapath of 3.1 then updates the wrong one
and keeps a demand down.
"""

_STAND_IN, _HOST_BITS = 0x5A << 40, 20
IDENTITY_MASK = (1 << 48) - (1 << _HOST_BITS)


def stand_in(identity: int, host: int = 0) -> bytes:
    """The source address of a host's frame while it is on a demand. Host 0 is the controller.

    A switch with default settings reads one VLAN tag, and the channel has that. The host's own
    address could not tell a broadcast's copies apart, where two demands share a trail.
    """
    return (_STAND_IN | identity << _HOST_BITS | host).to_bytes(6, "big")
