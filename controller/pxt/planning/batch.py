"""Plan all of a network's demands."""

from __future__ import annotations

import random
from dataclasses import replace

from pxt.model import Blocked, Network, Options, Plan, scheme_of
from pxt.model.progress import stage
from pxt.model.schemes import P_CYCLE, REROUTE, RING
from pxt.planning.baselines.pcycles import SECONDS, PCycles, protect_with_cycles
from pxt.planning.baselines.ring import check_ring
from pxt.planning.causes import NoRoom
from pxt.planning.online.planner import DEFAULTS, Planner


def plan_network(network: Network, options: Options = DEFAULTS, *, seed: int | None = None) -> Plan:
    """Route a network's demands one at a time: in order, or shuffled by ``seed``.

    The same input and seed give the same plan, unless p-cycles reach their time limit. A demand
    with no room is listed in ``Plan.blocked``; one that cannot be protected is carried and has a
    ``cause``.

    Raises:
        PxtError: two demands have one id or VLAN, or a demand's ends are not two nodes, or a
            limit needs lengths that the links do not have.
    """
    if scheme_of(options).whole_cycles:
        return plan_cycles(network, options, seed=seed).plan
    return plan_in_order(Planner(network, options), seed)


def plan_in_order(planner: Planner, seed: int | None) -> Plan:
    demands = list(planner.network.demands)
    if seed is not None:
        random.Random(seed).shuffle(demands)
    blocked = []
    with stage("Routing demands", len(demands)) as advance:
        for done, demand in enumerate(demands):
            advance(done)
            try:
                planner.add(demand)
            except NoRoom as error:
                blocked.append(Blocked(demand, str(error)))
    return replace(planner.plan(), blocked=tuple(blocked), seed=seed)


def plan_cycles(
    network: Network,
    options: Options = DEFAULTS,
    *,
    seed: int | None = None,
    seconds: float = SECONDS,
) -> PCycles:
    """Route the demands on shortest paths, then protect their links with p-cycles."""
    if needs_ring := scheme_of(options).needs_ring:
        check_ring(network)
    bare = plan_network(network, replace(options, scheme=REROUTE.name, scope="link"), seed=seed)
    return protect_with_cycles(bare, seconds, RING if needs_ring else P_CYCLE)
