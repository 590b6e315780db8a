"""The provisioner with a real stored plan, on fake switches."""

import pytest

from fakesite import FakeSite
from pxt.formats import network_from_json
from pxt.model import Options
from pxt.service.errors import Conflict
from pxt.service.rerouting import ReroutePolicy

RING = "AB", "BC", "CD", "DE", "EA"


@pytest.fixture
def make_site(place):
    def make(links, demands=(), **options):
        network = network_from_json({"links": list(map(list, links)), "demands": list(demands)})
        site = FakeSite(place, network, network, Options(**options)).up()
        site.restart = lambda: site.start(network)
        return site

    return make


@pytest.mark.parametrize(
    "options", [{}, {"scheme": "dedicated"}, {"scope": "link", "disjoint": "link"}], ids=str
)
def test_a_demand_added_during_a_cut_says_so_and_is_protected_after_the_repair(make_site, options):
    site = make_site(["AB", "BC", "CA", "BD", "DE", "EB"], [["A", "B"]], **options)
    net = site.net
    net.cut("A", "C")
    net.settle()
    site.provisioner.add({"id": "late", "ends": ["A", "B"]})
    site.provisioner.add({"id": "far", "ends": ["A", "D"]})
    assert site.provisioner.reoptimize(0)["changed"] == 0
    net.repair("A", "C")
    net.settle()
    assert net.status("late").reason.startswith("routed with A-C out of service")
    assert "bridge" not in net.status("late").reason
    site.provisioner.reoptimize(0.02)
    assert net.status("late") == ("working", True, None)
    assert net.status("far").protected == ("scope" in options)  # B is a cut node
    site.restart()
    net.connect_all()
    net.cut("A", "B")
    net.settle()
    assert net.agreed()["late"] == "protection"


@pytest.mark.parametrize("restart", [False, True])
def test_a_vlan_is_not_reused_while_an_old_end_may_have_its_rules(make_site, restart):
    site = make_site(RING)
    net, new = site.net, {"id": "new", "ends": ["A", "C"], "vlan": 1}
    site.provisioner.add({"id": "old", "ends": ["A", "B"], "vlan": 1})
    net.disconnect("B")
    site.provisioner.release("old")
    if restart:
        site.restart()
        for node in "ACDE":
            net.connect(node)
        net.run(2)
    with pytest.raises(Conflict, match="B may still have the rules"):
        site.provisioner.add(new)
    (other,) = site.provisioner.add(["A", "C"])
    assert net.paths(other.demand) == [None, None]  # which fails on a misdelivery
    net.connect("B")
    net.settle()
    site.provisioner.add(new)
    assert net.agreed()["new"] == "working"


def test_a_vlan_is_reused_at_once_where_no_client_can_be_wrong(make_site):
    site = make_site(RING, [{"id": "x", "ends": ["A", "B"], "vlan": 7}])
    site.provisioner.release("x")
    site.net.disconnect("B")  # having confirmed the release
    site.provisioner.add({"id": "y", "ends": ["D", "E"], "vlan": 7})
    site.net.disconnect("D")
    site.provisioner.release("y")
    (circuit,) = site.provisioner.add({"ends": ["D", "C"], "vlan": 7})
    site.net.paths(circuit.demand)


@pytest.mark.parametrize("change", ["lockout", "repair", "repair while planning"])
def test_rerouting_spares_a_demand_that_no_longer_needs_it(make_site, change):
    site = make_site(["AB", "AC", "AD", "BC", "BD", "CD"], [{"ends": ["A", "B"], "count": 2}])
    net, policy = site.net, ReroutePolicy(site.net.engine.state, 0)
    net.cut("A", "B")
    net.settle()
    first, second = policy.due(0)
    site.provisioner.reroute(first, policy.still_due)
    assert not first.live
    if change == "lockout":
        site.provisioner.command("d2", "lockout")
    else:
        net.repair("A", "B")
        if change == "repair":
            net.run(0.01)
    site.provisioner.reroute(second, policy.still_due)
    assert net.circuits["d2"] is second
