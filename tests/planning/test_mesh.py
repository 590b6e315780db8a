"""Shared-mesh protection must be a strong rival."""

import random

import networkx as nx
import pytest
import topohub

import pxt
from plain_sharing import plain_spare
from pxt.model import Options
from pxt.model.plan import restoration
from pxt.planning.offline.in_service import cheaper_protection
from small_networks import network, text

MESH = Options("shared-mesh")
UNSEEN = "atlanta france geant giul39 india35 nobel-germany pioro40 polska sun ta1"
"""Backbones that the prices were not tuned on."""


def backbone(name, demands=300):
    graph = nx.Graph((e["source"], e["target"]) for e in topohub.get(f"sndlib/{name}")["edges"])
    rng = random.Random(1)
    return pxt.from_networkx(graph, [tuple(rng.sample(list(graph), 2)) for _ in range(demands)])


def test_the_plain_search_counts_as_by_hand():
    net = network("AB BC CD DA AC", "AB CD BC")
    assert plain_spare(net, [("A", "B"), ("C", "D")]) == 3
    assert plain_spare(net, [("A", "B"), ("A", "B")]) == 4
    assert plain_spare(net, [("A", "B"), ("B", "C")]) == 3


@pytest.mark.full
def test_it_needs_no_more_than_the_plain_sharing_search():
    """Both are greedy, so the plain search can win by chance, but only seldom and by little."""
    ratios = []
    for net in map(backbone, UNSEEN.split()):
        trails, mesh = pxt.plan(net), pxt.plan(net, MESH)
        assert pxt.check_plan(mesh) == []
        assert [d.protected for d in mesh.demands] == [d.protected for d in trails.demands]
        assert mesh.bandwidth.working == trails.bandwidth.working
        plain = plain_spare(net, [d.working.nodes for d in trails.demands if d.protected])
        ratios.append(mesh.bandwidth.protection / plain)
    assert sum(ratio <= 1 for ratio in ratios) >= 8 and max(ratios) < 1.01, ratios


def test_a_route_goes_round_to_share_where_the_simple_scheme_does_not():
    # A-B is protected on A-C-D-E-B. The shortest way to protect C-E is by F, on new channels.
    net = network("AB AC CD DE EB CF FE", "AB", CF={"cost": 0.9})
    first = pxt.plan_from_routes(net, [(list("AB"), list("ACDEB"))]).demands
    wider = network("AB AC CD DE EB CF FE CE", "CE", CF={"cost": 0.9})
    for scheme, route in ("shared-mesh", "CDE"), ("shared-path", "CFE"):
        (lane,) = pxt.Planner(wider, Options(scheme), first).add(pxt.Demand("new", ("C", "E")))
        assert text(lane.protection) == route


def test_it_has_the_freedom_of_slack_and_limits():
    net = pxt.load_network("nobel-us")
    plain = pxt.plan(net, MESH)
    slack = pxt.plan(net, Options("shared-mesh", slack=1)).bandwidth
    assert slack.working > plain.bandwidth.working and slack.protection < plain.bandwidth.protection
    limited = pxt.plan(
        net, Options("shared-mesh", max_restoration=50, max_km=7000, continuity=True)
    )
    assert pxt.check_plan(limited) == []
    assert restoration(limited).worst_ms <= 50 < restoration(plain).worst_ms


def test_a_restored_planner_goes_on_as_the_first_would_have():
    net = pxt.load_network("nobel-us")
    whole = pxt.plan(net, MESH)
    planner = pxt.Planner(net, MESH, whole.demands[:60])
    for demand in net.demands[60:]:
        planner.add(demand)
    assert planner.plan().bandwidth == whole.bandwidth


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [1, 4], ids=["plain", "compiled"])
def test_it_can_be_optimised_down_towards_its_bound(seconds):
    plan = pxt.plan(pxt.load_network("nobel-us"), MESH)
    better = pxt.optimize(plan, seconds + 1)
    assert pxt.check_plan(better) == []
    assert pxt.lower_bound(plan).value <= better.bandwidth.protection < plan.bandwidth.protection


def test_it_can_be_optimised_in_service():
    plan, moves = pxt.plan(pxt.load_network("nobel-us"), MESH), iter(range(1500))
    better = cheaper_protection(plan, out_of_time=lambda: next(moves, None) is None)
    assert pxt.check_plan(better) == []
    assert better.bandwidth.protection < plan.bandwidth.protection
