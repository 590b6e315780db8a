"""The few OpenFlow 1.3 messages that the controller sends, as bytes.

Ryu's classes take about 65 microseconds to build one FlowMod, and a failure that was not encoded
ahead of time needs hundreds. Bytes also compare directly with what a switch reports it holds.
The tests decode all of this with os-ken's parser.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import NamedTuple

IN_PORT, CONTROLLER, _ANY = 0xFFFFFFF8, 0xFFFFFFFD, 0xFFFFFFFF
ALL_BITS = 0xFFFFFFFFFFFFFFFF
COOKIE, COOKIE_MASK = 0x505854 << 40, 0xFFFFFF << 40
"""Our flows' cookies start with "PXT". Flows with other cookies are never touched."""
GROUP_BASE, _GROUP_MASK = 0x50000000, 0xF0000000
"""Our groups' ids start with this digit."""
GROUPS = 255
"""The table number in a group's key; in OpenFlow it names no table."""

_PACKET_OUT, _FLOW_MOD, _GROUP_MOD, _MULTIPART, _BARRIER = 13, 14, 15, 18, 20
_VLAN_PRESENT = 0x1000


class Key(NamedTuple):
    """What identifies a flow. A group has ``GROUPS`` as its table and its id as its priority."""

    table: int
    priority: int
    match: bytes = b""


Rules = dict[Key, bytes]
"""Flows' instructions and groups' buckets."""


def in_port(port: int) -> bytes:
    return struct.pack("!II", 0x80000004, port)


def metadata(value: int, mask: int = ALL_BITS) -> bytes:
    if mask == ALL_BITS:
        return struct.pack("!IQ", 0x80000408, value)
    return struct.pack("!IQQ", 0x80000510, value, mask)


def eth_type(value: int) -> bytes:
    return struct.pack("!IH", 0x80000A02, value)


def vlan(number: int) -> bytes:
    return struct.pack("!IH", 0x80000C02, number | _VLAN_PRESENT)


def pcp(value: int) -> bytes:
    return struct.pack("!IB", 0x80000E01, value)


ANY_VLAN = struct.pack("!IHH", 0x80000D04, _VLAN_PRESENT, _VLAN_PRESENT)
NO_VLAN = struct.pack("!IH", 0x80000C02, 0)
PUSH_VLAN = struct.pack("!HHH2x", 17, 8, 0x8100)
POP_VLAN = struct.pack("!HH4x", 18, 8)


def set_field(field: bytes) -> bytes:
    return struct.pack("!HH12s", 25, 16, field)


def output(port: int) -> bytes:
    return struct.pack("!HHIH6x", 0, 16, port, 0xFFFF if port == CONTROLLER else 0)


def to_group(group: int) -> bytes:
    return struct.pack("!HHI", 22, 8, group)


def apply(actions: bytes) -> bytes:
    return struct.pack("!HH4x", 4, 8 + len(actions)) + actions


def go_to(table: int, tag: int) -> bytes:
    """Write the metadata and go on in another table."""
    return struct.pack("!HH4xQQHHB3x", 2, 24, tag, ALL_BITS, 1, 8, table)


def bucket(watch_port: int, actions: bytes) -> bytes:
    return struct.pack("!HHII4x", 16 + len(actions), 0, watch_port, _ANY) + actions


def _message(kind: int, xid: int, body: bytes = b"") -> bytes:
    return struct.pack("!BBHI", 4, kind, 8 + len(body), xid) + body


def _match(fields: bytes) -> bytes:
    return struct.pack("!HH", 1, 4 + len(fields)) + fields + bytes(-(4 + len(fields)) % 8)


def change(xid: int, slot: int, key: Key, body: bytes | None, *, exists: bool) -> bytes:
    """Set a flow or a fast-failover group, or delete it if there is no body."""
    if key.table == GROUPS:
        command = 2 if body is None else int(exists)
        return _message(
            _GROUP_MOD, xid, struct.pack("!HBxI", command, 3, key.priority) + (body or b"")
        )
    command, mask = (4, COOKIE_MASK) if body is None else (0, 0)
    head = struct.pack(
        "!QQBB4xHIII4x", COOKIE | slot, mask, key.table, command, key.priority, _ANY, _ANY, _ANY
    )
    return _message(_FLOW_MOD, xid, head + _match(key.match) + (body or b""))


def barrier(xid: int) -> bytes:
    return _message(_BARRIER, xid)


def packet_out(port: int, frame: bytes) -> bytes:
    head = struct.pack("!IIH6x", _ANY, CONTROLLER, 16)
    return _message(_PACKET_OUT, 0, head + output(port) + frame)


def _request(kind: int, xid: int, body: bytes = b"") -> bytes:
    return _message(_MULTIPART, xid, struct.pack("!H6x", kind) + body)


_OUR_FLOWS = struct.pack("!B3xII4xQQ", 0xFF, _ANY, _ANY, COOKIE, COOKIE_MASK) + _match(b"")


def read_switch(xid: int) -> bytes:
    """Ask for the ports, the groups and our flows, then for a barrier."""
    return _request(13, xid) + _request(7, xid) + _request(1, xid, _OUR_FLOWS) + barrier(xid)


def count_flows(xid: int) -> bytes:
    return _request(2, xid, _OUR_FLOWS)


def _records(reply: bytes) -> Iterator[bytes]:
    offset = 16
    while offset < len(reply):
        (length,) = struct.unpack_from("!H", reply, offset)
        yield reply[offset : offset + length]
        offset += max(length, 8)


def flows_in(reply: bytes) -> Iterator[tuple[int, Key, bytes]]:
    """The slot, key and instructions of each flow in a flow statistics reply."""
    for record in _records(reply):
        table, priority, cookie, length = struct.unpack_from("!2xB9xH10xQ18xH", record)
        fields, offset = [], 52
        while offset < 48 + length:
            fields.append(record[offset : offset + 4 + record[offset + 3]])
            offset += len(fields[-1])
        # Switches list a match's fields in any order; ours go by field number.
        key = Key(table, priority, b"".join(sorted(fields)))
        yield cookie & ~COOKIE_MASK, key, record[48 + (length + 7) // 8 * 8 :]


def groups_in(reply: bytes) -> Iterator[tuple[int, Key, bytes]]:
    """The same for our groups in a group description reply."""
    for record in _records(reply):
        (group,) = struct.unpack_from("!I", record, 4)
        if group & _GROUP_MASK == GROUP_BASE:
            yield group & ~_GROUP_MASK, Key(GROUPS, group), record[8:]
