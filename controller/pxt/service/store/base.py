"""What a store holds, and what every store can do."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol

Entry = dict[str, Any]
"""A record as JSON. A routed demand is as in a plan file."""

Origin = Literal["controller", "request", "copy"]
"""Who wants a change. What the controller does by itself it can do again, unlike a request."""


class Change(NamedTuple):
    """Carried out in this order. With ``afresh``, all that was there goes first."""

    afresh: bool = False
    facts: Mapping[str, Any] = {}
    delete: Iterable[str] = ()
    put: Iterable[Entry] = ()
    commands: Mapping[str, str | None] = {}
    hosts: Mapping[str, Entry | None] = {}
    """By address. None removes one."""
    origin: Origin = "controller"


class Store(Protocol):
    """Named JSON values, hosts, and the demands in order of arrival, each with its command."""

    @property
    def name(self) -> str:
        """For messages. It holds no secret."""

    @property
    def empty(self) -> bool: ...

    def facts(self) -> dict[str, Any]: ...

    def demands(self) -> list[tuple[Entry, Any]]: ...

    def hosts(self) -> dict[str, Entry]: ...

    def write(self, change: Change) -> None:
        """Make all of the change durable, or none of it. Raises ``Unavailable`` if it cannot."""

    def close(self) -> None: ...


def whole(store: Store) -> Change:
    """The change that gives another store what this one holds."""
    demands = store.demands()
    commands = {entry["id"]: command for entry, command in demands if command}
    return Change(True, store.facts(), (), [entry for entry, _ in demands], commands, store.hosts())


@dataclass
class MemoryStore:
    """It keeps the values that it is given, so they must not be changed afterwards."""

    name: str
    _facts: dict[str, Any] = field(default_factory=dict)
    _demands: dict[str, tuple[Entry, Any]] = field(default_factory=dict)
    _hosts: dict[str, Entry] = field(default_factory=dict)

    @property
    def empty(self) -> bool:
        return not self._facts and not self._demands

    def facts(self) -> dict[str, Any]:
        return dict(self._facts)

    def demands(self) -> list[tuple[Entry, Any]]:
        return list(self._demands.values())

    def hosts(self) -> dict[str, Entry]:
        return dict(self._hosts)

    def write(self, change: Change) -> None:
        if change.afresh:
            self._facts, self._demands, self._hosts = {}, {}, {}
        demands = self._demands
        self._facts.update(change.facts)
        for name in change.delete:
            demands.pop(name, None)
        for entry in change.put:
            demands[entry["id"]] = entry, demands.get(entry["id"], (None, None))[1]
        for name in demands.keys() & change.commands.keys():
            demands[name] = demands[name][0], change.commands[name]
        if change.hosts:
            self._hosts = {
                key: host for key, host in {**self._hosts, **change.hosts}.items() if host
            }

    def copy(self) -> MemoryStore:
        return MemoryStore(self.name, dict(self._facts), dict(self._demands), self.hosts())

    def close(self) -> None:
        """There is nothing to let go of."""
