"""Ryu's OpenFlow listener, made to outlast connections that never become switches."""

from __future__ import annotations

import contextlib
import socket
import time
from collections.abc import Callable
from typing import Any, NoReturn

from pxt.openflow import compat
from pxt.service.listening import PatientListener, share_of_files

HANDSHAKE, HURRIED = 5.0, 1.0
"""Seconds that a connection has to become a switch: usually, and when others are waiting."""
_FIRST_WORD = 0.5


class Listeners:
    """Takes over the servers that the framework starts from now on."""

    def __init__(self, give_up: Callable[[str], NoReturn]) -> None:
        self._give_up = give_up
        self._strangers: dict[Any, tuple[int, float]] = {}
        self._controller = compat.load("controller.controller")
        self._controller.StreamServer = self._server
        compat.hub.spawn(self._expire)

    def welcome(self, address: Any) -> None:
        """The connection from this address has turned out to be a switch."""
        self._strangers.pop(address, None)

    def _server(self, address: tuple[str, int], handle: Any, **tls: Any) -> Any:
        try:
            server = compat.hub.StreamServer(address, handle, **tls)
        except OSError as error:
            options = self._controller.CONF
            chosen = options.ofp_tcp_listen_port or options.ofp_ssl_listen_port
            if not chosen and address[1] == compat.load("ofproto.ofproto_common").OFP_TCP_PORT_OLD:
                raise  # Ryu listens there only as well
            self._give_up(f"cannot listen for OpenFlow on port {address[1]}: {error.strerror}")
        server.serve_forever = lambda: self._accept(server)
        return server

    def _accept(self, server: Any) -> None:
        listener, most = PatientListener(server.server), share_of_files()
        while True:
            while len(self._strangers) >= most:
                self._hang_up_after(HURRIED)
                compat.hub.sleep(0.02)
            try:
                connection, address = listener.accept()
            except OSError as error:
                self._give_up(f"the OpenFlow listener has failed: {error}")
            self._strangers[address] = connection.fileno(), time.monotonic()
            compat.hub.spawn(self._serve, server, connection, address)

    def _serve(self, server: Any, connection: socket.socket, address: Any) -> None:
        try:
            with contextlib.closing(connection):
                if _speaks(connection):
                    server.handle(connection, address)
        finally:
            self._strangers.pop(address, None)

    def _expire(self) -> None:
        while True:
            compat.hub.sleep(0.5)
            self._hang_up_after(HANDSHAKE)

    def _hang_up_after(self, seconds: float) -> None:
        for address, (descriptor, since) in list(self._strangers.items()):
            if time.monotonic() > since + seconds:
                # By its descriptor, as TLS has moved the connection to a socket that we never see.
                with contextlib.suppress(OSError):
                    same = socket.SocketType(fileno=descriptor)
                    try:
                        if same.getpeername() == address:
                            same.shutdown(socket.SHUT_RDWR)
                    finally:
                        same.detach()


def _speaks(connection: socket.socket) -> bool:
    """Let the caller say hello first, if it does so at once. Returns False if it hangs up.

    Mininet tries the port with telnet, and crashes if what it reads there is not text.
    """
    connection.settimeout(_FIRST_WORD)
    try:
        return bool(connection.recv(1, socket.MSG_PEEK))
    except OSError as error:
        return isinstance(error, socket.timeout)
    finally:
        connection.settimeout(None)
