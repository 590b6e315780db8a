"""Demand entries, as the network file, a CSV row and the REST API give them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Any, Optional

from pydantic import Field, model_validator

from pxt.formats.parsing.document import Document
from pxt.formats.parsing.fields import (
    MAX_ID,
    STRICT,
    Ends,
    Flag,
    Id,
    Label,
    Number,
    Priority,
    Schema,
    Whole,
    described,
)
from pxt.formats.parsing.text import MAX_DEMANDS, quoted
from pxt.model import MAX_CHANNELS, Demand, Network
from pxt.model.errors import suggestion


class EndsEntry(Schema):
    """An entry that may be cut short to its two ends."""

    ends: Ends

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, value: Any) -> Any:
        if isinstance(value, (list, tuple)):
            return {"ends": value}
        if not isinstance(value, dict):
            raise ValueError(f"expected [A, B] or {{ends: [A, B]}}, found {described(value)}")
        return value


class DemandEntry(EndsEntry):
    id: Optional[Id] = None
    count: Annotated[Whole, Field(ge=1, le=MAX_DEMANDS)] = 1
    channels: Label = 1
    priority: Priority = 0
    vlan: Optional[Label] = None
    hosts: Flag = False
    max_restoration: Optional[Annotated[Number, Field(gt=0)]] = None

    @model_validator(mode="after")
    def _hosts_take_one_channel(self) -> DemandEntry:
        if self.hosts and (self.vlan or self.count * self.channels > 1):
            raise ValueError("a demand for hosts has no vlan, count or channels")
        return self

    def given_ids(self) -> list[str]:
        if self.id is None:
            return []
        return [self.id] if self.count == 1 else [f"{self.id}-{n + 1}" for n in range(self.count)]


class _Claims:
    """Expands entries into demands, and sees that no id or VLAN is given out twice."""

    def __init__(self, nodes: Collection[str], new_id: Callable[[], str]) -> None:
        self._nodes = nodes
        self._new_id = new_id
        self._ids: set[str] = set()
        self._vlans: dict[int, str] = {}
        self._joined: dict[frozenset[str], str] = {}

    def expand(self, entry: DemandEntry, source: Document) -> Iterator[Demand]:
        for end in entry.ends:
            if end not in self._nodes:
                raise source.error(("ends",), not_a_node("demand end", end, self._nodes))
        if entry.ends[0] == entry.ends[1]:
            raise source.error(("ends",), f"both ends of the demand are {quoted(entry.ends[0])}")
        last = (entry.vlan or 0) + entry.count * entry.channels - 1
        if entry.vlan and last > MAX_CHANNELS:
            cause = f"each channel takes a VLAN, and {entry.vlan} to {last} passes {MAX_CHANNELS}"
            raise source.error(("vlan",), cause)
        given = entry.given_ids()
        if given and len(given[-1]) > MAX_ID:
            raise source.error(("id",), f"with its number the id passes {MAX_ID} characters")
        for n in range(entry.count):
            name = given[n] if given else self._new_id()
            vlan = entry.vlan + n * entry.channels if entry.vlan else None
            details = entry.priority, entry.channels, vlan, entry.hosts, entry.max_restoration
            demand = Demand(name, entry.ends, *details)
            self._claim(demand, source)
            yield demand

    def _claim(self, demand: Demand, source: Document) -> None:
        lanes = range(1, demand.channels + 1) if demand.channels > 1 else ()
        for name in demand.id, *(f"{demand.id}:{lane}" for lane in lanes):
            if name in self._ids:
                why = " (channel N of a demand has the id ID:N)" if ":" in name else ""
                raise source.error(("id",), f"demand id {quoted(name)} is used twice{why}")
            self._ids.add(name)
        for vlan in range(demand.vlan, demand.vlan + demand.channels) if demand.vlan else ():
            if vlan in self._vlans:
                cause = f"VLAN {vlan} already belongs to demand {quoted(self._vlans[vlan])}"
                raise source.error(("vlan",), cause)
            self._vlans[vlan] = demand.id
        pair = frozenset(demand.ends)
        if demand.hosts and self._joined.setdefault(pair, demand.id) != demand.id:
            cause = f"demand {quoted(self._joined[pair])} already joins the hosts of these nodes"
            raise source.error(("hosts",), cause)


def not_a_node(role: str, name: str, nodes: Collection[str]) -> str:
    """Say that a name is not a node's, and which was probably meant."""
    same = [node for node in nodes if node.casefold() == name.casefold()]
    advice = f" Did you mean {quoted(same[0])}?" if same else suggestion(name, nodes)
    return f"{role} {quoted(name)} is not a node.{advice}"


def _default_ids(taken: Collection[str] = ()) -> Iterator[str]:
    return (name for n in itertools.count(1) if (name := f"d{n}") not in taken)


def expand_entries(
    entries: Sequence[tuple[DemandEntry, Document]], nodes: Collection[str]
) -> tuple[Demand, ...]:
    """Turn a file's entries into demands. Those without an id become d1, d2 and so on."""
    total = 0
    for entry, source in entries:
        total += entry.count * entry.channels
        if total > MAX_DEMANDS:
            raise source.error((), f"more than the limit of {MAX_DEMANDS:,} demanded channels")
    taken = {name.partition(":")[0] for entry, _ in entries for name in entry.given_ids()}
    claims = _Claims(nodes, _default_ids(taken).__next__)
    return tuple(demand for entry, source in entries for demand in claims.expand(entry, source))


def numbered(pairs: Iterable[tuple[tuple[str, str], int]]) -> tuple[Demand, ...]:
    """So many single demands for each pair of nodes, with default ids."""
    ids = _default_ids()
    return tuple(Demand(next(ids), ends) for ends, count in pairs for _ in range(count))


def parse_demands(data: object, network: Network, new_id: Callable[[], str]) -> list[Demand]:
    """Read one demand entry, already decoded from JSON. Its ``count`` may make it several.

    ``new_id`` names each demand that has no id. Whether an id or a VLAN is already in use is for
    the caller to check.

    Raises:
        PxtError: The entry is not valid, or asks for more channels than one link can label.
    """
    source = Document(data)
    entry = source.validate(DemandEntry, STRICT)
    if entry.count * entry.channels > MAX_CHANNELS:
        raise source.error(("count",), f"one request may ask for at most {MAX_CHANNELS} channels")
    return list(_Claims(network.nodes, new_id).expand(entry, source))


def demand_details(demand: Demand) -> dict[str, Any]:
    """The keys of a demand's entry, other than id and ends, that are not at their defaults."""
    keys = "channels", "priority", "vlan", "hosts", "max_restoration"
    return {key: value for key in keys if (value := getattr(demand, key)) != getattr(Demand, key)}


def demands_to_json(demands: Sequence[Demand]) -> list[Any]:
    """Entries that read back as these demands, using ``count`` where the ids are the defaults."""
    if any(demand.id != name or demand.vlan for demand, name in zip(demands, _default_ids())):
        return [{"id": d.id, "ends": list(d.ends), **demand_details(d)} for d in demands]
    entries: list[Any] = []
    for demand, run in itertools.groupby(replace(demand, id="") for demand in demands):
        count = len(list(run))
        details = {**demand_details(demand), **({"count": count} if count > 1 else {})}
        entries.append({"ends": list(demand.ends), **details} if details else list(demand.ends))
    return entries
