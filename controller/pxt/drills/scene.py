"""What a map of the lab shows between two steps. A result stores only how each step changed it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from pxt.drills.snapshot import Snapshot
from pxt.drills.step_result import Changes
from pxt.formats.plan_file import routed_to_json
from pxt.model import LinkId, RoutedDemand


class Scene(NamedTuple):
    """Each part is as in ``Changes``, but whole."""

    links: dict[LinkId, str]
    nodes: dict[str, str]
    demands: dict[str, str]
    routes: dict[str, RoutedDemand]
    temporary: dict[str, dict[str, Any]]
    hosts: dict[str, dict[str, Any]]
    host_ports: dict[str, tuple[int, ...]]

    @classmethod
    def of(cls, now: Snapshot) -> Scene:
        world, network, damage = now.world, now.world.network, now.world.damage
        links = dict.fromkeys(network.links_by_id, "up")
        links.update(dict.fromkeys(sorted(now.drained), "drained"))
        links.update(dict.fromkeys(sorted(damage.lossy), "degraded"))
        links.update(dict.fromkeys(sorted(damage.broken(network)), "down"))
        nodes = dict.fromkeys(network.nodes, "up")
        nodes.update(dict.fromkeys(world.drains.nodes, "drained"))
        nodes.update(dict.fromkeys(world.frozen, "frozen"))
        nodes.update(dict.fromkeys(damage.dead, "failed"))
        return cls(
            links,
            nodes,
            {demand.id: _place(demand, now) for demand in now.plan.demands},
            {demand.id: demand for demand in now.plan.demands},
            {k: route for k, status in now.status.items() if (route := status.get("temporary"))},
            {host.name: {"node": host.node, "port": host.port} for host in network.hosts},
            {name: node.host_ports for name, node in network.nodes.items()},
        )

    def since(self, before: Scene) -> Changes | None:
        parts = {k: _differences(getattr(before, k), new) for k, new in self._asdict().items()}
        if not any(parts.values()):
            return None
        routes = {k: demand and routed_to_json(demand) for k, demand in parts["routes"].items()}
        return Changes.model_validate(
            {**parts, "links": [*parts["links"].items()], "routes": routes}
        )


def _place(demand: RoutedDemand, now: Snapshot) -> str:
    """Frames say whether it is down. The controller, which may be dead, only says where it is."""
    state = now.state(demand)
    if state == "down" if demand.id in now.unprobed else demand.id not in now.carrying:
        return "down"
    return "protection" if state == "protection" or not now.intact(demand.working) else "working"


def _differences(old: Mapping[Any, Any], new: Mapping[Any, Any]) -> dict[Any, Any]:
    return {key: new.get(key) for key in {**old, **new} if old.get(key) != new.get(key)}
