"""Frames walked through the generated rules of whole plans."""

import itertools

import pytest

from fakenet import FakeNet, figure_2, with_closed_trails
from fakeswitch import Frame
from pxt.formats import load_network, network_from_json
from pxt.model import Options, PxtError, trails
from pxt.model.schemes import ONLINE_SCHEMES, SCHEMES
from pxt.planning import plan_network
from pxt.protection.circuits import Policy
from pxt.protection.fabric import inlets_along
from pxt.protection.outage import Delays, modelled_outages
from pxt.protection.signalling import Signalling

pytestmark = pytest.mark.slow


def grid(options=Options()):  # noqa: B008
    return plan_network(load_network("grid-3x4", traffic="uniform", per_pair=1), options, seed=3)


def ring():
    """Each link's demand is protected the other way round, which closes the trail."""
    links = [list(pair) for pair in ("AB", "BC", "CD", "DA")]
    plan = plan_network(network_from_json({"links": links, "demands": links}))
    assert [trail.closed for trail in trails(plan)] == [True]
    return plan


@pytest.mark.parametrize(
    "options",
    [
        Options(),
        Options(disjoint="link"),
        Options(revisit=True),
        Options(scope="link"),
        Options(scheme="dedicated"),
    ],
    ids=str,
)
def test_each_cut_is_restored_by_one_prepared_write_to_each_endnode(options):
    plan = grid(options)
    net = FakeNet(plan, Policy(wait_to_restore=0))
    idle = net.tables()
    for link in plan.network.links_by_id:
        hit = [(d, span) for d in plan.demands for span in d.spans if link in span.working.links]
        ends = {span.working.nodes[side] for _, span in hit for side in (0, -1)}
        prepared = {s.node: [write.data] for s, write in net.engine.prepared.by_link[link].writes}
        for switch in net.switches.values():
            switch.writes.clear()
        net.cut(*link)
        net.run(0)
        moved = {name for name, route in net.routes().items() if route != "working"}
        assert {n: s.writes for n, s in net.switches.items() if s.writes} == prepared
        switched = net.tables()
        net.settle()
        assert net.tables() == switched
        assert net.changed_since(idle) == ends
        assert moved == {demand.id for demand, _ in hit}
        assert "down" not in net.agreed().values()
        net.repair(*link)
        net.settle()
        assert net.tables() == idle


@pytest.mark.parametrize("scheme", ONLINE_SCHEMES)
def test_each_node_failure_is_restored_for_all_but_its_own_demands(scheme):
    plan = grid(Options(scheme=scheme))
    net = FakeNet(plan, Policy(wait_to_restore=0))
    idle, others_switched = net.tables(), False
    for node in plan.network.nodes:
        net.kill(node)
        net.settle()
        down = {name for name, route in net.agreed().items() if route == "down"}
        assert down == {demand.id for demand in plan.demands if node in demand.ends}
        ends = {end for d in plan.demands if node in d.working.nodes[1:-1] for end in d.ends}
        others_switched |= net.changed_since(idle) != ends
        net.revive(node)
        net.connect(node)
        net.settle()
        assert net.tables() == idle
    assert others_switched == (not SCHEMES[scheme].preconnects)


def test_a_node_failure_is_restored_from_prepared_rules_alone():
    plan = grid()
    net = FakeNet(plan)
    for neighbor in plan.network.neighbors["n6"]:
        net.cut("n6", neighbor)
    net.run(0)
    assert not net.engine.state.links.down  # the state machine has yet to hear of it
    down = {name for name, route in net.routes().items() if route == "down"}
    assert down == {demand.id for demand in plan.demands if "n6" in demand.ends}


def test_one_pair_of_rules_serves_all_the_demands_that_pass_a_node():
    net = FakeNet(figure_2())
    flows, _ = net.switches["E"].tables()
    assert sum(table == 0 and priority > 40001 for table, priority, _ in flows) == 2


def failures_of(network):
    return [*network.links_by_id, *network.nodes]


@pytest.mark.slow
@pytest.mark.parametrize("plan", [with_closed_trails(), ring()], ids=["grid", "ring"])
def test_switch_mode_under_every_pair_of_failures_with_no_controller(plan):
    assert any(trail.closed for trail in trails(plan))
    net = FakeNet(plan, failover="switch")
    tables = net.tables()
    for switch in net.switches.values():
        switch.close()
    for pair in itertools.combinations_with_replacement(failures_of(plan.network), 2):
        net.cuts = {failure for failure in pair if isinstance(failure, tuple)}
        net.dead = set(pair) - net.cuts
        net.update_ports()
        for name, route in net.routes().items():
            demand = net.circuits[name].demand
            whole = [all(map(net.is_up, way.links)) for way in (demand.working, demand.protection)]
            assert route == ("working" if whole[0] else "protection" if whole[1] else "down")
    assert net.tables() == tables


def test_switch_mode_under_every_pair_of_failures_as_the_controller_takes_over():
    plan = ring()
    for pair in itertools.permutations(failures_of(plan.network), 2):
        net = FakeNet(plan, failover="switch")
        for failure in pair:
            net.cut(*failure) if isinstance(failure, tuple) else net.kill(failure)
            for node in net.switches:
                net.run(0, frozen=set(net.switches) - {node})
                net.routes()
        net.settle()
        net.agreed()


@pytest.mark.parametrize("failover", ["controller", "switch"])
def test_a_frame_left_on_a_closed_trail_does_not_circle(failover):
    plan = ring()
    net = FakeNet(plan, failover=failover)
    for node, (link, number) in inlets_along(trails(plan)[0].route):
        stray = (number, 0), (999, 0)
        assert net.send(node, net.wiring.port[node, link], Frame(tags=stray)) == []


def test_switch_mode_refuses_plans_that_it_cannot_keep_apart():
    with pytest.raises(PxtError, match="--scope path"):
        FakeNet(grid(Options(scope="link")), failover="switch")


def test_the_modelled_delay_adds_up_along_the_switching_nodes():
    net = FakeNet(figure_2(), cross_connect_delay=10)
    idle = net.tables()
    net.cut("A", "B")
    for changed in set(), {"A"}, {"A", "B"}:
        net.run(0.009)
        assert net.changed_since(idle) == changed
        assert (net.status("d1").state == "protection") == (len(changed) == 2)


@pytest.mark.parametrize("handshake", ["in-turn", "overlapped"])
@pytest.mark.parametrize("at_once", [None, 1, 2])
@pytest.mark.parametrize("scheme", ["pxt", "shared-mesh", "dedicated"])
def test_each_demand_comes_back_when_the_formula_says(scheme, handshake, at_once):
    plan, link = grid(Options(scheme)), ("n6", "n7")
    model = Signalling(10, handshake, at_once)
    (expected,) = modelled_outages(plan, [{link}], Delays(model))
    net = FakeNet(plan, cross_connect_delay=10, handshake=handshake, cross_connects_at_once=at_once)
    net.cut(*link)
    net.run(0.005)
    for ms in range(5, int(max(outage.ms for outage in expected.values())) + 10, 10):
        back = {name for name in expected if net.status(name).state == "protection"}
        assert back == {name for name, outage in expected.items() if outage.ms < ms}, ms
        net.run(0.01)
    assert len(back) > 5
