"""What the engine has learnt from the switches, and must be given again after a restart."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Optional

from pxt.model.clients import Host


class IgnoredPort(NamedTuple):
    """The address of a port that an operator has removed. If its switch went too, that one's id."""

    address: str
    dpid: Optional[int] = None


@dataclass(frozen=True)
class Interfaces:
    """By datapath id and port number, the address that each port had when it was last seen.

    Mininet gives its switches the same ids in each run, but makes new interfaces.
    """

    addresses: Mapping[int, Mapping[int, str]] = field(default_factory=dict)
    ignored: frozenset[IgnoredPort] = frozenset()


@dataclass(frozen=True)
class Learnt:
    """``secret`` is the destination address of check frames. Clients must not know it."""

    secret: bytes
    hosts: Sequence[Host] = ()
    last_host: int = 0
    interfaces: Interfaces = field(default_factory=Interfaces)
