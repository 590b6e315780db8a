"""The few OpenFlow 1.3 messages that the controller sends, as bytes.

Ryu's classes take about 65 microseconds to build one FlowMod, and a failure that was not encoded
ahead of time needs hundreds. Bytes also compare directly with what a switch reports it holds.
The tests decode all of this with os-ken's parser.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from enum import IntEnum
from functools import cache
from typing import NamedTuple

VERSION = 4
"""OpenFlow 1.3. The names below are those of its specification, less their prefixes."""
IN_PORT, CONTROLLER, _ANY = 0xFFFFFFF8, 0xFFFFFFFD, 0xFFFFFFFF
_ALL_TABLES, _WHOLE_FRAME = 0xFF, 0xFFFF
ALL_BITS = 0xFFFFFFFFFFFFFFFF
COOKIE, COOKIE_MASK = 0x505854 << 40, 0xFFFFFF << 40
"""Our flows' cookies start with "PXT". Flows with other cookies are never touched."""
GROUP_BASE, _GROUP_MASK = 0x50000000, 0xF0000000
"""Our groups' ids start with this digit."""
GROUPS = 255
"""The table number in a group's key; in OpenFlow it names no table."""

_VLAN_PRESENT, _ETH_TYPE_VLAN = 0x1000, 0x8100
_BASIC_FIELDS, _OXM_MATCH, _FAST_FAILOVER = 0x8000, 1, 3
_HEADER = struct.Struct("!BBHI")
_MULTIPART_HEADER = _HEADER.size + 8
_FLOW_STATS = struct.Struct("!2xB9xH10xQ16x")
"""A flow's table, priority and cookie. Its match follows."""


class Type(IntEnum):
    PACKET_OUT = 13
    FLOW_MOD = 14
    GROUP_MOD = 15
    MULTIPART_REQUEST = 18
    BARRIER_REQUEST = 20


class Multipart(IntEnum):
    FLOW = 1
    AGGREGATE = 2
    GROUP_DESC = 7
    PORT_DESC = 13


class Field(IntEnum):
    IN_PORT = 0
    METADATA = 2
    ETH_TYPE = 5
    VLAN_VID = 6
    VLAN_PCP = 7


class Action(IntEnum):
    OUTPUT = 0
    PUSH_VLAN = 17
    POP_VLAN = 18
    GROUP = 22
    SET_FIELD = 25


class Instruction(IntEnum):
    GOTO_TABLE = 1
    WRITE_METADATA = 2
    APPLY_ACTIONS = 4


class FlowCommand(IntEnum):
    ADD = 0
    DELETE_STRICT = 4


class GroupCommand(IntEnum):
    ADD = 0
    MODIFY = 1
    DELETE = 2


class Key(NamedTuple):
    """What identifies a flow. A group has ``GROUPS`` as its table and its id as its priority."""

    table: int
    priority: int
    match: bytes = b""


Rules = dict[Key, bytes]
"""Flows' instructions and groups' buckets."""


def _field(field: Field, size: int, value: int, mask: int | None = None) -> bytes:
    data = value.to_bytes(size, "big") + (b"" if mask is None else mask.to_bytes(size, "big"))
    return struct.pack("!HBB", _BASIC_FIELDS, field << 1 | (mask is not None), len(data)) + data


def _item(kind: int, body: bytes) -> bytes:
    """An action or an instruction: its type, its length, and a body padded to eight bytes."""
    body += bytes(-(4 + len(body)) % 8)
    return struct.pack("!HH", kind, 4 + len(body)) + body


@cache
def in_port(port: int) -> bytes:
    return _field(Field.IN_PORT, 4, port)


def metadata(value: int, mask: int = ALL_BITS) -> bytes:
    return _field(Field.METADATA, 8, value, None if mask == ALL_BITS else mask)


def eth_type(value: int) -> bytes:
    return _field(Field.ETH_TYPE, 2, value)


@cache
def vlan(number: int) -> bytes:
    return _field(Field.VLAN_VID, 2, number | _VLAN_PRESENT)


@cache
def pcp(value: int) -> bytes:
    return _field(Field.VLAN_PCP, 1, value)


ANY_VLAN = _field(Field.VLAN_VID, 2, _VLAN_PRESENT, _VLAN_PRESENT)
NO_VLAN = _field(Field.VLAN_VID, 2, 0)
PUSH_VLAN = _item(Action.PUSH_VLAN, struct.pack("!H", _ETH_TYPE_VLAN))
POP_VLAN = _item(Action.POP_VLAN, b"")


@cache
def set_field(field: bytes) -> bytes:
    return _item(Action.SET_FIELD, field)


@cache
def output(port: int) -> bytes:
    return _item(Action.OUTPUT, struct.pack("!IH", port, _WHOLE_FRAME * (port == CONTROLLER)))


def to_group(group: int) -> bytes:
    return _item(Action.GROUP, struct.pack("!I", group))


def apply(actions: bytes) -> bytes:
    return _item(Instruction.APPLY_ACTIONS, bytes(4) + actions)


def go_to(table: int, tag: int) -> bytes:
    """Write the metadata and go on in another table."""
    write = _item(Instruction.WRITE_METADATA, struct.pack("!4xQQ", tag, ALL_BITS))
    return write + _item(Instruction.GOTO_TABLE, bytes([table]))


def bucket(watch_port: int, actions: bytes) -> bytes:
    head = struct.Struct("!H2xII4x")
    return head.pack(head.size + len(actions), watch_port, _ANY) + actions


def _message(kind: Type, xid: int, body: bytes = b"") -> bytes:
    return _HEADER.pack(VERSION, kind, _HEADER.size + len(body), xid) + body


def _match(fields: bytes) -> bytes:
    return struct.pack("!HH", _OXM_MATCH, 4 + len(fields)) + fields + bytes(-(4 + len(fields)) % 8)


def change(xid: int, slot: int, key: Key, body: bytes | None, *, exists: bool) -> bytes:
    """Set a flow or a fast-failover group, or delete it if there is no body."""
    if key.table == GROUPS:
        put = GroupCommand.MODIFY if exists else GroupCommand.ADD
        what = GroupCommand.DELETE if body is None else put
        head = struct.pack("!HBxI", what, _FAST_FAILOVER, key.priority)
        return _message(Type.GROUP_MOD, xid, head + (body or b""))
    command, mask = (
        (FlowCommand.DELETE_STRICT, COOKIE_MASK) if body is None else (FlowCommand.ADD, 0)
    )
    head = struct.pack(
        "!QQBB4xHIII4x", COOKIE | slot, mask, key.table, command, key.priority, _ANY, _ANY, _ANY
    )
    return _message(Type.FLOW_MOD, xid, head + _match(key.match) + (body or b""))


def barrier(xid: int) -> bytes:
    return _message(Type.BARRIER_REQUEST, xid)


def packet_out(port: int, frame: bytes) -> bytes:
    head = struct.pack("!IIH6x", _ANY, CONTROLLER, len(output(port)))
    return _message(Type.PACKET_OUT, 0, head + output(port) + frame)


def _request(kind: Multipart, xid: int, body: bytes = b"") -> bytes:
    return _message(Type.MULTIPART_REQUEST, xid, struct.pack("!H6x", kind) + body)


_OUR_FLOWS = struct.pack("!B3xII4xQQ", _ALL_TABLES, _ANY, _ANY, COOKIE, COOKIE_MASK) + _match(b"")


def read_switch(xid: int) -> bytes:
    """Ask for the ports, the groups and our flows, then for a barrier."""
    lists = _request(Multipart.PORT_DESC, xid) + _request(Multipart.GROUP_DESC, xid)
    return lists + _request(Multipart.FLOW, xid, _OUR_FLOWS) + barrier(xid)


def count_flows(xid: int) -> bytes:
    return _request(Multipart.AGGREGATE, xid, _OUR_FLOWS)


def _records(reply: bytes) -> Iterator[bytes]:
    offset = _MULTIPART_HEADER
    while offset < len(reply):
        (length,) = struct.unpack_from("!H", reply, offset)
        yield reply[offset : offset + length]
        offset += max(length, 8)


def flows_in(reply: bytes) -> Iterator[tuple[int, Key, bytes]]:
    """The slot, key and instructions of each flow in a flow statistics reply."""
    for record in _records(reply):
        table, priority, cookie = _FLOW_STATS.unpack_from(record)
        match = record[_FLOW_STATS.size :]
        (length,) = struct.unpack_from("!2xH", match)
        fields, offset = [], 4
        while offset < length:
            fields.append(match[offset : offset + 4 + match[offset + 3]])
            offset += len(fields[-1])
        # Switches list a match's fields in any order; ours go by field number.
        key = Key(table, priority, b"".join(sorted(fields)))
        yield cookie & ~COOKIE_MASK, key, match[length + -length % 8 :]


def groups_in(reply: bytes) -> Iterator[tuple[int, Key, bytes]]:
    """The same for our groups in a group description reply."""
    for record in _records(reply):
        (group,) = struct.unpack_from("!4xI", record)
        if group & _GROUP_MASK == GROUP_BASE:
            yield group & ~_GROUP_MASK, Key(GROUPS, group), record[8:]
