"""Gives each demand its identity on the switches: a VLAN, or for hosts a number."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from pxt.model import MAX_CHANNELS, RoutedDemand
from pxt.model.clients import MAX_IDENTITY
from pxt.service.errors import Conflict

Leftover = tuple[str, int]
"""An end of a released demand, and its VLAN, for which that switch may still have rules."""


def leftovers_of(released: Iterable[RoutedDemand]) -> set[Leftover]:
    return {(node, demand.vlan) for demand in released if demand.vlan for node in demand.ends}


def with_vlans(
    demands: Sequence[RoutedDemand],
    existing: Iterable[RoutedDemand] = (),
    after: int = 0,
    leftovers: Collection[Leftover] = (),
) -> list[RoutedDemand]:
    """Fill in the missing VLANs, going on from ``after`` and round.

    The rules of ``leftovers`` would join their client to any demand with the same VLAN, so only a
    demand that asks for that VLAN and ends at that client can have it.

    Raises:
        Conflict: A VLAN that a demand asks for is in use, or none is left.
    """
    owner = {demand.vlan: demand.id for demand in existing}
    held: dict[int, set[str]] = {}
    for node, vlan in leftovers:
        held.setdefault(vlan, set()).add(node)
    groups: dict[str, list[RoutedDemand]] = {}
    for demand in demands:
        if demand.hosts:
            continue
        if demand.vlan is None:
            groups.setdefault(demand.bundle or demand.id, []).append(demand)
        elif owner.setdefault(demand.vlan, demand.id) != demand.id:
            raise Conflict(f'VLAN {demand.vlan} belongs to demand "{owner[demand.vlan]}"')
        elif others := held.get(demand.vlan, set()).difference(demand.ends):
            raise Conflict(
                f"{min(others)} may still have the rules of a released demand with VLAN "
                f"{demand.vlan}. Use another VLAN, or wait until that switch is synced."
            )
    given: dict[str, int] = {}
    for name, lanes in groups.items():
        for step in range(MAX_CHANNELS):
            first = (after + step) % MAX_CHANNELS + 1
            run = range(first, first + len(lanes))
            if run[-1] <= MAX_CHANNELS and not any(v in owner or v in held for v in run):
                break
        else:
            raise Conflict(
                f'no VLAN is left for demand "{name}": '
                f"a controller carries at most {MAX_CHANNELS:,} channels' worth of demands"
                + (", counting released ones whose ends are not synced" if held else "")
            )
        for lane, after in zip(lanes, run):
            given[lane.id], owner[after] = after, lane.id
    return [replace(demand, vlan=given.get(demand.id, demand.vlan)) for demand in demands]


def with_identities(
    demands: Sequence[RoutedDemand], existing: Iterable[RoutedDemand], after: int
) -> list[RoutedDemand]:
    """Number the demands for hosts. It takes a million before a number comes round again."""
    taken = {demand.identity for demand in (*existing, *demands)}
    free = (n for n in (n % MAX_IDENTITY + 1 for n in itertools.count(after)) if n not in taken)
    return [replace(d, identity=next(free)) if d.hosts and not d.identity else d for d in demands]
