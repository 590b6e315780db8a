"""Drills that need no scenario file. Each is a list of cycles: steps that leave all repaired."""

from __future__ import annotations

import itertools
import math
import random
from collections import Counter
from collections.abc import Iterable, Iterator

import networkx as nx
import numpy as np

from pxt.drills.scenario.choices import Each, Silent
from pxt.drills.scenario.layout import host_ports, vacant_ports
from pxt.drills.scenario.settings import Settings
from pxt.drills.scenario.steps import Expect, Scenario, Step
from pxt.drills.scenario.world import World
from pxt.formats.given_links import GivenLink, as_given, directed
from pxt.model import Link, LinkId, Network, Plan, PxtError
from pxt.model.network import unused_link_name
from pxt.protection.bulk import fates
from pxt.studies.analysis.states import sequences

MOST_PAIRS = 20_000
MOST_OVERLAP = 3
_CHANGES = 0.3
"""In a soak with hosts, the share of turns that move a host or change the topology."""
_MOST_ADDED = 2
"""A soak keeps within so many links, and so many host ports, above what it began with."""


def cycles_of(
    plan: Plan,
    each: Each | None,
    settings: Settings,
    seed: int | None,
    silent: Silent | None = None,
    *,
    without_controller: bool = False,
    is_planned: bool = True,
) -> list[list[Step]]:
    """Unless the controller follows the plan, no analysis can say how a pair of cuts will end."""
    if each is not Each.pair:
        faults = faults_of(plan, each, silent)
        return [cycle(fault, without_controller=without_controller) for fault in faults]
    if silent or without_controller:
        raise PxtError("--each pair goes with neither --silent nor --without-controller")
    return _pairs(plan if is_planned else Plan(plan.network), settings, seed or 0)


def _pairs(plan: Plan, settings: Settings, seed: int) -> list[list[Step]]:
    """Each ordered pair of cuts, or a sample. The second cut expects what the analysis says."""
    links = plan.network.links
    if len(links) < 2:
        raise PxtError(f"{plan.network.name} has no two links to cut.")
    count = math.perm(len(links), 2)
    taken = min(settings.sample or count, count)
    if taken > MOST_PAIRS:
        raise PxtError(f"{plan.network.name} has {count:,} pairs of links. Add --sample N.")
    numbers = sorted(random.Random(seed).sample(range(count), taken))
    cases, failures = sequences(len(links), 2, np.array(numbers)), [{link.id} for link in links]
    plain = fates(plan, failures, cases, restore=False)
    final = fates(plan, failures, cases, restore=True) if settings.restore else plain
    given, cycles = _given(plan.network, links), []
    for row, (first, second) in enumerate(cases):
        states = {}
        for demand, fate, last in zip(plan.demands, plain, final):
            # A demand that is down is hit, and would be down without temporary routes too.
            worse = sum(bits >> row & 1 for bits in (fate.hit, fate.down, last.down))
            states[demand.id] = ("working", "protection", "temporary", "down")[worse]
        later = Step(cut=[given[second]], expect=Expect.model_validate({"state": states}))
        cycles.append([Step(cut=[given[first]]), *cycle(later)])
    return cycles


def faults_of(plan: Plan, each: Each | None, silent: Silent | None = None) -> list[Step]:
    """Every link, node or risk group in turn, or else just the busiest link."""
    network = plan.network
    if silent and each in (Each.node, Each.risk):
        raise PxtError("--silent is for links")
    if each is Each.node:
        return [Step(fail_node=node) for node in network.nodes]
    if each is Each.risk:
        risks = dict.fromkeys(risk for link in network.links for risk in link.risks)
        if not risks:
            raise PxtError(f'{network.name} has no shared-risk groups. Give its links "risks".')
        return [Step(fail_risk=risk) for risk in risks]
    if not network.links:
        raise PxtError(f"{network.name} has no link to cut. Use --each node, --soak or a scenario.")
    load = Counter(link for demand in plan.demands for link in demand.working.links)
    links = network.links if each else [max(network.links, key=lambda link: load[link.id])]
    given = _given(network, links)
    if silent:
        return [Step(silence=link, one_way=silent is Silent.one_way) for link in given]
    return [Step(cut=[link]) for link in given]


def _given(network: Network, links: Iterable[Link]) -> list[GivenLink]:
    return [as_given(network, directed(link.id, link.ends[0])) for link in links]


def cycle(fault: Step, *, without_controller: bool = False) -> list[Step]:
    repair = Step.model_validate({"repair": "all"})
    if without_controller:
        return [Step(controller="kill"), fault, Step(controller="start"), repair]
    return [fault, repair]


def rehearsed(scenario: Scenario, world: World, repeat: int) -> list[Step]:
    """A scenario's steps, once it is clear that all of them can be carried out from this start."""
    for turn in range(repeat):
        try:
            world = world.rehearse(scenario.steps, scenario.document)
        except PxtError as error:
            hint = " (on a repeat: end the scenario with all as it was)" if turn else ""
            if scenario.network not in (None, world.network.name):
                hint = f" (the scenario is written for {scenario.network})"
            raise PxtError(f"{error}{hint}") from None
    return scenario.steps * repeat


def soak(network: Network, faults: int, seed: int) -> list[Step]:
    """So many random faults, up to three at a time, with repairs in between and at the end.

    In a network with hosts, some are host moves and topology changes instead.
    """
    rng, world, steps = random.Random(seed), World(network, {}), []
    while faults:
        if network.hosts and (rng.random() < _CHANGES or not world.network.links):
            for step in (change := _change(world, network, rng)):
                steps.append(step)
                world = world.after(step)
            faults -= bool(change)
            if change:
                continue
        cut, dead = world.damage.cut, world.damage.dead
        whole = _given(world.network, (link for link in world.network.links if link.id not in cut))
        alive = [node for node in network.nodes if node not in dead]
        choices = [Step(repair=[as_given(world.network, link)]) for link in sorted(cut)]
        choices += [Step(repair_node=node) for node in sorted(dead)]
        if whole and alive and rng.random() * MOST_OVERLAP >= len(choices):
            faults -= 1
            choices = [Step(cut=[rng.choice(whole)])] * 4
            choices.append(Step(fail_node=rng.choice(alive)))
            choices.append(Step(flap=rng.choice(whole), times=2, period=0.02))
            if len(whole) > 1 and len(cut) + len(dead) + 2 <= MOST_OVERLAP:
                choices.append(Step(cut=rng.sample(whole, 2)))
        steps.append(rng.choice(choices))
        world = world.after(steps[-1])
    return [*steps, Step.model_validate({"repair": "all"})]


def _change(world: World, first: Network, rng: random.Random) -> list[Step]:
    """A random host move or topology change, with any repair that must come before it."""
    network, dead = world.network, world.damage.dead
    alive = [node for node in network.nodes if node not in dead]
    places = [place for place in host_ports(network) if place[0] not in dead]
    kinds: dict[str, list[object]] = {"move": []}
    sample = rng.sample(list(network.links_by_id), min(8, len(network.links)))
    kinds["remove_link"] = [as_given(network, link) for link in sample if _is_spare(network, link)]
    if hosts := [host for host in network.hosts if host.node not in dead]:
        host = rng.choice(hosts)
        others = (place for place in places if place != (host.node, host.port))
        kinds["move"] = [{"host": host.name, "node": node, "port": port} for node, port in others]
    if len(network.links) < len(first.links) + _MOST_ADDED:
        kinds["add_link"] = [*_new_links(network, first, alive)]
    if len(host_ports(network)) < len(host_ports(first)) + _MOST_ADDED:
        kinds["add_port"] = [*alive]
    trunks = {(node.name, node.client_port) for node in network.nodes.values()}
    vacant = (place for place in vacant_ports(network) if place in places and place not in trunks)
    kinds["remove_port"] = [{"node": node, "port": port} for node, port in vacant]
    if not (possible := [kind for kind in ("move", *kinds) if kinds[kind]]):
        return []
    kind = rng.choice(possible)
    # The controller rightly keeps a link whose demands have nowhere else to go just now.
    repairs = [{"repair": "all"}] * (kind == "remove_link" and any(world.damage))
    return [Step.model_validate(step) for step in (*repairs, {kind: rng.choice(kinds[kind])})]


def _new_links(network: Network, first: Network, nodes: list[str]) -> Iterator[dict[str, object]]:
    """The links that could be added. Second cables are among them if ``first`` names a link."""
    km = max((link.km or 0 for link in first.links), default=0) or None
    may_double = any(link.name for link in first.links)
    labels = {link.label for link in network.links}
    for a, b in itertools.combinations(nodes, 2):
        if b not in network.neighbors[a]:
            yield {"ends": (a, b), "km": km}
        elif may_double:
            yield {"ends": (a, b), "km": km, "name": unused_link_name(a, b, labels)}


def _is_spare(network: Network, link: LinkId) -> bool:
    """Whether its ends have two more ways to each other."""
    a, b = link[:2]
    graph = nx.Graph([other.ends for other in network.links])
    graph.remove_edge(a, b)
    return bool(nx.node_connectivity(graph, a, b) + len(network.links_between(a, b)) - 1 >= 2)
