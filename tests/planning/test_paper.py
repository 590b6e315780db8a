"""Section 4 as it is written, and the account of one demand's decision."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pxt
from pxt import Demand, Options, Planner, PxtError, check_plan
from pxt.planning import dijkstra
from pxt.planning.online.explain import explain
from small_networks import PAPER, VARIANTS, network, networks, text

AS_WRITTEN = Options(algorithm="paper")


def test_figure_2():
    plan = pxt.plan(pxt.load_network("figure-2"), AS_WRITTEN)
    assert [text(demand.protection) for demand in plan.demands] == ["AEDB", "CAED"]
    assert plan.bandwidth == (2, 4)


def test_the_repairs():
    (trapped,) = pxt.plan(network("SA AB BT AC CD DT SE EF FB", "ST"), AS_WRITTEN).demands
    assert {text(trapped.working), text(trapped.protection)} == {"SACDT", "SEFBT"}
    assert text(pxt.plan(network("AB BC CA", "BC AB"), AS_WRITTEN).demands[1].protection) == "ACB"


def test_the_working_route_of_a_pair_does_not_depend_on_the_load():
    plan = pxt.plan(network("AB BC CD DA", "AC AC AC AC"), AS_WRITTEN)
    assert {text(demand.working) for demand in plan.demands} == {"ABC"}


@pytest.mark.parametrize("scope", ["path", "link"])
def test_a_search_that_runs_out_of_budget_says_so_for_that_demand_alone(monkeypatch, scope):
    planner = Planner(pxt.load_network("nobel-us"), replace(AS_WRITTEN, scope=scope))
    with monkeypatch.context() as patch:
        patch.setattr(dijkstra, "BUDGET", 2)
        (first, _) = planner.add(Demand("x", ("Seattle", "Atlanta"), channels=2))
    (second,) = planner.add(Demand("y", ("Seattle", "Atlanta")))
    assert (first.protected, second.protected) == (False, True)
    assert "budget" in first.cause
    assert check_plan(planner.plan()) == []


def test_a_saved_plan_remembers_the_algorithm():
    plan = pxt.plan(pxt.load_network("figure-2"), AS_WRITTEN)
    assert pxt.formats.plan_from_json(pxt.plan_to_json(plan)) == plan


@pytest.mark.parametrize(
    ("net", "step", "piece", "reason"),
    [
        (network("AB BC CA", "AB AB"), "g", "ACB", "protects d1, whose working route"),
        (network("AB BC CA", "BC AB"), "g", "AB", "link A-B is on the working route"),
        (network("AB BC CA CD DE EC", "AB BC DE"), "e", "ABC", "passes B twice"),
        (network("AB BC CD DA DE EF FD", "AB CD EF"), "c", "ABCD", "trail that does not pass E"),
        (network("AB BC CA XC CY XA YB", "AB XY"), "g", "ACB", "touches C, which is inside"),
    ],
)
def test_a_discarded_piece_has_its_step_and_reason(net, step, piece, reason):
    (decision,) = explain(pxt.plan(net, AS_WRITTEN), net.demands[-1].id)
    assert any(
        (one.step, set(one.piece.nodes)) == (step, set(piece)) and reason in one.reason
        for one in decision.discarded
    ), decision


@given(networks(demands=14, widths=(1, 2)), st.sampled_from([*VARIANTS.values(), *PAPER.values()]))
def test_every_shared_channel_of_a_route_comes_from_a_piece_that_was_kept(net, options):
    plan = pxt.plan(net, options)
    for decision in explain(plan, net.demands[-1].id):
        hops = set(decision.span.protection.hops if decision.span.protection else ())
        chosen = [set(piece.hops) for piece in decision.kept if hops.issuperset(piece.hops)]
        assert hops == decision.new.union(*chosen)
        assert all(hops.isdisjoint(one.piece.hops) for one in decision.discarded)


def test_only_a_demand_of_a_plan_with_trails_can_be_explained():
    net = pxt.load_network("figure-2")
    with pytest.raises(PxtError, match='Did you mean "d1"'):
        explain(pxt.plan(net), "d11")
    with pytest.raises(PxtError, match="has none"):
        explain(pxt.plan(net, Options("dedicated")), "d1")
