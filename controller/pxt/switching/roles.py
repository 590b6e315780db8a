"""OpenFlow roles, by which the switches themselves refuse a controller that has been replaced.

A new connection may write, whoever it is from. So the engine gets a connection only once the switch
has granted a role on it. That answer also parts one engine's messages from the next one's.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from pxt.switching import wire
from pxt.switching.engine import Engine
from pxt.switching.switch import Connection
from pxt.switching.wire import Role, Type, replies

_IDS = 1 << 64
_FIRST_XID, _XIDS = 0xF0000000, 0x0FFFFFFF
_OF_ROLES = frozenset({Type.ERROR, Type.EXPERIMENTER, Type.ROLE_REPLY})
_IS_SLAVE, _STALE = (1, 10), (11, 0)


def is_later(one: int, other: int) -> bool:
    """Generation ids go round. A switch compares them so (OpenFlow 1.3, section 6.3.4)."""
    return 0 < (one - other) % _IDS < _IDS // 2


def latest(*ids: int | None) -> int | None:
    known = [one for one in ids if one is not None]
    return functools.reduce(lambda a, b: b if is_later(b, a) else a, known) if known else None


def successor(*ids: int | None) -> int:
    """The id after the latest of these. It is never all ones, which in a reply stands for none."""
    return ((latest(*ids) or 0) + 1) % _IDS % (_IDS - 1)


@dataclass(eq=False)
class _Grant:
    """A connection as one engine has it. A standby's lets nothing through but questions."""

    connection: Connection
    may_write: bool
    valid: bool = True

    def send(self, data: bytes) -> None:
        if self.valid and (data := data if self.may_write else wire.only_questions(data)):
            self.connection.send(data)

    def close(self) -> None:
        if self.valid:
            self.connection.close()


@dataclass
class _Peer:
    connection: Connection
    dpid: int
    grant: _Grant | None = None
    asked: Role | None = None
    xid: int = 0
    was_master: bool = False
    refusal: str | None = None


class Roles:
    """Stands between the connections and the engine of the moment.

    ``on_deposed`` is called when a switch has heard from a later leader. Without it, this is the
    only controller, and asks for no role.
    """

    def __init__(self, engine: Engine, on_deposed: Callable[[], None] | None = None) -> None:
        self.engine, self._on_deposed, self._shared = engine, on_deposed, bool(on_deposed)
        self._peers: dict[Connection, _Peer] = {}
        self._xids = itertools.count()
        self.generation: int | None = None
        """Ours, while we lead."""
        self.seen: int | None = None
        """The latest that a switch has shown."""

    @property
    def dpids(self) -> set[int]:
        return {peer.dpid for peer in self._peers.values()}

    @property
    def is_asking(self) -> bool:
        return any(peer.asked is not None for peer in self._peers.values())

    def hand_over(self, engine: Engine, generation: int | None) -> None:
        """Give all the switches to a new engine, which leads if there is a generation."""
        self.engine, self.generation = engine, generation
        for peer in self._peers.values():
            self._claim(peer)

    def step_down(self) -> None:
        """From now on the engine can change no switch."""
        self.generation = None
        for peer in self._peers.values():
            if peer.grant:
                peer.grant.may_write = False

    def open(self, dpid: int, connection: Connection) -> None:
        peer = self._peers[connection] = _Peer(connection, dpid)
        self._claim(peer) if self._shared else self._admit(peer)

    def close(self, connection: Connection) -> None:
        if peer := self._peers.pop(connection, None):
            self._withdraw(peer)

    def receive(self, connection: Connection, message: bytes) -> bool:
        """As ``Engine.receive``."""
        peer = self._peers[connection]
        if self._shared and message[1] in _OF_ROLES and self._hear(peer, message):
            return True
        if peer.grant:
            return self.engine.receive(peer.grant, message)
        return message[1] == Type.PACKET_IN and replies.packet_in(message)[0]

    def problems(self) -> Iterator[str]:
        for peer in self._peers.values():
            if peer.refusal:
                yield f"switch {peer.dpid:016x} grants no role, and is not used: {peer.refusal}"

    def _claim(self, peer: _Peer) -> None:
        if peer.grant:
            peer.grant.valid, peer.grant = False, None
        peer.was_master, peer.refusal = False, None
        # A standby must first learn the switch's id, as it is refused with an earlier one.
        self._ask(peer, Role.NO_CHANGE if self.generation is None else Role.MASTER)

    def _ask(self, peer: _Peer, role: Role) -> None:
        peer.asked, peer.xid = role, _FIRST_XID + next(self._xids) % _XIDS
        generation = self.generation if role is Role.MASTER else self.seen
        peer.connection.send(wire.role_request(peer.xid, role, generation or 0))

    def _hear(self, peer: _Peer, message: bytes) -> bool:
        """Returns whether the message was about our role."""
        _, kind, _, xid = wire.HEADER.unpack_from(message)
        error = replies.error(message) if kind == Type.ERROR else None
        if peer.asked is not None and xid == peer.xid and kind != Type.EXPERIMENTER:
            asked, peer.asked = peer.asked, None
            if error == _STALE:
                self._ask(peer, Role.NO_CHANGE)
            elif error:
                peer.refusal = self.engine.error_name(*error)
            else:
                self._answered(peer, asked, *replies.role(message))
            return True
        is_news = replies.is_role_status(message)
        if (is_news or error == _IS_SLAVE) and peer.grant and peer.grant.may_write:
            self._withdraw(peer)
            self._ask(peer, Role.NO_CHANGE)
            return True
        return is_news or (kind == Type.ROLE_REPLY and xid >= _FIRST_XID)

    def _answered(self, peer: _Peer, asked: Role, role: int, theirs: int | None) -> None:
        ours, self.seen = self.generation, latest(self.seen, theirs)
        if self._on_deposed and ours is not None and theirs is not None and is_later(theirs, ours):
            self.step_down()
            self._on_deposed()
        elif asked is not Role.NO_CHANGE and role != asked:
            peer.refusal = "it answers with another"
        elif asked is not Role.NO_CHANGE:
            peer.was_master = asked is Role.MASTER
            self._admit(peer)
        elif ours is None:
            self._ask(peer, Role.SLAVE)
        elif peer.was_master:
            # It went to another connection with our own id. Claiming it back would never end.
            peer.connection.close()
        else:
            peer.refusal = "it calls our generation id stale, and names no later one"

    def _admit(self, peer: _Peer) -> None:
        peer.grant = _Grant(peer.connection, not self._shared or self.generation is not None)
        self.engine.open(peer.dpid, peer.grant)

    def _withdraw(self, peer: _Peer) -> None:
        if grant := peer.grant:
            grant.valid, peer.grant = False, None
            self.engine.close(grant)
