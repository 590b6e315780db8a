"""The few OpenFlow 1.3 messages that the controller sends, as bytes. ``replies`` reads answers.

Ryu's classes take about 65 microseconds to build one FlowMod, and a failure that was not encoded
ahead of time needs hundreds. Bytes also compare directly with what a switch reports it holds.
The tests decode all of this with os-ken's parser.
"""

from __future__ import annotations

import struct
from enum import IntEnum
from functools import cache, lru_cache
from typing import NamedTuple

VERSION = 4
"""OpenFlow 1.3. The names below are those of its specification, less their prefixes."""
IN_PORT, TABLE, CONTROLLER, LOCAL, _ANY = 0xFFFFFFF8, 0xFFFFFFF9, 0xFFFFFFFD, 0xFFFFFFFE, 0xFFFFFFFF
_ALL_TABLES, _WHOLE_FRAME = 0xFF, 0xFFFF
ALL_BITS = 0xFFFFFFFFFFFFFFFF
COOKIE, COOKIE_MASK = 0x505854 << 40, 0xFFFFFF << 40
"""Our flows' cookies start with "PXT". Flows with other cookies are never touched."""
BRIEF_COOKIE = 0x505855 << 40
GROUP_BASE, GROUP_MASK = 0x50000000, 0xF0000000
"""Our groups' ids start with this digit."""
METER_BASE = 0x8000
"""Our meters' ids are this or more, and less than twice this."""
METERS, GROUPS = 254, 255
"""The table numbers in the keys of meters and groups."""
PORT_DOWN = 1 << 0

_VLAN_PRESENT, ETH_TYPE_VLAN = 0x1000, 0x8100
_BASIC_FIELDS, _OXM_MATCH = 0x8000, 1
_INDIRECT, _FAST_FAILOVER = 2, 3
_PER_FRAME_WITH_BURST, _DROP_BAND = 0b110, 1
_NICIRA, _RESUBMIT_TO_TABLE, _SAME_IN_PORT = 0x2320, 14, 0xFFF8
_LOAD, _NX_IN_PORT = 7, 2
HEADER = struct.Struct("!BBHI")


class Type(IntEnum):
    ERROR = 1
    EXPERIMENTER = 4
    PACKET_IN = 10
    PORT_STATUS = 12
    PACKET_OUT = 13
    FLOW_MOD = 14
    GROUP_MOD = 15
    PORT_MOD = 16
    MULTIPART_REQUEST = 18
    MULTIPART_REPLY = 19
    BARRIER_REQUEST = 20
    BARRIER_REPLY = 21
    ROLE_REQUEST = 24
    ROLE_REPLY = 25
    METER_MOD = 29


class Role(IntEnum):
    NO_CHANGE = 0
    MASTER = 2
    SLAVE = 3


class Multipart(IntEnum):
    DESC = 0
    FLOW = 1
    PORT_STATS = 4
    GROUP_DESC = 7
    METER_CONFIG = 10
    PORT_DESC = 13


class Field(IntEnum):
    IN_PORT = 0
    METADATA = 2
    ETH_DST = 3
    ETH_SRC = 4
    ETH_TYPE = 5
    VLAN_VID = 6
    VLAN_PCP = 7


class Action(IntEnum):
    OUTPUT = 0
    PUSH_VLAN = 17
    POP_VLAN = 18
    GROUP = 22
    SET_FIELD = 25
    EXPERIMENTER = 0xFFFF


class Instruction(IntEnum):
    GOTO_TABLE = 1
    WRITE_METADATA = 2
    APPLY_ACTIONS = 4
    METER = 6


class FlowCommand(IntEnum):
    ADD = 0
    DELETE_STRICT = 4


class GroupCommand(IntEnum):
    """Meters have the same."""

    ADD = 0
    MODIFY = 1
    DELETE = 2


class Key(NamedTuple):
    """What identifies a flow. A group or a meter has its id as its priority."""

    table: int
    priority: int
    match: bytes = b""


Rules = dict[Key, bytes]
"""Flows' instructions, groups' types and buckets, and meters' flags and bands."""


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


@lru_cache(maxsize=1 << 13)
def metadata(value: int, mask: int = ALL_BITS) -> bytes:
    return _field(Field.METADATA, 8, value, None if mask == ALL_BITS else mask)


def eth_dst(address: bytes, mask: int | None = None) -> bytes:
    return _field(Field.ETH_DST, 6, int.from_bytes(address, "big"), mask)


def eth_src(address: bytes, mask: int | None = None) -> bytes:
    return _field(Field.ETH_SRC, 6, int.from_bytes(address, "big"), mask)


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
PUSH_VLAN = _item(Action.PUSH_VLAN, struct.pack("!H", ETH_TYPE_VLAN))
POP_VLAN = _item(Action.POP_VLAN, b"")


@lru_cache(maxsize=1 << 13)  # room for every VLAN id; hosts' addresses have no limit
def set_field(field: bytes) -> bytes:
    return _item(Action.SET_FIELD, field)


@cache
def output(port: int) -> bytes:
    return _item(Action.OUTPUT, struct.pack("!IH", port, _WHOLE_FRAME * (port == CONTROLLER)))


def to_group(group: int) -> bytes:
    return _item(Action.GROUP, struct.pack("!I", group))


def apply(actions: bytes) -> bytes:
    return _item(Instruction.APPLY_ACTIONS, bytes(4) + actions)


def resubmit(table: int) -> bytes:
    """Look the frame up in a table, from inside a group. Only Open vSwitch has this action."""
    body = struct.pack("!IHHB", _NICIRA, _RESUBMIT_TO_TABLE, _SAME_IN_PORT, table)
    return _item(Action.EXPERIMENTER, body)


def as_if_from(port: int) -> bytes:
    """Change the frame's input port. Only Open vSwitch has this action."""
    return _item(Action.EXPERIMENTER, struct.pack("!IHHIQ", _NICIRA, _LOAD, 15, _NX_IN_PORT, port))


def metered(meter: int) -> bytes:
    return _item(Instruction.METER, struct.pack("!I", meter))


@lru_cache(maxsize=1 << 13)
def write_metadata(value: int, mask: int = ALL_BITS) -> bytes:
    return _item(Instruction.WRITE_METADATA, struct.pack("!4xQQ", value, mask))


@cache
def go_to(table: int) -> bytes:
    return _item(Instruction.GOTO_TABLE, bytes([table]))


def _bucket(watch_port: int, actions: bytes) -> bytes:
    head = struct.Struct("!H2xII4x")
    return head.pack(head.size + len(actions), watch_port, _ANY) + actions


def plain_group(actions: bytes) -> bytes:
    return bytes([_INDIRECT, 0]) + _bucket(_ANY, actions)


def copying_group(*copies: bytes) -> bytes:
    """Each bucket gets a copy of the frame. One bucket is an action set, and has one output."""
    return bytes([0, 0]) + b"".join(_bucket(_ANY, actions) for actions in copies)


def failover_group(*choices: tuple[int, bytes]) -> bytes:
    """Takes the actions of the first choice whose port is live."""
    return bytes([_FAST_FAILOVER, 0]) + b"".join(_bucket(*choice) for choice in choices)


def rate_limit(frames_a_second: int) -> bytes:
    """A meter that lets a second's worth through at once."""
    band = _item(_DROP_BAND, struct.pack("!II", frames_a_second, frames_a_second))
    return struct.pack("!H", _PER_FRAME_WITH_BURST) + band


def _message(kind: Type, xid: int, body: bytes = b"") -> bytes:
    return HEADER.pack(VERSION, kind, HEADER.size + len(body), xid) + body


def _match(fields: bytes) -> bytes:
    return struct.pack("!HH", _OXM_MATCH, 4 + len(fields)) + fields + bytes(-(4 + len(fields)) % 8)


def change(xid: int, slot: int, key: Key, body: bytes | None, *, exists: bool) -> bytes:
    """Set a flow, a group or a meter, or delete it if there is no body."""
    if key.table >= METERS:
        put = GroupCommand.MODIFY if exists else GroupCommand.ADD
        what, body = (put, body) if body else (GroupCommand.DELETE, bytes(2))
        kind = Type.GROUP_MOD if key.table == GROUPS else Type.METER_MOD
        return _message(kind, xid, struct.pack("!H2sI", what, body[:2], key.priority) + body[2:])
    command, mask = (
        (FlowCommand.DELETE_STRICT, COOKIE_MASK) if body is None else (FlowCommand.ADD, 0)
    )
    head = struct.pack(
        "!QQBB4xHIII4x", COOKIE | slot, mask, key.table, command, key.priority, _ANY, _ANY, _ANY
    )
    return _message(Type.FLOW_MOD, xid, head + _match(key.match) + (body or b""))


def brief_flow(key: Key, body: bytes | None, seconds: int) -> bytes:
    """Set a flow that the switch removes after so long, or delete it. It belongs to no slot."""
    command = FlowCommand.DELETE_STRICT if body is None else FlowCommand.ADD
    fields = BRIEF_COOKIE, 0, key.table, command, seconds, key.priority, _ANY, _ANY, _ANY
    head = struct.pack("!QQBB2xHHIII4x", *fields)
    return _message(Type.FLOW_MOD, 0, head + _match(key.match) + (body or b""))


def set_port(port: int, address: bytes, *, up: bool) -> bytes:
    """Turn a port on or off, and leave the rest of its configuration."""
    config = 0 if up else PORT_DOWN
    return _message(Type.PORT_MOD, 0, struct.pack("!I4x6s2xII8x", port, address, config, PORT_DOWN))


def barrier(xid: int) -> bytes:
    return _message(Type.BARRIER_REQUEST, xid)


def role_request(xid: int, role: Role, generation: int) -> bytes:
    return _message(Type.ROLE_REQUEST, xid, struct.pack("!I4xQ", role, generation))


def only_questions(data: bytes) -> bytes:
    """Those of these messages that change nothing and send no frame."""
    kept, offset = [], 0
    while offset < len(data):
        _, kind, size, _ = HEADER.unpack_from(data, offset)
        if kind in (Type.MULTIPART_REQUEST, Type.BARRIER_REQUEST):
            kept.append(data[offset : offset + size])
        offset += size
    return b"".join(kept)


def packet_out(port: int, frame: bytes, arrived_at: int = CONTROLLER, copies: int = 1) -> bytes:
    """Send a frame out of a port. To ``TABLE``, it is treated as if it had arrived at one."""
    actions = output(port) * copies
    head = struct.pack("!IIH6x", _ANY, arrived_at, len(actions))
    return _message(Type.PACKET_OUT, 0, head + actions + frame)


def _request(kind: Multipart, xid: int, body: bytes = b"") -> bytes:
    return _message(Type.MULTIPART_REQUEST, xid, struct.pack("!H6x", kind) + body)


def ask_for_ports(xid: int) -> bytes:
    """Ask for the switch's description too."""
    return _request(Multipart.DESC, xid) + _request(Multipart.PORT_DESC, xid)


def ask_for_port_counts(xid: int) -> bytes:
    return _request(Multipart.PORT_STATS, xid, struct.pack("!I4x", _ANY))


def ask_for_flows(
    xid: int,
    cookie: int = COOKIE,
    mask: int = COOKIE_MASK,
    *,
    table: int = _ALL_TABLES,
    match: bytes = b"",
) -> bytes:
    which = struct.pack("!B3xII4xQQ", table, _ANY, _ANY, cookie, mask) + _match(match)
    return _request(Multipart.FLOW, xid, which)


def ask_for_groups(xid: int) -> bytes:
    """Ask for the meters too."""
    every_meter = struct.pack("!I4x", _ANY)
    return _request(Multipart.GROUP_DESC, xid) + _request(Multipart.METER_CONFIG, xid, every_meter)
