"""Drains in the whole controller, on fake switches."""

import pytest

from fakesite import network
from pxt.model import PxtError
from pxt.service.draining import Target
from pxt.service.errors import Conflict, NotFound
from pxt.service.network import edits

AB = Target(link=["A", "B"])
WHEEL = "AB BC CD DA AE BE CE DE"


def drain(site, target, **flags):
    return site.term.draining.change(target, drain=True, **flags)


def undrain(site, target):
    return site.term.draining.change(target, drain=False)


def routes(site):
    return {name: circuit.route for name, circuit in site.engine.state.circuits.items()}


def test_a_drain_says_what_it_does_is_stored_and_raises_no_alarm(fake_site):
    real = network(WHEEL, "ABC")
    site = fake_site(real, real).up()
    tables, plan, before = site.net.tables(), site.plan(), routes(site)
    foreseen = site.term.draining.foresee(AB, drain=True)
    assert (site.net.tables(), foreseen["done"]) == (tables, False)

    answer = drain(site, AB)
    assert answer == {**foreseen, "changed": True, "done": True}
    assert answer["cables"] == [{"link": ["A", "B"], "ports": [1, 1]}]
    assert drain(site, AB) == {**answer, "moved": {}, "changed": False}
    assert {*answer["moved"]} == {name for name in before if routes(site)[name] != before[name]}
    assert answer["moved"]["A~B"] == "protection"
    assert all(("A", "B") not in route.links for route in routes(site).values())
    site.net.cut("A", "B")
    site.settle()
    exposed = [name for name, demand in site.demands().items() if not demand["protected"]]
    assert (answer["unprotected"], answer["down"]) == (exposed, [])
    assert (site.problems(), site.unreached()) == ("", set())

    site.net.repair("A", "B")
    site.start(real)
    site.up()
    assert {"ends": ["A", "B"], "state": "up", "drained": True} in site.reports.links()
    assert all(("A", "B") not in route.links for route in routes(site).values())
    assert undrain(site, AB)["done"]
    assert (routes(site), site.plan(), site.net.tables()) == (before, plan, tables)


def test_new_demands_avoid_it(fake_site):
    real = network(WHEEL, "AB")
    site = fake_site(real).up()
    drain(site, AB)
    (new,) = site.provisioner.add({"ends": ["A", "B"], "vlan": 5})
    assert ("A", "B") not in new.demand.working.links + new.demand.protection.links


def test_a_node_is_drained_with_its_links_and_may_then_be_switched_off(fake_site):
    site = fake_site(network("AB BC CD DA", "AC")).up()
    (middle,) = site.engine.state.circuits["A~C"].route.nodes[1:-1]
    assert drain(site, Target(middle))["moved"] == {"A~C": "protection"}
    site.net.kill(middle)
    site.run(15)
    assert (site.problems(), site.unreached()) == ("", set())


def test_it_is_refused_with_names_if_a_demand_would_go_down_unless_forced(fake_site):
    site = fake_site(network("AB BC CD DB", "AC")).up()
    tables = site.net.tables()
    for target in AB, Target("B"), Target("C"):
        assert site.term.draining.foresee(target, drain=True)["down"] == ["A~C"]
        with pytest.raises(Conflict, match="these demands would go down: A~C"):
            drain(site, target)
    assert (site.net.tables(), site.engine.state.links.drained) == (tables, set())
    answer = drain(site, AB, force=True)
    assert (answer["moved"], answer["down"], answer["done"]) == ({}, ["A~C"], True)
    assert site.problems() == "demand A~C is on a drained link, and cannot leave it"


def test_a_drain_answers_only_for_what_it_does_itself(fake_site):
    site = fake_site(network(WHEEL, "ACE")).up()
    assert drain(site, Target("E"), force=True)["down"] == ["A~E", "C~E"]
    assert drain(site, AB)["down"] == []
    with pytest.raises(Conflict, match="drained with its node E"):
        undrain(site, Target(link=["A", "E"]))
    assert not undrain(site, Target(link=["C", "D"]))["changed"]


def test_an_unprotected_demand_moves_too(fake_site):
    site = fake_site(network("AB BC CD DB", "AC")).up()
    assert drain(site, Target(link=["B", "C"]))["moved"] == {"A~C": "temporary"}
    assert site.demands()["A~C"]["temporary"]["nodes"] == [*"ABDC"]
    assert not site.unreached()


def test_it_is_not_called_done_while_a_switch_does_not_answer(fake_site):
    site = fake_site(network(WHEEL, "AB")).up()
    site.sleep = lambda seconds: site.net.run(seconds, frozen=["B"])
    assert not drain(site, AB)["done"]


def test_lasting_damage_is_planned_anew_but_a_drained_link_is_no_damage(fake_site):
    site = fake_site(network(WHEEL, "AB"), reroute_after=1).up()
    plan = site.plan()
    drain(site, AB)
    site.net.cut("A", "B")
    site.run(3)
    assert site.plan() == plan
    undrain(site, AB)
    site.run(3)
    assert site.plan() != plan
    assert site.demands()["A~B"]["state"] == "working"


def test_a_link_that_is_removed_is_no_longer_drained(fake_site):
    site = fake_site(network(WHEEL, "AB"), network(WHEEL, "AB")).up()
    drain(site, AB)
    site.changes.edit(lambda old: edits.remove_link(old, "A", "B"))
    assert not any(site.engine.state.links.drains) and not any(site.planning.stored.state.drains)


@pytest.mark.parametrize(
    ("target", "refusal", "words"),
    [
        (Target("Z"), NotFound, 'there is no node "Z"'),
        (Target(link=["A", "C"]), NotFound, "there is no link between A and C"),
        (Target("A", ["A", "B"]), PxtError, "either a link or a node"),
        (Target(link=["A"]), PxtError, "A is a node"),
        (Target(), PxtError, "either a link or a node"),
    ],
)
def test_what_is_not_there_is_refused(fake_site, target, refusal, words):
    with pytest.raises(refusal, match=words):
        drain(fake_site(network(WHEEL), network(WHEEL)), target)
