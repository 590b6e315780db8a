"""Each step's number and changes. For an older result they are inferred from what it has."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from pxt.drills.results import Result
from pxt.drills.scene import Scene
from pxt.drills.step_result import Changes, StepResult
from pxt.formats.given_links import both_ways, link_words
from pxt.model import LinkId, Plan, link_id

_REPLANNING = "add ", "reoptimize ", "remove ", "move "
_LEAVING_WORKING = "force ", "manual ", "drain ", "degrade "
_NODE_STATES = {"repair node": "up", "freeze": "frozen", "thaw": "up"}
_NODE_STATES |= {"drain node": "drained", "undrain node": "up"}


def is_inferred(result: Result) -> bool:
    return not any(step.changes or step.number for step in result.steps)


def numbers(result: Result) -> list[int]:
    """As the terminal shows them: a sweep counts its cycles, and a scenario its steps."""
    steps = result.steps
    ends = [step.action == "repair all" for step in steps]
    if is_inferred(result) and True in ends:
        size = ends.index(True) + 1
        cycles = [steps[start : start + size] for start in range(0, len(steps), size)]
        shapes = {tuple((s.is_fault, s.action == "repair all") for s in one) for one in cycles}
        if len(shapes) == 1 and len(result.faults) == len(cycles) and size in (2, 4):
            return [position // size + 1 for position in range(len(steps))]
    return [step.number or step.step for step in steps]


def first_unknown_plan(result: Result) -> int | None:
    """The step from which routes and hosts may differ in ways that were not stored."""
    rerouting = result.settings.get("reroute_after") is not None
    steps = result.steps if is_inferred(result) else []
    found = (s for s in steps if s.action.startswith(_REPLANNING) or (rerouting and s.is_fault))
    return next((step.step for step in found), None)


def changes(result: Result, plan: Plan) -> Iterator[Changes | None]:
    if not is_inferred(result):
        yield from (step.changes for step in result.steps)
        return
    replay = _Replay(plan)
    for step in result.steps:
        before = replay.scene()
        replay.take(step)
        yield replay.scene().since(before)


class _Replay:
    """Follows the steps by their words, which are all that an older result has of a repair."""

    def __init__(self, plan: Plan) -> None:
        self._network = network = plan.network
        self._links = dict.fromkeys(network.links_by_id, "up")
        self._nodes = dict.fromkeys(network.nodes, "up")
        self._routes = {demand.id: demand for demand in plan.demands}
        self._demands = dict.fromkeys(self._routes, "working")
        self._temporary: dict[str, dict[str, list[object]]] = {}

    def scene(self) -> Scene:
        failed = {node for node, state in self._nodes.items() if state == "failed"}
        links = {k: "down" if failed & {*k[:2]} else state for k, state in self._links.items()}
        demands, routes, temporary = {**self._demands}, {**self._routes}, {**self._temporary}
        return Scene(links, {**self._nodes}, demands, routes, temporary, {}, {})

    def take(self, step: StepResult) -> None:
        self._change_network(step)
        down = {link for link, state in self.scene().links.items() if state == "down"}
        for name in step.affected:
            demand, was = self._routes.get(name), self._demands.get(name)
            is_cut = not down.isdisjoint(demand.working.links) if demand else was == "down" and down
            is_away = step.is_lasting_fault or step.action.startswith(_LEAVING_WORKING) or is_cut
            place = "protection" if is_away else "working"
            self._demands[name] = place if name in step.restored else "down"
            self._temporary.pop(name, None)
        self._temporary.update(step.temporary)
        for name in [*self._demands]:
            if step.action in (f"release {name}", f"release {name.rpartition(':')[0]}"):
                self._routes.pop(name, None)
                del self._demands[name]

    def _change_network(self, step: StepResult) -> None:
        action, links, nodes = step.action, self._links, self._nodes
        if step.is_lasting_fault:
            links.update(dict.fromkeys([*step.broken_links, *self._at_risk(step.risk)], "down"))
            nodes.update({step.node: "failed"} if step.node else {})
        elif action == "repair all":
            links.update({k: "up" for k, state in links.items() if state != "drained"})
            nodes.update({k: "up" for k, state in nodes.items() if state == "failed"})
        elif action.startswith("repair risk "):
            links.update(dict.fromkeys(self._at_risk(action.removeprefix("repair risk ")), "up"))
        elif action.startswith("add link "):
            name = action.removeprefix("add link ").rpartition(" (")[0]
            pairs = itertools.combinations(nodes, 2)
            possible = [link_id(a, b, label) for a, b in pairs for label in {None, name or None}]
            links.update(dict.fromkeys(_named(action, "add link", possible), "up"))
        elif gone := _named(action, "remove link", [*links]):
            del links[gone[0]]
        else:
            for verb, state in _NODE_STATES.items():
                nodes.update({node: state for node in nodes if action == f"{verb} {node}"})
            for verb, state in ("repair", "up"), ("drain", "drained"), ("undrain", "up"):
                named = _named(action, verb, [*links])
                links.update({k: state for k in named if verb == "repair" or links[k] != "down"})
            lossy = _named(action.rpartition(" by ")[0], "degrade", [*links])
            links.update(dict.fromkeys(lossy, "degraded"))

    def _at_risk(self, risk: str | None) -> list[LinkId]:
        return [k.id for k in self._network.links if risk in k.risks and k.id in self._links]


def _named(action: str, verb: str, links: Sequence[LinkId]) -> list[LinkId]:
    """Those of the links that an action with this verb lists."""
    if not action.startswith(f"{verb} "):
        return []
    listed = f", {action[len(verb) + 1 :]}, "

    def spellings(link: LinkId) -> Iterator[str]:
        return (link_words(way, word) for way in both_ways(link) for word in (" - ", " to "))

    return [link for link in links if any(f", {words}, " in listed for words in spellings(link))]
