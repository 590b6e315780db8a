"""The controller's own failures and loads, on fake switches."""

import itertools

import pytest

from fakesite import network
from fakeswitch import BROADCAST
from pxt.formats import network_from_json, plan_from_json
from pxt.service.errors import Unavailable, Uncertain
from pxt.service.jobs import OVERDUE
from pxt.service.network import edits
from pxt.switching import wire

pytestmark = pytest.mark.slow

RING = "AB BC CD DA"


def die_in_call(site, number):
    """The planning process stores that change, dies before it answers, and is started again."""
    calls = itertools.count(1)

    def after_call(_):
        if next(calls) == number:
            site.planning.start()
            raise Uncertain("the planning process has died")

    site.planning.after_call = after_call
    return lambda: next(calls) > number


def assert_in_service_as_stored(site):
    stored = plan_from_json(site.plan())
    assert {c.demand for c in site.net.circuits.values()} == set(stored.demands)
    assert site.engine.network.links_by_id.keys() == stored.network.links_by_id.keys()
    assert (site.unreached(), site.problems()) == (set(), "")


@pytest.mark.parametrize("call", range(1, 7))
def test_a_new_host_and_cable_are_joined_in_whichever_call_the_planner_dies(fake_site, call):
    site = fake_site(network("AB BC CD", "AC")).up()
    has_died = die_in_call(site, call)
    site.net.lay(("A", 5), ("D", 5))
    site.net.switches["D"].set_port(11, True)
    site.hosts[0x020000000099] = "D", 11
    site.run(3)
    site.up()
    assert has_died()
    assert [demand["protected"] for demand in site.demands().values()] == [True] * 3
    assert_in_service_as_stored(site)


@pytest.mark.parametrize(
    ("change", "calls"),
    [
        (lambda site: site.provisioner.add(["A", "C"]), 1),
        (lambda site: site.provisioner.release("d1"), 1),
        (lambda site: site.provisioner.command("d1", "lockout"), 1),
        *(
            (lambda site: site.changes.edit(lambda old: edits.remove_link(old, "A", "B")), calls)
            for calls in (1, 2, 3)
        ),
    ],
)
def test_a_request_that_is_cut_short_ends_up_in_service_as_it_was_stored(fake_site, change, calls):
    real = network_from_json(
        {"links": list(map(list, f"{RING} AC BD".split())), "demands": [["A", "B"]]}
    )
    site = fake_site(real, real).up()
    die_in_call(site, calls)
    with pytest.raises(Uncertain):
        change(site)
    site.settle()
    assert_in_service_as_stored(site)
    assert set(site.net.agreed().values()) <= {"working"}
    before = site.net.tables(), site.demands()
    site.start(real)
    site.up()
    assert (site.net.tables(), site.demands()) == before


def test_a_store_that_takes_nothing_is_a_problem_until_it_does(fake_site, monkeypatch):
    site = fake_site(network(RING, "AC")).up()

    def refuse(_):
        raise Unavailable("state.db: the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(site.store, "write", refuse)
        site.net.switches["D"].set_port(11, True)
        site.hosts[0x020000000099] = "D", 11
        site.run(OVERDUE / 2)
        assert "the disk is full" in site.problems()
        site.net.cut("A", "B")
        site.net.run(0.01)
        assert site.net.route_of("A~C") != "down"
        site.net.repair("A", "B")
    site.run(3)
    assert_in_service_as_stored(site.up())


def test_only_the_host_that_has_changed_is_stored(fake_site, monkeypatch):
    site = fake_site(network(RING, "AAACCC")).up()
    written, write = [], site.store.write
    monkeypatch.setattr(site.store, "write", lambda change: (written.append(change), write(change)))
    site.hosts[0x020000000099] = "A", 11
    site.send(0x020000000099, BROADCAST)
    site.run(1)
    site.net.switches["C"].set_port(11, False)
    site.run(1)
    hosts = [{key: bool(host) for key, host in one.hosts.items()} for one in written if one.hosts]
    assert hosts == [{"020000000099": True}, {"020000000004": False}]
    assert len(site.store.hosts()) == 6
    assert wire.set_field.cache_info().maxsize


def test_a_cut_during_a_large_request_has_few_rules_ahead_of_it(fake_site):
    real = network_from_json({"links": [[*"AB"], [*"BC"], [*"CA"]], "demands": [["A", "B"]]})
    site = fake_site(real, real).up()
    net, waits, backlog = site.net, itertools.count(), []

    def wait(seconds):
        backlog.append(max(len(switch.inbox) for switch in net.switches.values()))
        net.run(seconds)
        if next(waits) == 30:
            assert 1 < len(net.circuits) < 400
            assert ("A", "B") in site.engine.prepared.by_link
            net.cut("A", "B")
            net.exchange()
            assert net.route_of("d1") == "protection"
            net.run(0.5)
            assert list(net.agreed().values()).count("protection") == 1

    site.sleep = wait
    site.provisioner.add({"ends": ["A", "B"], "count": 400})
    assert len(backlog) > 30 and max(backlog) < 100
    site.sleep = net.run
    site.settle()
    assert list(net.agreed().values()) == ["protection"] * 401


def test_check_frames_that_a_slow_switch_drops_raise_no_alarm(fake_site):
    real = network(RING, "AC")
    site = fake_site(real, real).up()
    site.net.longest["A", "B"] = 0
    for _ in range(30):
        site.net.run(1, frozen="B")
        site.net.exchange()
        assert site.problems() == ""
    site.run(15)
    assert "A-B" in site.problems()
