"""All that we replace inside Ryu or os-ken, or do behind its back. Check it for each new release.

Ryu has no hooks for these things. Each is set for the whole process.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple

from pxt.openflow.compat import hub, load, ofp_event, ofproto


class Message(NamedTuple):
    """An OpenFlow message that Ryu has not yet parsed."""

    datapath: Any
    version: int
    kind: int
    size: int
    xid: int
    data: bytes

    def parsed(self) -> Any:
        return _parse(*self)

    def dispatch(self) -> None:
        """Do what Ryu does with a message, for one that was held back."""
        datapath, event = self.datapath, ofp_event.ofp_msg_to_ev(self.parsed())
        datapath.ofp_brick.send_event_to_observers(event, datapath.state)
        for handle in datapath.ofp_brick.get_handlers(event, datapath.state):
            handle(event)


_parse = load("ofproto.ofproto_v1_3_parser").msg_parser


def replace_parser(receive: Callable[[Message], Any]) -> None:
    """``receive`` returns the parsed message, or None for one that is to make no event."""
    register = load("ofproto.ofproto_parser").register_msg_parser(ofproto.OFP_VERSION)
    register(lambda *fields: receive(Message(*fields)))


def replace_accept_loop(
    accept: Callable[[Any], None], on_failure: Callable[[tuple[str, int], OSError], None]
) -> None:
    """``accept`` gets each server that Ryu opens from now on, in place of its own loop."""
    controller = load("controller.controller")

    def open_server(address: tuple[str, int], handle: Any, **tls: Any) -> Any:
        try:
            server = hub.StreamServer(address, handle, **tls)
        except OSError as error:
            chosen = controller.CONF.ofp_tcp_listen_port or controller.CONF.ofp_ssl_listen_port
            # By default Ryu listens on the old port as well, and can do without it.
            if chosen or address[1] != load("ofproto.ofproto_common").OFP_TCP_PORT_OLD:
                on_failure(address, error)
            raise
        server.serve_forever = lambda: accept(server)
        return server

    controller.StreamServer = open_server


def watch_refused_versions(on_refusal: Callable[[str], None]) -> None:
    """Give ``on_refusal``, and not the log, the host of a switch that lacks our version."""
    handler = load("controller.ofp_handler").OFPHandler
    refuse = handler._hello_failed

    def refuse_quietly(self: Any, datapath: Any, description: str) -> None:
        on_refusal(datapath.address[0])
        was_disabled, self.logger.disabled = self.logger.disabled, True
        try:
            refuse(self, datapath, description)
        finally:
            self.logger.disabled = was_disabled

    handler._hello_failed = refuse_quietly


def has_port_observers(datapath: Any) -> bool:
    """Whether another application listens for port changes."""
    return bool(datapath.ofp_brick.observers.get(ofp_event.EventOFPPortStatus))


class Peer:
    """A switch's connection, with an outbox of its own.

    Ryu's send queue blocks when it is full, so one stalled switch would hold up all the others.
    """

    def __init__(self, datapath: Any) -> None:
        self.datapath = datapath
        self._outbox = hub.Queue()
        self._sender = hub.spawn(self._drain)

    def send(self, data: bytes) -> None:
        if self._is_clear():
            # Straight to the socket: a queued write leaves only when this handler has finished.
            with contextlib.suppress(OSError):  # full, or broken, which Ryu will find out
                data = data[self.datapath.socket.fd.send(data) :]
            if data:
                self.datapath.send(data)
        else:
            self._outbox.put(data)

    def close(self) -> None:
        hub.spawn(self._hang_up)

    def _is_clear(self) -> bool:
        """Whether nothing is queued or half sent, by us or by another application, and no TLS."""
        queues = self._outbox, self.datapath.send_q
        plain = not hasattr(self.datapath.socket, "cipher")
        return plain and all(q is not None and q.getting() and not q.qsize() for q in queues)

    def _drain(self) -> None:
        while True:
            self.datapath.send(self._outbox.get())

    def _hang_up(self) -> None:
        hub.kill(self._sender)
        self.datapath.close()
