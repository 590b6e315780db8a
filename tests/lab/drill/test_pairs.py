"""The analysis and what-if against real switches."""

import json
import random
import statistics
import time

import pytest

from commands import PXT_LAB, run
from pxt.drills import sweeps
from pxt.drills.scenario.choices import Each
from pxt.drills.scenario.settings import Settings
from pxt.drills.scenario.steps import Step
from small_networks import known_nobel_us

full = pytest.mark.full


def test_a_sweep_of_pairs_expects_what_the_analysis_says():
    plan = known_nobel_us()
    cycles = sweeps.cycles_of(plan, Each.pair, Settings(), None)
    assert len({(str(first), str(second)) for first, second, _ in cycles}) == 420
    states = [state for _, second, _ in cycles for state in second.expect.state.values()]
    assert (states.count("protection"), states.count("down")) == (5237, 7524 - 5237)
    one, same, other = (sweeps.cycles_of(plan, Each.pair, Settings(sample=5), n) for n in (1, 1, 2))
    assert len(one) == 5 and one == same != other


@pytest.mark.lab
@pytest.mark.timeout(2400)
@pytest.mark.parametrize(
    ("flags", "pairs"),
    [
        ("--sample 3 --seed 2", 3),
        pytest.param("--sample 12 --restore", 12, marks=full),
        pytest.param("--sample 6 --scheme reroute", 6, marks=full),
        pytest.param("--sample 6 --failover switch --flow-cache", 6, marks=full),
        pytest.param("--sample 40", 40, marks=full),
    ],
)
def test_pairs_of_cuts_end_as_the_analysis_says(flags, pairs):
    done = run(PXT_LAB, "drill", "nobel-us", "--each", "pair", *flags.split(), "--json")
    result = json.loads(done.stdout)
    assert (result["passed"], result["tables_restored"]) == (True, True)
    assert len(result["faults"]) == 2 * pairs


@pytest.mark.lab
@full
def test_a_drill_fails_where_frames_and_analysis_disagree(rig):
    lab = rig("figure-2")
    cycles = sweeps.cycles_of(lab.now.plan, Each.pair, Settings(), None)
    steps = next(one for one in cycles if [*map(str, one[:2])] == ["cut A - B", "cut C - D"])
    lab.carry_out(Step(lockout="d1"))
    assert "expected d2 to be in state down, found protection" in lab.cycle(steps)[1].failures


@pytest.mark.full
@pytest.mark.lab
@pytest.mark.timeout(1200)
@pytest.mark.parametrize(
    ("count", "restore"),
    [(100, False), (100, True)],
)
def test_what_if_foretells_the_next_cut(rig, figure, count, restore):
    lab, rng, times = rig("nobel-us", restore=restore), random.Random(count + restore), []
    api, links = lab.controller.api, [link.id for link in lab.now.plan.network.links]
    for _ in range(count):
        world, name = lab.now.world, rng.choice(lab.now.plan.demands).id
        cut, drained = sorted(world.damage.cut), sorted(world.drains.links)
        steps = [
            {"repair": [link]}
            for link in rng.sample(cut, len(cut) - rng.randint(min(1, len(cut)), min(2, len(cut))))
        ]
        if rng.random() < 0.3:
            steps.append({rng.choice(["lockout", "force", "manual", "clear"]): name})
        if rng.random() < 0.2:
            steps.append(
                {"undrain": drained[0]} if drained else {"drain": rng.choice(links), "forced": True}
            )
        for step in steps:
            lab.carry_out(Step.model_validate(step))
        fault = {
            "cut": rng.choice([link for link in links if link not in lab.now.world.damage.cut])
        }
        before, began = {k: d["state"] for k, d in lab.now.status.items()}, time.monotonic()
        answer = api.request("POST", "what-if", fault)
        times.append(1000 * (time.monotonic() - began))
        lab.carry_out(Step.model_validate(fault))
        foretold = {**before, **{one["id"]: one["state"] for one in answer["demands"]}}
        assert foretold == {k: d["state"] for k, d in lab.now.status.items()}, fault
        assert {k for k, state in foretold.items() if state != "down"} == lab.now.carrying
    figure(
        f"what-if took {statistics.median(times):.0f} ms, at most {max(times):.0f} ({count} states)"
    )
