"""Steps to cheaper protection that each fit beside the last."""

from dataclasses import replace

import pytest

import pxt
from pxt import Options, check_plan
from pxt.planning.offline.tidying import tidy
from small_networks import random_network


def steps_for(plan, **arguments):
    search = tidy(plan, 10, **arguments)
    try:
        while True:
            next(search)
    except StopIteration as over:
        return over.value


@pytest.mark.parametrize(
    "options",
    [Options(), Options("shared-mesh"), Options(continuity=True), Options(scope="link")],
    ids=["pxt", "mesh", "continuity", "link"],
)
@pytest.mark.parametrize("channels", [(4094,), (12, 20)], ids=["roomy", "full"])
def test_the_plan_is_valid_after_every_move_and_cheaper_at_the_end(options, channels):
    tidied = 0
    for seed in range(12):
        plan = pxt.plan(random_network(seed, 30, channels=channels), options)
        demands = {demand.id: demand for demand in plan.demands}
        steps = steps_for(plan)
        for step in steps:
            for old, new in reversed(step):
                assert (demands[old.id], new.working) == (old, old.working)
                demands[old.id] = new
                after = replace(plan, demands=tuple(demands.values()))
                assert check_plan(after) == []
        if steps:
            tidied += 1
            assert after.bandwidth.protection < plan.bandwidth.protection
    assert tidied


def test_pinned_demands_stay_and_a_plan_that_is_cheapest_is_left_alone():
    plan = pxt.plan(pxt.load_network("nobel-us"))
    pinned = {plan.demands[0].id}
    moved = {old.id for step in steps_for(plan, pinned=pinned) for old, _ in step}
    assert moved and not moved & pinned
    assert steps_for(pxt.plan(pxt.load_network("figure-2"))) == []
