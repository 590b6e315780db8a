"""Reads the switches' own tables, by a way that has nothing to do with the controller."""

from __future__ import annotations

import contextlib
import socket
import struct
from collections.abc import Iterator, Mapping

from pxt.drills.tables import FLOWS, Tables
from pxt_lab.testbed.nodes import PrivateSwitch
from pxt_lab.testbed.workspace import TestbedError

_GROUPS = 7
_ERROR, _MULTIPART_REPLY, _BARRIER_REPLY = 1, 19, 21
_REQUEST = b"".join(
    [
        struct.pack("!BBHI", 4, 0, 8, 0),  # hello
        struct.pack("!BBHIH6xB3xii20xHH4x", 4, 18, 56, 1, FLOWS, 0xFF, -1, -1, 1, 4),
        struct.pack("!BBHIH6x", 4, 18, 16, 2, _GROUPS),
        struct.pack("!BBHI", 4, 20, 8, 3),  # barrier
    ]
)


def _entries(connection: socket.socket) -> Iterator[bytes]:
    with connection.makefile("rb") as stream:
        while (header := stream.read(8)) and header[1] != _ERROR:
            if header[1] == _BARRIER_REPLY:
                return
            body, start = stream.read(int.from_bytes(header[2:4], "big") - 8), 8
            while header[1] == _MULTIPART_REPLY and start < len(body):
                entry = body[start : start + (body[start] << 8 | body[start + 1])]
                start += len(entry)
                if body[1] == FLOWS:  # its cookie, table, priority, timeouts, match and actions
                    entry = entry[24:32] + entry[2:3] + entry[12:24] + entry[48:]
                yield body[1:2] + entry
    raise ConnectionError("it broke off")


def read_tables(switches: Mapping[str, PrivateSwitch]) -> Tables:
    """Read every switch that is not frozen, over the socket that ``ovs-ofctl`` uses."""
    connections = {}
    node = ""
    with contextlib.ExitStack() as stack:
        try:
            for node, switch in switches.items():
                if not switch.frozen:
                    connection = stack.enter_context(socket.socket(socket.AF_UNIX))
                    connection.settimeout(30)
                    connection.connect(str(switch.socket))
                    connection.sendall(_REQUEST)
                    connections[node] = connection
            tables = {}
            for node, connection in connections.items():
                tables[node] = frozenset(_entries(connection))
        except OSError as error:
            raise TestbedError(f"cannot read the tables of {node}: {error}") from None
    return tables
