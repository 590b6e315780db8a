"""The typed records of a state. Each field of ``State`` is one of the store's facts."""

from __future__ import annotations

import contextlib
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Annotated, Any, Literal, NamedTuple, Optional

from pydantic import (
    GetPydanticSchema,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    ValidationError,
)

from pxt import formats
from pxt.model import Blocked, Demand, Network, Plan, PxtError, link_id
from pxt.model.clients import Host
from pxt.model.network import NOTHING_KNOWN
from pxt.protection.links import Drains
from pxt.service.store.base import Entry
from pxt.service.vlans import Leftover
from pxt.switching.learning.memory import Interfaces

WAITING = "its ends, or a route between them, have not been discovered yet"


def blocked_to_json(blocked: Iterable[Blocked]) -> list[Entry]:
    """As in a plan file."""
    return list(formats.plan_to_json(Plan(NOTHING_KNOWN, blocked=(*blocked,)))["blocked"])


def _blocked_from_json(entries: Iterable[Entry]) -> tuple[Blocked, ...]:
    def demand(ends: list[str], cause: str, **details: Any) -> Blocked:
        return Blocked(Demand(ends=(ends[0], ends[1]), **details), cause)

    return tuple(demand(**entry) for entry in entries)


def network_to_json(network: Network) -> Entry:
    """As a network file. It is marked for discovery, as only such a file may have no links."""
    return formats.network_to_json(replace(network, discover=True))


def _coded_by(read: Callable[[Any], Any], write: Callable[[Any], Any]) -> GetPydanticSchema:
    """Keeps pydantic out of the model's own annotations, which Python 3.9 cannot evaluate."""
    opaque = Annotated[Any, PlainValidator(read), PlainSerializer(write)]
    return GetPydanticSchema(lambda _, handler: handler.generate_schema(opaque))


_Network = Annotated[Network, _coded_by(formats.network_from_json, network_to_json)]
_Blocked = Annotated[tuple[Blocked, ...], _coded_by(_blocked_from_json, blocked_to_json)]


def _drains_from_json(entry: Entry) -> Drains:
    links = frozenset(link_id(*map(str, link)) for link in entry["links"])
    return Drains(links, frozenset(map(str, entry["nodes"])))


def _drains_to_json(drains: Drains) -> Entry:
    return {"links": sorted(map(list, drains.links)), "nodes": sorted(drains.nodes)}


_Drains = Annotated[Drains, _coded_by(_drains_from_json, _drains_to_json)]


class AgreedDemand(NamedTuple):
    ends: tuple[str, str]
    channels: int
    priority: int
    vlan: Optional[int]
    max_restoration: Optional[float] = None


@dataclass(frozen=True)
class Agreed:
    """What the stored routes depend on, of the network file and the flags at the last start.

    ``wiring`` has only ids, ports, channels and risks. Under discovery it is empty.
    """

    options: dict[str, Any]
    seed: Optional[int]
    wiring: _Network
    demands: dict[str, AgreedDemand]


@dataclass(frozen=True)
class State:
    """All of a state but its demands and hosts, which are stored one by one.

    Attributes:
        secret: the address of check frames, in hex.
        topology: the network in service, if it has ever differed from the file's.
        former_names: only for a state made when less was read from its file. For each node that
            the file now names otherwise, the name that it has in service.
        drilled_ports: the node and number of each port that a drill may have left down.
    """

    agreed: Agreed
    secret: str
    version: Literal[2] = 2
    topology: Optional[_Network] = None
    former_names: Optional[dict[str, str]] = None
    blocked: _Blocked = ()
    leftovers: frozenset[Leftover] = frozenset()
    interfaces: Interfaces = field(default_factory=Interfaces)
    drains: _Drains = field(default_factory=Drains)
    drilled_ports: frozenset[tuple[str, int]] = frozenset()
    last_id: int = 0
    last_vlan: int = 0
    last_identity: int = 0
    last_host: int = 0


_STATE = TypeAdapter(State)


def state_from_json(facts: dict[str, Any]) -> State:
    return _STATE.validate_python(facts)


def state_to_json(state: State, before: State | None = None) -> dict[str, Any]:
    """The facts that differ from those ``before``."""
    names = {one.name for one in fields(State)}
    if before:
        names = {name for name in names if _differs(getattr(state, name), getattr(before, name))}
    return dict(_STATE.dump_python(state, mode="json", include=names))


def _differs(one: object, other: object) -> bool:
    return one is not other and one != other


def host_to_json(host: Host) -> Entry:
    return {"node": host.node, "port": host.port, "number": host.number}


def host_from_json(address: str, entry: Entry) -> Host:
    return Host(bytes.fromhex(address), entry["node"], int(entry["port"]), int(entry["number"]))


@contextlib.contextmanager
def reading(store: str) -> Iterator[None]:
    """Whatever goes wrong in decoding a state becomes one line that names it."""
    try:
        yield
    except ValidationError as error:
        mistake = error.errors()[0]
        place = ".".join(map(str, mistake["loc"]))
        raise PxtError(f"{store}: the state is damaged: {place}: {mistake['msg']}") from None
    except (LookupError, TypeError, ValueError, AttributeError, PxtError, sqlite3.Error) as error:
        raise PxtError(f"{store}: the state is damaged: {error}") from None
