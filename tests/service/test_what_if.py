"""What-if against what then happens, in the whole controller on fake switches."""

import random
from dataclasses import replace

import pytest

from fakesite import FakeSite, network
from pxt.formats import load_network
from pxt.model import Options, PxtError
from pxt.service.draining import Target
from small_networks import random_network
from stores import InFile

VARIANTS = [
    Options(),
    Options(),
    Options(scope="link"),
    Options(disjoint="link"),
    Options("shared-mesh"),
    Options("dedicated"),
    Options("reroute"),
]


def started(tmp_path, real, options=None, **settings):
    return FakeSite(InFile(tmp_path / "state.db"), real, real, options, **settings).up()


def stir(site, rng):
    """One random thing that an operator or the world might do."""
    net, links = site.net, list(site.engine.network.links_by_id)
    kind, name = rng.choice("ccccrrrodd"), rng.choice([*net.circuits])
    if kind == "c" and len(net.cuts) < 4:
        net.cut(*rng.choice(links))
    elif kind in "cr" and net.cuts:
        net.repair(*rng.choice(sorted(net.cuts)))
    elif kind == "o" and net.circuits[name].demand.protected:
        site.provisioner.command(name, rng.choice(["lockout", "force", "manual", None]))
    elif kind == "d":
        net.drain(*rng.sample(links, rng.randint(0, 1)))
    site.settle()


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",  # in 136, the outcome depends on when a failed node's connection ends
    [pytest.param(n, marks=() if n < 7 or n == 136 else pytest.mark.full) for n in range(140)],
)
def test_the_next_fault_ends_as_foretold(tmp_path, seed):
    rng = random.Random(seed)
    real = random_network(seed, 12, channels=rng.choice([(4094,), (6, 9)]))
    real = replace(
        real, demands=tuple(replace(d, priority=rng.choice([0, 0, 1])) for d in real.demands)
    )
    settings = {"restore": rng.random() < 0.5, "revertive": rng.random() < 0.7}
    site = started(tmp_path, real, VARIANTS[seed % 7], wait_to_restore=0.1, **settings)
    net = site.net
    for _ in range(15):
        stir(site, rng)
        link, node = rng.choice(real.links), rng.choice([*real.nodes] + [None] * 20)
        fault = {"fail_node": node} if node else {"cut": [*link.ends, link.label]}
        before, tables, events = site.demands(), net.tables(), site.context.event_log.last
        answer = site.term.what_if.ask(fault)
        assert (site.demands(), net.tables(), site.context.event_log.last) == (
            before,
            tables,
            events,
        )
        net.kill(node) if node else net.cut(*link.id)
        site.settle()
        after, foretold = site.demands(), answer["demands"] + answer["rerouted"]
        if not any(one["uncertain"] for one in foretold):
            changed = {k: d["state"] for k, d in after.items() if d["state"] != before[k]["state"]}
            assert {one["id"]: one["state"] for one in answer["demands"]} == changed, fault
            for one in foretold:
                assert bool(one["temporary"]) == bool(after[one["id"]]["temporary"])
            exposed = [k for k, d in after.items() if before[k]["protected"] > d["protected"]]
            assert answer["unprotected"] == [k for k in exposed if after[k]["state"] != "down"]
        if node:
            net.revive(node)
            net.connect_all()
        elif rng.random() < 0.7:
            net.repair(*link.id)
        site.settle()


@pytest.fixture
def site(tmp_path):
    return started(tmp_path, load_network("figure-2"), wait_to_restore=300)


def states(site, **fault):
    return {one["id"]: one["state"] for one in site.term.what_if.ask(fault)["demands"]}


def test_a_second_cut_is_judged_with_the_first(site):
    assert states(site, cut=["C", "D"]) == {"d2": "protection"}
    assert states(site, cut=[["C", "D"], ["A", "E"]]) == {"d2": "down"}
    site.net.cut("A", "B")
    site.settle()
    (lost,) = site.term.what_if.ask({"cut": "D - C"})["demands"]
    assert lost["reason"] == "link C-D is down; demand d1 holds its protection channels"
    assert (states(site, cut=["A", "E"]), states(site, cut=["A", "B"])) == ({"d1": "down"}, {})


def test_a_demand_that_waits_to_restore_is_still_on_protection(site):
    site.net.cut("A", "B")
    site.settle()
    site.net.repair("A", "B")
    site.run(1)
    assert (states(site, cut=["A", "E"]), states(site, cut=["A", "C"])) == ({"d1": "working"}, {})
    assert states(site, cut=["C", "D"]) == {"d1": "working", "d2": "protection"}


def test_a_race_between_two_links_is_called_uncertain(site):
    found = site.term.what_if.ask({"cut": [["A", "B"], ["C", "D"]]})["demands"]
    assert [(one["state"], one["uncertain"]) for one in found] == [("down", True)] * 2


def test_a_switch_that_is_away_cannot_be_counted_on(site):
    site.net.disconnect("E")
    site.run(1)
    assert states(site, cut=["A", "B"]) == {"d1": "unconfirmed"}


@pytest.mark.parametrize(("restore", "state"), [(False, "down"), (True, "protection")])
def test_a_silent_fault_needs_restore(tmp_path, restore, state):
    site = started(tmp_path, load_network("figure-2"), restore=restore)
    assert states(site, degrade=["A", "B"]) == ({"d1": state} if restore else {})
    assert states(site, degrade=["A", "B"], loss=0.2) == {}
    assert states(site, silence=["A", "B"]) == {"d1": state}
    site.net.drops["A", "B"] = lambda *_: True
    site.run(15)
    assert site.demands()["d1"]["state"] == state


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({}, "exactly one of cut"),
        ({"cut": ["A", "B"], "stop": "A"}, "exactly one"),
        ({"cut": ["A", "Z"]}, "not a node"),
        ({"cut": "A"}, "A is a node"),
        ({"fail_node": "Z"}, "no node"),
        ({"fail_risk": "duct"}, "no link has the risk"),
        ({"flap": ["A", "B"]}, "flap"),
        (["A", "B"], "expected"),
    ],
)
def test_bad_faults_are_refused(site, fault, cause):
    with pytest.raises(PxtError, match=cause):
        site.term.what_if.ask(fault)


def test_the_demands_that_use_a_link_or_a_node(tmp_path):
    real = network("AB AC CB AD DE EB", "AB")
    site = started(tmp_path, real, restore=True)

    def using(**which):
        return [(d["uses"], d["on_it"]) for d in site.reports.using(Target(**which))]

    assert (using(link=["B-A"]), using(node="D")) == ([(["working"], True)], [])
    assert using(node="A") == [(["working", "protection"], True)]
    for link in "AB", "BC":
        site.net.cut(*link)
        site.settle()
    assert using(link=["A", "C"]) == [(["protection"], False)]
    assert using(node="D") == [(["temporary"], True)]
