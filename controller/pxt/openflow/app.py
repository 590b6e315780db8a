"""The Ryu application. ``pxt serve`` runs it on os-ken; on Ryu itself, run::

PXT_NETWORK=net.yaml ryu-manager pxt.openflow.app
"""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Callable
from typing import Any, ClassVar, cast

from pxt.model import PxtError
from pxt.openflow.compat import App, handler, hub, ofp_event, ofproto
from pxt.service.runtime import Service
from pxt.switching import wire
from pxt.switching.switch import Switch


class Peer:
    """A switch's connection, with an outbox of its own.

    Ryu's send queue blocks when it is full, so one stalled switch would hold up all the others.
    """

    def __init__(self, datapath: Any, switch: Switch) -> None:
        self.datapath = datapath
        self.switch = switch
        self._reports_liveness = False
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

    def port_states(self, ports: list[Any]) -> dict[int, bool]:
        """Which ports are up. BFD shows only as liveness, which not every switch reports."""
        self._reports_liveness |= any(port.state & ofproto.OFPPS_LIVE for port in ports)
        return {
            port.port_no: not port.config & ofproto.OFPPC_PORT_DOWN
            and not port.state & ofproto.OFPPS_LINK_DOWN
            and bool(port.state & ofproto.OFPPS_LIVE or not self._reports_liveness)
            for port in ports
        }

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


Handler = Callable[["PxtApp", Peer, Any], None]


def on(event: Any) -> Callable[[Handler], Handler]:
    """Handle a kind of message from the current connection of one of the network's switches."""

    def decorate(method: Handler) -> Handler:
        @functools.wraps(method)
        def dispatch(self: PxtApp, event: Any) -> None:
            peer = self.peers.get(event.msg.datapath)
            if peer and peer.switch.connection is peer:
                method(self, peer, event.msg)
                self.service.wake()

        return cast("Handler", handler.set_ev_cls(event, handler.MAIN_DISPATCHER)(dispatch))

    return decorate


class PxtApp(App):  # type: ignore[misc]
    """Unpacks OpenFlow messages for the engine, which makes every decision."""

    OFP_VERSIONS: ClassVar[list[int]] = [ofproto.OFP_VERSION]

    def __init__(self, *args: Any, service: Service | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        try:
            self.service = service or Service.from_environment(os.environ)
        except PxtError as error:
            self.logger.error("%s", error)
            raise SystemExit(2) from None
        self.engine = self.service.engine
        self.peers: dict[Any, Peer] = {}

    def close(self) -> None:
        self.service.close()

    @handler.set_ev_cls(  # type: ignore[untyped-decorator]
        ofp_event.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER]
    )
    def on_state_change(self, event: Any) -> None:
        datapath, connected = event.datapath, event.state == handler.MAIN_DISPATCHER
        node = self.engine.wiring.node.get(datapath.id)
        if node is None:
            if datapath.id is not None:
                self.engine.cabling.note_unlisted(datapath.id, connected)
            return
        switch = self.engine.switches[node]
        if connected:
            self.peers[datapath] = Peer(datapath, switch)
            self.engine.connections.connect(switch, self.peers[datapath])
        elif (peer := self.peers.pop(datapath, None)) and peer is switch.connection:
            self.engine.connections.connect(switch, None)
        self.service.wake()

    @on(ofp_event.EventOFPPortStatus)
    def on_port_status(self, peer: Peer, message: Any) -> None:
        ((port, up),) = peer.port_states([message.desc]).items()
        self.engine.failover.port_changed(
            peer.switch, port, None if message.reason == ofproto.OFPPR_DELETE else up
        )

    @on(ofp_event.EventOFPBarrierReply)
    def on_barrier(self, peer: Peer, message: Any) -> None:
        self.engine.connections.barrier(peer.switch, message.xid)

    @on(ofp_event.EventOFPPortDescStatsReply)
    def on_port_list(self, peer: Peer, message: Any) -> None:
        peer.switch.note_port_list(message.xid, peer.port_states(message.body))

    @on(ofp_event.EventOFPFlowStatsReply)
    def on_flows(self, peer: Peer, message: Any) -> None:
        peer.switch.note_rules(message.xid, wire.flows_in(bytes(message.buf)))

    @on(ofp_event.EventOFPGroupDescStatsReply)
    def on_groups(self, peer: Peer, message: Any) -> None:
        peer.switch.note_rules(message.xid, wire.groups_in(bytes(message.buf)))

    @on(ofp_event.EventOFPAggregateStatsReply)
    def on_flow_count(self, peer: Peer, message: Any) -> None:
        self.engine.connections.flow_count(peer.switch, message.xid, message.body.flow_count)

    @on(ofp_event.EventOFPPacketIn)
    def on_frame(self, peer: Peer, message: Any) -> None:
        self.engine.connections.frame(peer.switch, message.match["in_port"], bytes(message.data))

    @on(ofp_event.EventOFPErrorMsg)
    def on_error(self, peer: Peer, message: Any) -> None:
        cause = ofproto.ofp_error_code_to_str(message.type, message.code)
        self.engine.connections.error(peer.switch, message.xid, cause)
