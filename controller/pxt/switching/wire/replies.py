"""The OpenFlow 1.3 messages that the controller reads.

Ryu's parser takes tens of milliseconds over a large table, and a failover would wait for it.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from pxt.switching import wire
from pxt.switching.wire import Field, Key, Multipart

_BODY = wire.HEADER.size
_RECORDS = _BODY + 8
_FLOW = struct.Struct("!2xB9xH10xQQQ")
"""A flow's table, priority, cookie, and counts of frames and bytes. Its match follows."""
_PORT = struct.Struct("!I4x6s2x16sII24x")
_PORT_COUNTS = struct.Struct("!I4xQ8xQ80x")
"""A port's number, and the frames and the bytes that it has received."""
_JOIN = re.compile(
    b"%s(..).{6}%s(....)"
    % (re.escape(wire.set_field(wire.vlan(0))[:8]), re.escape(wire.output(1)[:4])),
    re.DOTALL,
)
"""The actions that set a frame's VLAN id, and send it out of a port."""
_PACKET_IN = struct.Struct("!8xQ")
_DESCRIPTION = struct.Struct("!256s256s256x32x256s")
_PORT_DELETED = 1
_ROLE_STATUS = struct.pack("!II", 0x4F4E4600, 1911)
_NO_RECEIVE, _NO_FORWARD = 1 << 2, 1 << 5
_LINK_DOWN, _LIVE = 1 << 0, 1 << 2
NO_SUCH_RULE = (6, 8), (12, 3)
"""The errors that answer a change of a group, or of a meter, that does not exist."""


class Port(NamedTuple):
    """A ``barred`` port was told not to receive or forward, and a ``disabled`` one to be down."""

    number: int
    address: bytes
    name: str
    up: bool
    live: bool
    barred: bool
    disabled: bool


class Entry(NamedTuple):
    """A flow, a group or a meter, as a switch lists it."""

    cookie: int
    key: Key
    body: bytes
    frames: int = 0
    size: int = 0

    @property
    def slot(self) -> int | None:
        """None if it is another application's."""
        ours = self.cookie & wire.COOKIE_MASK == wire.COOKIE
        return self.cookie & ~wire.COOKIE_MASK if ours else None


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode(errors="replace")


def _port(message: bytes, offset: int) -> Port:
    number, address, name, config, state = _PORT.unpack_from(message, offset)
    disabled = bool(config & wire.PORT_DOWN)
    up = not disabled and not state & _LINK_DOWN
    barred = bool(config & (_NO_RECEIVE | _NO_FORWARD))
    return Port(number, address, _text(name), up, bool(state & _LIVE), barred, disabled)


def port_status(message: bytes) -> tuple[Port, bool]:
    """The port, and whether it has been deleted."""
    return _port(message, _BODY + 8), message[_BODY] == _PORT_DELETED


def error(message: bytes) -> tuple[int, int]:
    """The type and the code."""
    return struct.unpack_from("!HH", message, _BODY)


def role(reply: bytes) -> tuple[int, int | None]:
    """The connection's role, and the latest generation id that the switch has seen, if any."""
    role, generation = struct.unpack_from("!I4xQ", reply, _BODY)
    return role, None if generation == wire.ALL_BITS else generation


def is_role_status(message: bytes) -> bool:
    """Whether another has become master. Under OpenFlow 1.3, that is the ONF's extension 1911."""
    return message[1] == wire.Type.EXPERIMENTER and message[_BODY : _BODY + 8] == _ROLE_STATUS


def packet_in(message: bytes) -> tuple[bool, int, bytes]:
    """Whether one of our flows sent the frame, the port that it came in by, and the frame."""
    (cookie,) = _PACKET_IN.unpack_from(message, _BODY)
    fields, end = _match(message, _BODY + _PACKET_IN.size)
    port = int.from_bytes(values(b"".join(fields)).get(Field.IN_PORT, b""), "big")
    return cookie & wire.COOKIE_MASK == wire.COOKIE, port, message[end + 2 :]


def kind_of(reply: bytes) -> int:
    """The ``Multipart`` type of a reply."""
    return int.from_bytes(reply[_BODY : _BODY + 2], "big")


def description(reply: bytes) -> tuple[bool, str]:
    """Whether the switch is an Open vSwitch, and what its owner calls it, if anything."""
    _, hardware, name = map(_text, _DESCRIPTION.unpack_from(reply, _RECORDS))
    return hardware == "Open vSwitch", "" if name == "None" else name


def ports(reply: bytes) -> list[Port]:
    return [_port(reply, at) for at in range(_RECORDS, len(reply) - _PORT.size + 1, _PORT.size)]


def port_counts(reply: bytes) -> Iterator[tuple[int, int, int]]:
    """Each port's number, and the frames and the bytes that it has received."""
    starts = range(_RECORDS, len(reply) - _PORT_COUNTS.size + 1, _PORT_COUNTS.size)
    return (_PORT_COUNTS.unpack_from(reply, start) for start in starts)


def first_join(body: bytes) -> tuple[int, int] | None:
    """The first port and VLAN id to which a flow or a group sends frames."""
    if not (found := _JOIN.search(body)):
        return None
    return int.from_bytes(found[2], "big"), int.from_bytes(found[1], "big") & 0xFFF


def entries(reply: bytes) -> Iterator[Entry]:
    """The flows of a reply, or those of its groups or meters that are ours."""
    kind, offset = kind_of(reply), _RECORDS
    while offset < len(reply):
        record = reply[offset : offset + max(8, reply[offset] << 8 | reply[offset + 1])]
        offset += len(record)
        if kind == Multipart.FLOW:
            table, priority, cookie, *counts = _FLOW.unpack_from(record)
            fields, end = _match(record, _FLOW.size)
            # Switches list a match's fields in any order; ours go by field number.
            yield Entry(
                cookie, Key(table, priority, b"".join(sorted(fields))), record[end:], *counts
            )
            continue
        number, body = int.from_bytes(record[4:8], "big"), record[2:4] + record[8:]
        if kind == Multipart.GROUP_DESC and number & wire.GROUP_MASK == wire.GROUP_BASE:
            yield Entry(wire.COOKIE | number & ~wire.GROUP_MASK, Key(wire.GROUPS, number), body)
        elif kind == Multipart.METER_CONFIG and number // wire.METER_BASE == 1:
            yield Entry(wire.COOKIE, Key(wire.METERS, number), body)


def values(match: bytes) -> dict[int, bytes]:
    """The standard fields of a match, by number. A masked value is followed by its mask."""
    return {f[2] >> 1: f[4:] for f in _fields(match, 0, len(match)) if f[:2] == b"\x80\0"}


def _match(message: bytes, offset: int) -> tuple[list[bytes], int]:
    """The fields of the match at an offset, and where its padding ends."""
    length = message[offset + 2] << 8 | message[offset + 3]
    return _fields(message, offset + 4, offset + length), offset + length + -length % 8


def _fields(message: bytes, offset: int, end: int) -> list[bytes]:
    fields = []
    while offset < end:
        fields.append(message[offset : offset + 4 + message[offset + 3]])
        offset += len(fields[-1])
    return fields
