"""What a demand carries at its two ends."""

from __future__ import annotations

from typing import NamedTuple


class Trunk(NamedTuple):
    """The frames that have one VLAN's tag, on a node's client port."""

    vlan: int


Client = Trunk
