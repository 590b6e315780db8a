"""The Ryu application. ``pxt serve`` runs it on os-ken; on Ryu itself, run::

ryu-manager pxt.openflow.app                        # discovers the network
PXT_NETWORK=net.yaml ryu-manager pxt.openflow.app
"""

from __future__ import annotations

import contextlib
import os
from collections import deque
from typing import Any, ClassVar

from pxt.model import PxtError
from pxt.openflow.compat import App, app_manager, handler, hub, load, ofp_event, ofproto
from pxt.openflow.interface import ProtectionEvent
from pxt.openflow.listener import Listeners
from pxt.service.runtime import Service
from pxt.service.settings import Address, Settings
from pxt.switching.engine import Engine

_PORT_NEWS_DELAY = 0.02
"""Seconds by which Ryu may hear late of a port-down, if no other application listens for it.
Parsing it takes as long as a failover, and the switches may need the processor."""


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


class PxtApp(App):  # type: ignore[misc]
    """Hands OpenFlow messages to the engine, which makes every decision.

    It takes them before Ryu parses them. So a failover waits for no other application, and none of
    them sees, floods or learns from the frames that we send to check the network.
    """

    OFP_VERSIONS: ClassVar[list[int]] = [ofproto.OFP_VERSION]
    _EVENTS: ClassVar[list[type]] = [ProtectionEvent]

    def __init__(self, *args: Any, service: Service | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        try:
            self.service = service or Service.from_environment(self._variables())
        except PxtError as error:
            self.logger.error("%s", error)
            raise SystemExit(2) from None
        self._roles = self.service.control.roles
        self._roles.error_name = self.engine.error_name = _error_name
        self.peers: dict[Any, Peer] = {}
        self._held_back: deque[tuple[Any, ...]] = deque()
        self._listeners = Listeners(self.service.give_up)
        self._parse = load("ofproto.ofproto_v1_3_parser").msg_parser
        load("ofproto.ofproto_parser").register_msg_parser(ofproto.OFP_VERSION)(self._receive)

    @property
    def engine(self) -> Engine:
        return self._roles.engine

    def start(self) -> None:
        super().start()
        if self.observers.get(ProtectionEvent):
            hub.spawn(self._publish)

    def close(self) -> None:
        self.service.close()

    @handler.set_ev_cls(  # type: ignore[untyped-decorator]
        ofp_event.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER]
    )
    def on_state_change(self, event: Any) -> None:
        datapath = event.datapath
        if event.state == handler.MAIN_DISPATCHER:
            self._listeners.welcome(datapath.address)
            self.peers[datapath] = Peer(datapath)
            self._roles.open(datapath.id, self.peers[datapath])
        elif peer := self.peers.pop(datapath, None):
            self._roles.close(peer)
            peer.close()
        self.service.wake()

    def _receive(
        self, datapath: Any, version: int, kind: int, size: int, xid: int, data: bytes
    ) -> Any:
        """Stands in for Ryu's parser. A message for which it returns None makes no event."""
        is_ours = False
        if peer := self.peers.get(datapath):
            try:
                is_ours = self._roles.receive(peer, bytes(data))
            except Exception:  # Ryu would put it down to the switch
                self.logger.exception("cannot handle a message of type %d", kind)
            self.service.wake()
            if kind == ofproto.OFPT_PORT_STATUS and self.engine.quiet and _is_unwatched(datapath):
                if not self._held_back:
                    hub.spawn_after(_PORT_NEWS_DELAY, self._pass_on)
                self._held_back.append((datapath, version, kind, size, xid, data))
                return None
        if not is_ours:
            self._pass_on()
            return self._parse(datapath, version, kind, size, xid, data)
        if kind != ofproto.OFPT_BARRIER_REPLY:
            hub.sleep(0)  # Ryu reads on for thousands of messages, while another switch may wait
        return None

    def _pass_on(self) -> None:
        """Do for the messages that were held back what Ryu would have done, in their order."""
        while self._held_back:
            message = self._held_back.popleft()
            datapath, event = message[0], ofp_event.ofp_msg_to_ev(self._parse(*message))
            datapath.ofp_brick.send_event_to_observers(event, datapath.state)
            for handle in datapath.ofp_brick.get_handlers(event, datapath.state):
                handle(event)

    def _publish(self) -> None:
        """In a thread of its own, as an application that is slow to take events blocks it."""
        last = 0
        while True:
            for event in () if self.engine.quiet else self.service.event_log.after(last, 50):
                last = event["seq"]
                if event["kind"] != "write":
                    self.send_event_to_observers(ProtectionEvent(dict(event)))
            hub.sleep(0.02)

    def _variables(self) -> dict[str, str]:
        """Ryu's own web server, as for ofctl_rest, has the same port by default as our API."""
        variables = dict(os.environ)
        contexts = app_manager.AppManager.get_instance().contexts.values()
        if any(type(context).__name__ == "WSGIApplication" for context in contexts):
            ours = Address.parse(variables.get("PXT_API", Settings().api), "PXT_API")
            if ours.port == self.CONF.wsapi_port:
                clash = f"Ryu's web server has port {ours.port}"
                if "PXT_API" in variables:
                    raise PxtError(f"{clash}. Choose another with PXT_API or --wsapi-port.")
                variables["PXT_API"] = moved = str(ours._replace(port=ours.port + 1))
                self.logger.warning("%s, so the pxt API takes PXT_API=%s", clash, moved)
        return variables


def _is_unwatched(datapath: Any) -> bool:
    return not datapath.ofp_brick.observers.get(ofp_event.EventOFPPortStatus)


def _error_name(kind: int, code: int) -> str:
    if kind == ofproto.OFPET_EXPERIMENTER:
        return f"OFPET_EXPERIMENTER({code})"
    return str(ofproto.ofp_error_code_to_str(kind, code))
