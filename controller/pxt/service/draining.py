"""Takes links and nodes out of service for work, and puts them back. The plan does not change."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from pxt.model import Network, PxtError
from pxt.model.words import some
from pxt.protection.drain_effects import Effects
from pxt.protection.forecast import Situation, place_of
from pxt.protection.links import Drains
from pxt.service import snapshot
from pxt.service.context import Context
from pxt.service.errors import Conflict
from pxt.service.network import edits
from pxt.service.provisioning import Provisioner
from pxt.service.stored_plan import StoredPlan
from pxt.switching.status import link_details

_PATIENCE = 8.0
"""Seconds that the switches get to move the traffic."""
_POLL = 0.01
_FLOW_CACHE = 0.1
"""Seconds that a switch may take, after its answer, until its cached flows follow."""


class Target(NamedTuple):
    """A node, or else a link by its name, its two ends, or both."""

    node: str | None = None
    link: Sequence[str] = ()

    def find(self, network: Network) -> Drains:
        if (self.node is None) == (not self.link):
            raise PxtError("give either a link or a node")
        if self.node is not None:
            return Drains(nodes=frozenset([edits.find_node(network, self.node).name]))
        only_nodes = network.nodes.keys() - {link.label for link in network.links}
        if len(self.link) == 1 and self.link[0] in only_nodes:
            raise PxtError(f"{self.link[0]} is a node. Give both ends of a link, or use --node.")
        return Drains(links=frozenset([edits.find_link(network, self.link).id]))


class Draining:
    """Its methods wait, so call them from green threads."""

    def __init__(self, provisioner: Provisioner, context: Context) -> None:
        self._provisioner, self._context = provisioner, context
        self._engine, self._state = provisioner.engine, provisioner.engine.state

    def foresee(self, target: Target, *, drain: bool) -> dict[str, Any]:
        part = target.find(self._engine.network)
        return self._answer(part, self._consider(part, drain), changed=False, done=False)

    def change(self, target: Target, *, drain: bool, force: bool = False) -> dict[str, Any]:
        """Returns once the traffic has moved. ``done`` is false if it has not in time.

        Raises:
            Conflict: Without ``force``, a demand would go down. Nothing has changed.
        """
        state = self._state
        with self._provisioner.changing():
            part = target.find(self._engine.network)
            found, old = self._consider(part, drain), state.links.drains
            if found.down and not force:
                raise Conflict(
                    "nothing was changed, because these demands would go down: "
                    f"{some(found.down, 20)}. "
                    "To go ahead all the same, use --force, or force=true in the API."
                )
            if (new := old.including(part) if drain else old.without(part)) != old:
                self._provisioner.planning.call(StoredPlan.store_drains, new)
                self._engine.set_drains(new)
                self._context.wake()
                what = {"node": target.node} if part.nodes else link_details(*part.links)
                self._context.event_log.record(
                    "drain", self._context.clock(), **what, over=not drain
                )

        def is_done() -> bool:
            if drain:
                left = state.circuits_on(part.covered(state.links.state))
                return {circuit.demand.id for circuit in left} <= {*found.down}
            circuits = filter(None, map(state.circuits.get, found.moved))
            is_back = (place_of(state, one) == found.moved[one.demand.id] for one in circuits)
            return state.links.drains != new or all(is_back)  # a later request may move them on

        return self._answer(part, found, changed=new != old, done=self._await_moves(is_done))

    def _consider(self, part: Drains, drain: bool) -> Effects:
        self._engine.catch_up()
        ends = (end for link in part.links for end in link[:2] if not drain)
        if node := next((end for end in ends if end in self._state.links.drains.nodes), None):
            raise Conflict(f"that link is drained with its node {node}. Undrain the node first.")
        situation = Situation.of(self._state)
        return self._provisioner.planning.read(snapshot.drain_effects, situation, part, drain)

    def _answer(self, part: Drains, found: Effects, **progress: bool) -> dict[str, Any]:
        port = self._engine.wiring.port
        cables = [
            {**link_details(link), "ports": [port[end, link] for end in link[:2]]}
            for link in sorted(part.covered(self._state.links.state))
        ]
        return {**found._asdict(), "cables": cables, **progress}

    def _await_moves(self, is_done: Callable[[], bool]) -> bool:
        """Until the switches have confirmed the moves, and the last frames have arrived."""
        clock, sleep, state = self._context.clock, self._context.sleep, self._state
        began, switches = clock(), self._engine.switches.values()
        while clock() < began + _PATIENCE:
            sleep(_POLL)
            is_answered = not any(switch.writes for switch in switches if switch.connection)
            if is_answered and not state.is_moving and is_done():
                sleep(_FLOW_CACHE + sum(state.travel.values()))
                return True
        return False
