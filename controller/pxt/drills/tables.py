"""Compares the switches' tables."""

from __future__ import annotations

from itertools import filterfalse

Tables = dict[str, frozenset[bytes]]
"""Each node's flows and groups, as the switch encodes them, without counters and ages."""

FLOWS = 1
"""The first byte of a flow. Its cookie follows."""
_HOST_RULE = 1 << 30
"""The bit that the controller sets in the cookie of a rule for one host."""


def without_hosts(tables: Tables) -> Tables:
    """All but the rules that come and go with the hosts that the controller knows."""

    def is_for_a_host(entry: bytes) -> bool:
        return entry[0] == FLOWS and bool(int.from_bytes(entry[1:9], "big") & _HOST_RULE)

    return {node: frozenset(filterfalse(is_for_a_host, held)) for node, held in tables.items()}


def changed(before: Tables, after: Tables) -> list[str]:
    return sorted(node for node in before.keys() & after.keys() if before[node] != after[node])
