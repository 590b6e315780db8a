"""The plan that a controller starts from."""

from __future__ import annotations

import random
from dataclasses import replace

from pxt.model import Blocked, Network, Options, Plan, PxtError
from pxt.planning import plan_network
from pxt.planning.online.planner import DEFAULTS
from pxt.service.store.records import WAITING


def starting_plan(
    network: Network,
    saved: Plan | None,
    discover: bool,
    options: Options = DEFAULTS,
    seed: int | None = None,
) -> Plan:
    """Where a file may show only a part of the network, its demands wait for the rest."""
    network = replace(network, discover=network.discover or discover)
    if saved:
        return replace(saved, network=network)
    if not network.discover:
        return plan_network(network, options, seed=seed)
    if options.needs_lengths and not network.nodes:
        raise PxtError(
            f"{options.needs_lengths} needs every link's length, which discovery cannot find. "
            'Give a NETWORK whose links have "km", or whose nodes have "lon" and "lat".'
        )
    demands = list(network.demands)
    if seed is not None:
        random.Random(seed).shuffle(demands)
    return Plan(network, (), tuple(Blocked(demand, WAITING) for demand in demands), options, seed)
