"""The controller's part of a live drill, on fake switches that announce no ordered change."""

import pytest

from fakesite import network
from pxt.model import PxtError
from pxt.service.errors import Conflict
from pxt.service.stored_plan import StoredPlan

AB, BC = ("A", "B"), ("B", "C")
REAL = network("AB BC CD DA AC", "ABC")


def disabled(site):
    return {(node, port) for node, one in site.net.switches.items() for port in one.disabled}


def stored(site):
    return site.planning.stored.state.drilled_ports


def test_a_cut_is_restored_and_ends_at_its_first_limit(fake_site):
    site = fake_site(REAL, REAL).up()
    cuts = site.term.cuts
    cuts.hold([AB], 5)
    assert disabled(site) == stored(site) == {("A", 1)}
    site.run(3)
    assert site.demands()["A~B"]["state"] == "protection"
    cuts.hold([AB, BC], 5)
    assert not cuts.work()
    assert disabled(site) == {("A", 1), ("B", 2)}
    site.run(2.5)
    assert not cuts.work()
    assert disabled(site) == stored(site) == {("B", 2)}
    cuts.hold([], 5)
    assert disabled(site) == stored(site) == set()
    assert (site.settle().problems(), site.unreached()) == ("", set())


def test_a_new_controller_puts_the_port_up_once_its_switch_is_there(fake_site):
    site = fake_site(REAL, REAL).up()
    site.term.cuts.hold([AB], 3600)
    site.start(REAL)
    assert site.term.cuts.work()
    assert stored(site) == {("A", 1)}
    site.up()
    assert not site.term.cuts.work()
    assert disabled(site) == stored(site) == set()


def test_a_port_that_someone_else_took_down_is_never_put_up(fake_site):
    site = fake_site(REAL, REAL).up()
    site.net.switches["A"].disabled.add(1)
    site.net.switches["A"].announce(1)
    with pytest.raises(Conflict, match="link A-B is not up"):
        site.settle().term.cuts.hold([AB, BC], 5)
    site.term.cuts.work()
    assert (disabled(site), stored(site)) == ({("A", 1)}, set())


def test_a_switch_that_does_not_obey_is_named(fake_site):
    site = fake_site(REAL, REAL).up()
    switch, cuts = site.net.switches["A"], site.term.cuts
    switch.obeys_port_mod = False
    with pytest.raises(Conflict, match=r"A has not taken its port 1 down.*--cut-command"):
        cuts.hold([BC, AB], 5)
    assert not cuts.work()
    assert disabled(site) == stored(site) == set()

    switch.obeys_port_mod = True
    cuts.hold([AB], 5)
    switch.obeys_port_mod = False
    with pytest.raises(Conflict, match="A keeps its port 1 down"):
        cuts.hold([], 5)
    assert stored(site) == {("A", 1)}


def test_with_a_full_store_no_port_goes_down_and_one_that_is_down_comes_up(fake_site, monkeypatch):
    site = fake_site(REAL, REAL).up()
    site.term.cuts.hold([AB], 1)

    def refuse(*_):
        raise PxtError("the disk is full")

    monkeypatch.setattr(StoredPlan, "store_drilled_ports", refuse)
    with pytest.raises(PxtError, match="full"):
        site.term.cuts.hold([AB, BC], 1)
    assert disabled(site) == {("A", 1)}
    site.run(1.1)
    with pytest.raises(PxtError, match="full"):
        site.term.cuts.work()
    assert disabled(site) == set()


def test_probes_pass_every_demand_and_reach_no_host(fake_site):
    site = fake_site(REAL, REAL).up()
    probes = site.term.probes
    with pytest.raises(PxtError, match="6,000 frames a second"):
        probes.start(["A~B", "A~C", "B~C"], 1, 5, ())
    site.context.spawn = lambda *_: None
    replaced, run = (probes.start([], 1, 5, ())["run"] for _ in range(2))
    with pytest.raises(Conflict, match="another drill"):
        probes.stop(replaced)
    site.net.drops[AB] = lambda sender, frame: sender == "A"
    numbers = sorted((one["id"], one["numbers"]) for one in probes.stop(run)["streams"])
    assert numbers == [
        ("A~B", [0]),
        ("A~B", [0, 1]),
        *[("A~C", [0, 1])] * 2,
        *[("B~C", [0, 1])] * 2,
    ]
    assert site.net.received == []
