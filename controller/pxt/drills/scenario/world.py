"""What the steps so far have done to a lab, and whether a next step makes sense."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from pxt.drills.scenario.damage import Damage
from pxt.drills.scenario.layout import vacant_ports, with_host_ports
from pxt.drills.scenario.settings import Settings
from pxt.drills.scenario.steps import COMMANDS, DRAINING, REWIRING, HostPort, Move, Step
from pxt.formats import Document, parse_demands
from pxt.formats.demands import not_a_node
from pxt.formats.given_links import Direction, both_ways, find_links, find_risk
from pxt.model import Link, LinkId, Network, Plan, PxtError, link_id, link_label
from pxt.model.clients import host_demands
from pxt.model.distance import length_of
from pxt.model.errors import suggestion
from pxt.model.wiring import Wiring, pinned
from pxt.protection.links import Drains

ETCD_MEMBERS = 3
_NO_ETCD = 'no controller can start or take over while etcd is down. First use "etcd: start".'
_NEED_CONTROLLER = "add", "release", "reoptimize", "move", *COMMANDS, *REWIRING, *DRAINING


class Standbys(NamedTuple):
    """How many controllers there are, how many former leaders are out, and members of etcd."""

    controllers: int = 1
    killed: int = 0
    frozen: int = 0
    etcd_down: int = 0

    @property
    def etcd_serves(self) -> bool:
        return 2 * self.etcd_down < ETCD_MEMBERS


class Repertoire(NamedTuple):
    """The only actions that are possible, and where, in words."""

    actions: tuple[str, ...]
    where: str


class _Impossible(Exception):
    pass


def _require(condition: object, cause: str) -> None:
    if not condition:
        raise _Impossible(cause)


def demand_names(plan: Plan) -> dict[str, str]:
    return {demand.id: demand.bundle or demand.id for demand in plan.demands}


@dataclass(frozen=True)
class World:
    network: Network
    demands: Mapping[str, str]
    """The id of each channel in service, and the id of the demand it belongs to."""
    damage: Damage = Damage()  # noqa: RUF009 (immutable)
    frozen: frozenset[str] = frozenset()
    controller: bool = True
    needs_lengths: bool = False
    standbys: Standbys = Standbys()  # noqa: RUF009 (immutable)
    drains: Drains = Drains()  # noqa: RUF009 (immutable)
    repertoire: Repertoire | None = None

    @classmethod
    def at_start(cls, plan: Plan, settings: Settings, only: Repertoire | None = None) -> World:
        return cls(
            plan.network,
            demand_names(plan),
            needs_lengths=settings.propagation,
            standbys=Standbys(settings.controllers),
            repertoire=only,
        )

    def rehearse(self, steps: Sequence[Step], source: Document) -> World:
        """Raise PxtError, at its line, for the first step that could not be carried out."""
        world = self
        for number, step in enumerate(steps):
            world = world.after(step, source.child("steps", number))
        return world

    def after(self, step: Step, source: Document | None = None) -> World:
        """The world once the step is done. Raises PxtError if it makes no sense now."""
        place: tuple[str | int, ...] = (step.action,)
        try:
            world = self._apply(step)
            for number, name in enumerate(step.time or ()):
                place = "time", number
                self._demand(name)
            for name in step.expect.state:
                place = "expect", "state", name
                world._demand(name)
            for node in step.expect.switches or ():
                place = "expect", "switches"
                world._node(node)
        except _Impossible as error:
            raise (source or Document({})).error(place, str(error)) from None
        return world

    def links_of(self, step: Step) -> list[Direction]:
        """The links that a step names, if it is carried out in this world."""
        links = find_links(self.network, step.links)
        if len(links) > 1 and not (step.cut or step.repair):
            raise PxtError(f"{step.action} takes one link")
        return links

    def lanes(self, name: str) -> list[str]:
        return [lane for lane, whole in self.demands.items() if name in (lane, whole)]

    def _apply(self, step: Step) -> World:
        action, target = step.action, step.target
        if only := self.repertoire:
            possible = ", ".join(only.actions)
            _require(action in only.actions, f"{only.where}, a step is one of: {possible}")
        if action in _NEED_CONTROLLER:
            _require(self.controller, "the controller is not running at this point")
            _require(self.standbys.etcd_serves, "no change can be made at this point: etcd is down")
        if action in ("leader", "etcd"):
            return replace(self, standbys=self._standbys(action, target))
        if action == "controller":
            wanted = target != "start"
            _require(self.controller == wanted, f"the controller is {'not ' * wanted}running")
            _require(target == "kill" or self.standbys.etcd_serves, _NO_ETCD)
            standbys = self.standbys._replace(killed=0, frozen=0)
            return replace(self, controller=target != "kill", standbys=standbys)
        if action in ("freeze", "thaw", "reboot"):
            _require(self._node(target) not in self.damage.dead, f"{target} has failed")
            if action != "reboot":
                frozen = target in self.frozen
                _require(frozen == (action == "thaw"), f"{target} is {'not ' * (not frozen)}frozen")
            others = self.frozen - {target}
            return replace(self, frozen=others | {target} if action == "freeze" else others)
        if action == "move":
            return replace(self, network=self._moved(target))
        if action == "add_link":
            return replace(self, network=self._with_link(target.link()))
        if action == "remove_link":
            network = self._without_link(*self._links(step))
            return replace(self, network=network, drains=self.drains.within(network))
        if action in DRAINING:
            return replace(self, drains=self._drained(step))
        if action in ("add_port", "remove_port"):
            network = self._with_port(target) if step.add_port else self._without_port(target)
            old, new = ({d.id: d.id for d in host_demands(n, ())} for n in (self.network, network))
            kept = {k: v for k, v in self.demands.items() if k in new or k not in old}
            added = {name: name for name in new if name not in old}
            return replace(self, network=network, demands={**kept, **added})
        if action == "add":
            return replace(self, demands={**self.demands, **self._added(step)})
        if action == "release":
            gone = self._demand(target)
            return replace(self, demands={k: v for k, v in self.demands.items() if k not in gone})
        if action in COMMANDS:
            self._demand(target)
        damage = self._damaged(step)
        standbys = self._standbys("leader", "kill") if step.leaderless else self.standbys
        return replace(self, damage=damage, frozen=self.frozen - damage.dead, standbys=standbys)

    def _standbys(self, what: str, how: str) -> Standbys:
        now = self.standbys
        _require(now.controllers > 1, "this needs a standby. Use --controllers 2, or that setting.")
        if what == "etcd":
            _require(how == "start" or now.etcd_down < ETCD_MEMBERS, "etcd is not running")
            _require(how != "start" or now.etcd_down, "all of etcd is running")
            down = {"start": 0, "kill-one": now.etcd_down + 1, "kill-all": ETCD_MEMBERS}[how]
            return now._replace(etcd_down=down)
        _require(self.controller, "the controllers are not running at this point")
        _require(now.etcd_serves, _NO_ETCD)
        if how == "revive":
            _require(now.killed, "no leader has been killed")
            return now._replace(killed=0)
        if how == "thaw":
            _require(now.frozen, "no leader is frozen")
            return now._replace(frozen=0)
        left = now.controllers - now.killed - now.frozen - 1
        _require(left, 'no standby is left. First use "leader: revive" or "leader: thaw".')
        killed = how == "kill"
        return now._replace(killed=now.killed + killed, frozen=now.frozen + (not killed))

    def _drained(self, step: Step) -> Drains:
        links = frozenset(link_id(*link) for link in self._links(step))
        part = Drains(links, frozenset([] if links else [self._node(step.target)]))
        name = f"link {link_label(*links)}" if links else step.target
        is_drained = self.drains.including(part) == self.drains
        if step.drain or step.drain_node:
            _require(not is_drained, f"{name} is drained already")
            return self.drains.including(part)
        _require(is_drained, f"{name} is not drained")
        return self.drains.without(part)

    def _damaged(self, step: Step) -> Damage:
        cut, silenced, dead, stopped, degraded = self.damage
        links = self._links(step)
        if step.cut:
            cut |= self._whole(links)
        elif step.flap:
            self._whole(links)
        elif step.silence:
            self._whole(links)
            silenced |= {links[0]} if step.one_way else both_ways(links[0])
        elif step.degrade:
            self._whole(links)
            ways = {links[0]} if step.one_way else both_ways(links[0])
            kept = (pair for pair in degraded if pair[0] not in ways)
            degraded = frozenset(kept) | {(way, step.loss) for way in ways}
        elif step.fail_node or step.stop:
            _require(self._node(step.target) not in dead, f"{step.target} has failed already")
            dead |= {step.target}
            stopped |= {step.stop} if step.stop else set()
        elif step.fail_risk:
            _require(self._risk(step.fail_risk) - cut, "all its links are cut already")
            cut |= self._risk(step.fail_risk)
        elif step.repair == []:
            return Damage()
        elif step.repair:
            for link in (link_id(*direction) for direction in links):
                muted = both_ways(link) & silenced
                lossy = {pair for pair in degraded if pair[0] in both_ways(link)}
                _require(link in cut or muted or lossy, f"link {link_label(link)} is not cut")
                cut, silenced, degraded = cut - {link}, silenced - muted, degraded - lossy
        elif step.repair_node:
            _require(self._node(step.repair_node) in dead, f"{step.repair_node} has not failed")
            dead -= {step.repair_node}
        elif step.repair_risk:
            _require(self._risk(step.repair_risk) & cut, "none of its links is cut")
            cut -= self._risk(step.repair_risk)
        return Damage(cut, silenced, dead, stopped & dead, degraded)

    def _added(self, step: Step) -> dict[str, str]:
        """Only demands that are given an id can be named in later steps."""
        assert step.add
        try:
            entry = step.add.model_dump(mode="json")
            demands = parse_demands(
                entry, self.network, map(" {}".format, itertools.count()).__next__
            )
        except PxtError as error:
            raise _Impossible(str(error)) from None
        added = {}
        for demand in demands if step.add.id else ():
            _require(not self.lanes(demand.id), f'there is already a demand "{demand.id}"')
            lanes = [f"{demand.id}:{n + 1}" for n in range(demand.channels)]
            added.update(dict.fromkeys(lanes if demand.channels > 1 else [demand.id], demand.id))
        return added

    def _moved(self, move: Move) -> Network:
        hosts = {host.name: host for host in self.network.hosts}
        _require(
            move.host in hosts, f'there is no host "{move.host}".{suggestion(move.host, hosts)}'
        )
        host, ports = hosts[move.host], self.network.nodes[self._running(move.node)].host_ports
        others = [port for port in ports if (move.node, port) != (host.node, host.port)]
        _require(others, f"{move.node} has no {'other ' * bool(ports)}host port")
        port = move.port or others[0]
        _require(port in others, f"choose among these ports of {move.node}: {others}")
        hosts[move.host] = replace(host, node=move.node, port=port)
        return replace(self.network, hosts=tuple(hosts.values()))

    def _with_link(self, link: Link) -> Network:
        a, b = map(self._running, link.ends)
        _require(a != b, f"both ends of the link are {a}")
        for other in self.network.links:
            is_taken = other.label == link.label and (link.name or other.name)
            _require(not is_taken, f'there is already a link "{link.label}"')
        advice = 'For a second cable, give the link a "name".'
        is_new = link.id not in self.network.links_by_id
        _require(is_new, f"{a} and {b} are linked already. {advice}")
        for node, port in zip(link.ends, link.ports or ()):
            _require(port not in self._ports(node), f"port {port} of {node} is in use")
        has_length = not self.needs_lengths or length_of(link, self.network) is not None
        _require(has_length, 'under propagation, the link needs "km"')
        network = pinned(self.network)
        return pinned(replace(network, links=(*network.links, link)))

    def _without_link(self, link: Direction) -> Network:
        for end in link[:2]:
            self._running(end)
        (gone,) = self._whole([link])
        _require(gone not in self.damage.lossy, f"link {link_label(gone)} is degraded")
        network = pinned(self.network)
        return replace(network, links=tuple(k for k in network.links if k.id != gone))

    def _with_port(self, wanted: HostPort) -> Network:
        node, network = self._running(wanted.node), pinned(self.network)
        taken, ports = self._ports(node), {*network.nodes[node].host_ports}
        port = wanted.port or next(n for n in itertools.count(1) if n not in taken)
        _require(port not in taken, f"port {port} of {node} is in use")
        return with_host_ports(network, node, ports | {port})

    def _without_port(self, wanted: HostPort) -> Network:
        node, network = self._running(wanted.node), pinned(self.network)
        vacant = [port for at, port in vacant_ports(network) if at == node]
        _require(vacant, f"{node} has no host port without a host. Move the host first.")
        port = wanted.port or vacant[-1]
        _require(port in vacant, f"these host ports of {node} are without a host: {vacant}")
        _require(port != network.nodes[node].client_port, f"port {port} is also {node}'s trunk")
        return with_host_ports(network, node, {*network.nodes[node].host_ports} - {port})

    def _ports(self, node: str) -> set[int]:
        wiring = Wiring(self.network)
        return {*wiring.links[node], *wiring.host_ports[node], wiring.client.get(node, 0)}

    def _running(self, name: str) -> str:
        _require(self._node(name) not in self.damage.dead, f"{name} has failed")
        _require(name not in self.frozen, f"{name} is frozen")
        return name

    def _node(self, name: str) -> str:
        _require(name in self.network.nodes, not_a_node("name", name, self.network.nodes))
        return name

    def _links(self, step: Step) -> list[Direction]:
        try:
            return self.links_of(step)
        except PxtError as error:
            is_one_word = step.repair and sum(map(len, step.repair)) == 1
            advice = ' "repair" takes links, or "all".' if is_one_word else ""
            raise _Impossible(f"{error}{advice}") from None

    def _whole(self, links: Iterable[Direction]) -> set[LinkId]:
        found = {link_id(*direction) for direction in links}
        for link in found:
            broken = link in self.damage.cut or both_ways(link) & self.damage.silenced
            _require(not broken, f"link {link_label(link)} is cut already")
        return found

    def _risk(self, name: str) -> set[LinkId]:
        try:
            return find_risk(self.network, name)
        except PxtError as error:
            raise _Impossible(str(error)) from None

    def _demand(self, name: str) -> Collection[str]:
        if not (lanes := self.lanes(name)):
            hint = suggestion(name, self.demands)
            raise _Impossible(f'there is no demand "{name}" at this point.{hint}')
        return lanes
