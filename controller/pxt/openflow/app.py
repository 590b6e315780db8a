"""The Ryu application. ``pxt serve`` runs it on os-ken; on Ryu itself, run::

ryu-manager pxt.openflow.app                        # discovers the network
PXT_NETWORK=net.yaml ryu-manager pxt.openflow.app
"""

from __future__ import annotations

import os
from collections import deque
from typing import Any, ClassVar

from pxt.model import PxtError
from pxt.openflow import patches
from pxt.openflow.compat import App, app_manager, error_name, handler, hub, ofp_event, ofproto
from pxt.openflow.interface import ProtectionEvent
from pxt.openflow.listener import Listeners
from pxt.openflow.patches import Message, Peer
from pxt.service.jobs import Job
from pxt.service.runtime import Service
from pxt.service.settings import Address, Settings
from pxt.switching.engine import Engine

_PORT_NEWS_DELAY = 0.02
"""Seconds by which Ryu may hear late of a port-down, if no other application listens for it.
Parsing it takes as long as a failover, and the switches may need the processor."""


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
            self.service = service or Service.from_environment(self._variables(), error_name)
        except PxtError as error:
            self.logger.error("%s", error)
            raise SystemExit(2) from None
        self._roles = self.service.control.roles
        self.peers: dict[Any, Peer] = {}
        self._held_back: deque[Message] = deque()
        self._published = 0
        self._listeners = Listeners(self.service.context)
        patches.replace_parser(self._receive)

    @property
    def engine(self) -> Engine:
        return self._roles.engine

    def start(self) -> None:
        super().start()
        if self.observers.get(ProtectionEvent):
            self.service.context.jobs.start(
                Job("pass events to other applications", self._publish, 0.02)
            )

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

    def _receive(self, message: Message) -> Any:
        is_ours, kind, datapath = False, message.kind, message.datapath
        if peer := self.peers.get(datapath):
            try:
                is_ours = self._roles.receive(peer, bytes(message.data))
            except Exception:  # Ryu would put it down to the switch
                self.logger.exception("cannot handle a message of type %d", kind)
            self.service.wake()
            is_failover = kind == ofproto.OFPT_PORT_STATUS and self.engine.quiet
            if is_failover and not patches.has_port_observers(datapath):
                if not self._held_back:
                    hub.spawn_after(_PORT_NEWS_DELAY, self._pass_on)
                self._held_back.append(message)
                return None
        if not is_ours:
            self._pass_on()
            return message.parsed()
        if kind != ofproto.OFPT_BARRIER_REPLY:
            hub.sleep(0)  # Ryu reads on for thousands of messages, while another switch may wait
        return None

    def _pass_on(self) -> None:
        while self._held_back:
            self._held_back.popleft().dispatch()

    def _publish(self) -> None:
        """An application that is slow to take events blocks this."""
        for event in () if self.engine.quiet else self.service.event_log.after(self._published, 50):
            self._published = event["seq"]
            if event["kind"] != "write":
                self.send_event_to_observers(ProtectionEvent(dict(event)))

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
