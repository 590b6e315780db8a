"""Drills that need no scenario file. Each is a list of cycles: steps that leave all repaired."""

from __future__ import annotations

import random
from collections import Counter

from pxt.model import Network, Plan, PxtError
from pxt_lab.scenario.choices import Each, Silent
from pxt_lab.scenario.steps import Scenario, Step
from pxt_lab.scenario.world import World, demand_names

MOST_OVERLAP = 3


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
    load = Counter(link for demand in plan.demands for link in demand.working.links)
    links = network.links if each else [max(network.links, key=lambda link: load[link.id])]
    if silent:
        return [Step(silence=link.ends, one_way=silent is Silent.one_way) for link in links]
    return [Step(cut=[link.ends]) for link in links]


def cycle(fault: Step, *, without_controller: bool = False) -> list[Step]:
    repair = Step.model_validate({"repair": "all"})
    if without_controller:
        return [Step(controller="kill"), fault, Step(controller="start"), repair]
    return [fault, repair]


def rehearsed(scenario: Scenario, plan: Plan, repeat: int) -> list[Step]:
    """A scenario's steps, once it is clear that all of them can be carried out on this plan."""
    world = World(plan.network, demand_names(plan))
    for turn in range(repeat):
        try:
            world = world.rehearse(scenario.steps, scenario.document)
        except PxtError as error:
            hint = " (on a repeat: end the scenario with all as it was)" if turn else ""
            if scenario.network not in (None, plan.network.name):
                hint = f" (the scenario is written for {scenario.network})"
            raise PxtError(f"{error}{hint}") from None
    return scenario.steps * repeat


def soak(network: Network, faults: int, seed: int) -> list[Step]:
    """So many random faults, up to three at a time, with repairs in between and at the end."""
    rng, world, steps = random.Random(seed), World(network, {}), []
    while faults:
        cut, _, dead = world.damage
        whole = [link.ends for link in network.links if link.id not in cut]
        alive = [node for node in network.nodes if node not in dead]
        choices = [Step(repair=[link]) for link in sorted(cut)]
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
