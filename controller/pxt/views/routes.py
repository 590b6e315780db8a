"""A route in words."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import zip_longest


def steps(nodes: Sequence[str], via: Sequence[str | None]) -> list[str]:
    """The first node, and then each link with the node that it leads to.

    >>> "".join(steps("ABC", ["east", None]))
    'A -[east]- B - C'
    """
    hops = zip_longest(via, nodes[1:])
    return [nodes[0], *(f" -[{name}]- {node}" if name else f" - {node}" for name, node in hops)]
