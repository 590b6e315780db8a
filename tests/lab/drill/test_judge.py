"""The verdict on a step, from made-up readings: each check is shown what it must notice."""

import pytest

import pxt
from pxt.drills.observation import Observation, Timing
from pxt.drills.outage import Estimate, Reading
from pxt.drills.results import Confidence, Summary
from pxt.drills.scenario.settings import Settings
from pxt.drills.scenario.steps import COMMANDS, Step
from pxt.drills.scenario.world import Standbys, World, demand_names
from pxt.drills.snapshot import Snapshot
from pxt_lab.drill.judge import Verdict

WHOLE = Reading(100, 0, 0, 0, True, True, Estimate(0, 0, 1))
HIT = Reading(100, 5, 0, 0, True, True, Estimate(5, 4, 6))
DEAD = Reading(100, 50, 0, 0, True, False)


@pytest.fixture
def judge():
    """Judges one step after another on figure-2, given each demand's new state and reading."""
    plan = pxt.plan(pxt.load_network("figure-2"))

    commands = {}

    def snapshot(world, states, tables):
        status = {
            name: {"state": state, "command": commands.get(name)} for name, state in states.items()
        }
        carrying = frozenset(name for name, state in states.items() if state != "down")
        return Snapshot(world, plan, 1, status, True, tables, carrying)

    history = [
        snapshot(
            World(plan.network, demand_names(plan), standbys=Standbys(2)),
            {"d1": "working", "d2": "working"},
            dict.fromkeys("ABCDE", 0),
        )
    ]

    def verdict(step, d1, d2=("working", WHOLE), timed=("d1",), changed="", coarse=(), **also):
        step, before = Step.model_validate(step), history[-1]
        if step.action in COMMANDS:
            commands[step.target] = None if step.clear else step.action
        tables = {node: table + (node in changed) for node, table in before.tables.items()}
        history.append(snapshot(before.world.after(step), {"d1": d1[0], "d2": d2[0]}, tables))
        seen = Observation(0, {"d1": 1, "d2": 1}, {"d1": d1[1], "d2": d2[1]}, 0, False, **also)
        fine = [demand for demand in plan.demands if demand.id in timed]
        timing = Timing(fine, 1, [demand for demand in plan.demands if demand.id in coarse], 1)
        return Verdict(step, Settings(), before, history[-1], seen, timing, []).result(1, 0)

    return verdict


def test_a_demand_on_protection_may_not_lose_frames_for_no_cause(judge):
    assert judge({"cut": ["A", "B"]}, ("protection", HIT)).passed
    assert judge({"wait": 1}, ("protection", WHOLE)).passed
    assert judge({"wait": 1}, ("protection", HIT)).failures == ["not affected, yet lost frames: d1"]


def test_congestion_excuses_losses_on_its_own_routes_and_no_failed_restoration(judge):
    assert judge({"wait": 1}, ("working", HIT), congested={"A"}).passed
    assert not judge({"wait": 1}, ("working", HIT), congested={"C"}).passed
    step = judge({"cut": ["A", "B"]}, ("down", DEAD), congested={"A"})
    assert (step.failures, step.congested) == (["not restored: d1"], ["A"])


def test_a_change_of_leader_may_change_no_rule(judge):
    assert judge({"cut": ["A", "B"]}, ("protection", HIT)).passed
    assert judge({"leader": "freeze"}, ("protection", WHOLE)).passed
    step = judge({"leader": "thaw"}, ("protection", WHOLE), changed="A")
    assert step.failures == ["the change of leader changed rules at: A"]


def test_a_duplicate_fails_a_step(judge):
    step = judge({"wait": 1}, ("working", WHOLE), duplicates=2)
    assert step.failures == ["2 frames were delivered twice"]


def test_a_demand_may_not_be_switched_for_another_ones_fault(judge):
    step = judge({"cut": ["A", "B"]}, ("protection", HIT), ("protection", HIT))
    assert step.failures == ["left a working route that the fault did not touch: d2"]


def test_a_demand_that_stays_down_misses_an_expected_outage_unless_that_is_expected(judge):
    both = [["A", "B"], ["A", "E"]]
    (failure,) = judge({"cut": both, "expect": {"outage_ms": 50}}, ("down", DEAD)).failures
    assert failure.endswith("but traffic did not come back: d1")
    judge({"repair": "all"}, ("working", WHOLE))
    expect = {"outage_ms": 50, "state": {"d1": "down"}}
    assert judge({"cut": both, "expect": expect}, ("down", DEAD)).passed


def test_a_loss_that_was_not_timed_misses_an_expected_outage(judge):
    step = judge({"cut": ["A", "B"], "expect": {"outage_ms": 50}}, ("protection", HIT), timed=())
    assert "not being timed lost frames: d1" in step.failures[0]


@pytest.mark.parametrize(
    ("outage", "mark"),
    [
        ((49, 48, 50), "met"),
        ((49, 47, 51), "undecided"),
        ((51, 50, 52), "undecided"),
        ((52, 51, 53), "missed"),
    ],
)
def test_the_mark_and_an_expectation_go_by_the_bounds(judge, outage, mark):
    reading = Reading(100, 50, 0, 0, True, True, Estimate(*outage))
    step = judge({"cut": ["A", "B"], "expect": {"outage_ms": 50}}, ("protection", reading))
    assert (step.outage_ms, step.outage_bounds_ms) == ({"d1": outage[0]}, {"d1": outage[1:]})
    assert (step.mark, step.passed) == ({"d1": mark}, mark == "met")


def test_a_step_that_disturbs_no_frame_meets_an_expected_outage_of_none(judge):
    assert judge({"wait": 1, "expect": {"outage_ms": 0}}, ("working", WHOLE)).passed


def test_only_demands_that_were_hit_and_finely_timed_are_pooled(judge):
    cut = {"cut": ["A", "B"], "time": "d2", "expect": {"outage_ms": 6}}
    step = judge(cut, ("protection", HIT), timed=["d2"], coarse=["d1"])
    assert (step.outage_ms, step.timed, step.passed) == ({"d1": 5, "d2": 0}, ["d2"], True)
    summary = Summary.of([step])
    assert (summary.outage_ms.samples, summary.mark["met"]) == (0, 1)


def test_a_stalled_round_keeps_its_times_apart_and_its_failures_in(judge):
    slow = Reading(100, 30, 0, 0, True, True, Estimate(30, 29, 31))
    step = judge({"cut": ["A", "B"]}, ("protection", slow), duplicates=1)
    step.stall_ms, step.disturbed = 25, True
    judge({"repair": "all"}, ("working", WHOLE))
    step.set_aside()
    step.merge(judge({"cut": ["A", "B"]}, ("protection", HIT)))
    assert (step.outage_ms, step.disturbed, step.rounds, step.passed) == (
        {"d1": 5},
        False,
        1,
        False,
    )
    assert [(again.stall_ms, again.outage_ms) for again in step.repeats] == [(25, {"d1": 30})]
    summary = Summary.of([step])
    assert (summary.repeats, summary.outage_ms.max, summary.with_stalled_ms.max) == (1, 5, 30)


def test_confidence_comes_of_faults_and_not_of_the_demands_that_each_hits(judge):
    one = judge({"cut": ["A", "B"]}, ("protection", HIT))

    def interval(faults, demands):
        names = [f"d{n}" for n in range(demands)]
        times = [dict.fromkeys(names, float(n % 10)) for n in range(faults)]
        same = {"affected": names, "timed": names}
        return Confidence.of(one.model_copy(update={**same, "outage_ms": ms}) for ms in times)

    assert interval(4, 100) is None
    assert interval(10, 100).mean == interval(10, 1).mean
    (low, high), (narrow_low, narrow_high) = interval(10, 1).mean, interval(160, 1).mean
    assert low < narrow_low < 4.5 < narrow_high < high
    assert high - low == pytest.approx(2 * 1.96 * 2.87 / 10**0.5, rel=0.15)


def test_only_the_step_that_brings_a_demand_home_is_its_reversion(judge):
    judge({"cut": ["A", "B"]}, ("protection", HIT))
    assert judge({"repair": "all"}, ("protection", WHOLE)).reversion_ms == {}
    assert judge({"wait": 1}, ("working", HIT)).reversion_ms == {"d1": 5}


def test_the_total_of_a_flap_is_not_pooled_with_single_outages(judge):
    flap = judge({"flap": ["A", "B"], "times": 4}, ("working", HIT.worse(HIT)))
    cut = judge({"cut": ["A", "B"]}, ("protection", HIT))
    assert (flap.flaps, flap.outage_ms, cut.flaps) == (4, {"d1": 5}, None)
    assert Summary.of([flap, cut]).outage_ms.samples == 1


@pytest.mark.parametrize("other", "CE")
@pytest.mark.parametrize(
    "steps",
    [
        [({"cut": ["A", "B"]}, "protection"), ({"repair": "all"}, "working")],
        [({"force": "d1"}, "protection"), ({"clear": "d1"}, "working")],
        [({"manual": "d1"}, "protection"), ({"lockout": "d1"}, "working")],
        [({"controller": "restart"}, "working"), ({"wait": 1}, "working")],
    ],
    ids=str,
)
def test_only_endnodes_may_switch_in_any_kind_of_step(judge, steps, other):
    for step, state in steps:
        ends = "AB" * (steps[0][1] == "protection")
        assert judge(step, (state, WHOLE), changed=ends + other).failures == [
            f"not an endnode of an affected demand, yet changed its rules: {other}"
        ]
