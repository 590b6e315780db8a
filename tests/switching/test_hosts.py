"""Plain hosts, on switches that read one VLAN tag."""

import itertools

import pytest

from fakesite import network
from fakeswitch import BROADCAST, Frame
from pxt.model import Options
from pxt.switching.learning import hosts as learning
from pxt.switching.learning import loops

pytestmark = pytest.mark.slow

MESH = "AB BC CD DA AE BE CF DF EF"


def mesh(fake_site, hosts="AABCDF", **options):
    real = network(MESH, hosts)
    site = fake_site(real, real, **options)
    for switch in site.net.switches.values():
        switch.vlan_limit = 1
    return site.up()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"failover": "switch"},
        {"options": Options(scope="link", disjoint="link")},
        {"options": Options(revisit=True)},
        {"options": Options(scheme="dedicated")},
    ],
    ids=str,
)
def test_each_cut_is_restored_by_the_endnodes_alone(fake_site, options):
    site = mesh(fake_site, **options)
    net, idle = site.net, site.net.tables()
    for link in site.engine.network.links_by_id:
        spans = (span for circuit in net.circuits.values() for span in circuit.spans)
        ends = {end for span in spans if link in span.working.links for end in span.ends}
        net.cut(*link)
        site.settle()
        assert (site.unreached(), net.changed_since(idle)) == (set(), ends)
        net.repair(*link)
        site.settle()
        assert net.tables() == idle
    assert net.received == []  # no check frame has reached a host


@pytest.mark.parametrize("scheme", ["shared-path", "reroute"])
def test_the_other_schemes_carry_hosts(fake_site, scheme):
    site = mesh(fake_site, options=Options(scheme=scheme))
    site.net.cut("A", "B")
    site.settle()
    assert not site.unreached()


@pytest.mark.parametrize("alive", [True, False])
def test_no_two_cuts_make_a_loop_a_duplicate_or_a_misdelivery_in_switch_mode(fake_site, alive):
    site = mesh(fake_site, failover="switch")
    net = site.net
    for switch in () if alive else net.switches.values():
        switch.close()
    for pair in itertools.combinations_with_replacement(site.engine.network.links_by_id, 2):
        net.cuts = set(pair)
        net.update_ports()
        missing = site.unreached()
        assert alive or len(net.cuts) == 2 or not missing
        if alive:
            net.run(0.2)
            site.unreached()


def test_a_failover_sends_as_many_rules_for_many_hosts_as_for_one(fake_site):
    site = mesh(fake_site)

    def rules_for_a_cut():
        before = sum(switch.changes for switch in site.net.switches.values())
        site.net.cut("A", "B")
        site.settle()
        sent = sum(switch.changes for switch in site.net.switches.values()) - before
        site.net.repair("A", "B")
        site.settle()
        return sent

    few = rules_for_a_cut()
    site.hosts.update({a + (n << 16): at for a, at in site.hosts.items() for n in range(1, 6)})
    assert len(site.up().reports.hosts()) == 36
    assert 0 < few == rules_for_a_cut()


def test_a_first_frame_is_held_and_delivered_once(fake_site):
    site = mesh(fake_site)
    target = next(address for address, place in site.hosts.items() if place == ("F", 11))
    site.hosts[6] = "A", 11
    assert site.send(6, target, payload=b"first") == []
    site.settle()
    assert [got for got in site.net.received if got[2].src == 6] == [
        ("F", 11, Frame(target, 6, payload=b"first"))
    ]


def test_a_host_that_moves_is_followed(fake_site):
    site = mesh(fake_site)
    mover = next(iter(site.hosts))
    for place in ("C", 11), ("A", 12), ("F", 11):
        site.run(learning.STAY)
        site.hosts[mover] = place
        site.send(mover, BROADCAST)
        assert not site.settle().unreached()


def test_known_hosts_talk_with_no_controller_and_a_restart_changes_no_rule(fake_site):
    site = mesh(fake_site)
    site.net.cut("A", "B")
    site.settle()
    changes = [switch.changes for switch in site.net.switches.values()]
    site.start(network(MESH, "AABCDF"))
    assert not site.unreached()
    site.up()
    assert [switch.changes for switch in site.net.switches.values()] == changes


def test_a_port_has_a_limit_of_hosts_and_those_known_keep_their_place(fake_site, monkeypatch):
    monkeypatch.setattr(learning, "HOSTS_A_PORT", 20)
    site = mesh(fake_site)
    for address in range(2, 200, 2):
        site.net.send("B", 11, Frame(BROADCAST, address))
    site.settle()
    assert len(site.engine.hosts.on("B", 11)) == 20
    assert "B port 11 has its limit of 20 hosts" in site.problems()
    assert not site.unreached()


def test_hosts_and_trunks_share_a_port_and_stay_apart(fake_site):
    site = fake_site(network(MESH, "ACF")).up()
    (circuit,) = site.provisioner.add({"ends": ["A", "C"], "vlan": 1})
    assert site.net.route_of(circuit.demand.id) == "working"
    assert site.net.send("A", 11, Frame(BROADCAST, 6, tags=((2, 0),))) == []
    assert not site.unreached()


@pytest.mark.parametrize(("longest", "hosts_fit"), [(1518, True), (1514, False)])
def test_a_link_that_is_too_small_for_a_trunk_may_still_protect_hosts(
    fake_site, longest, hosts_fit
):
    site = fake_site(network("AB BC CA", "AC")).up()
    (hosts,) = site.net.engine.state.circuits
    (trunk,) = site.provisioner.add({"ends": ["A", "C"], "vlan": 1})
    site.net.longest["A", "B"] = longest
    site.net.run(15)
    assert "raise its MTU to 1504" in site.net.status(trunk.demand.id).reason
    assert site.net.status(hosts)[:2] == ("working", hosts_fit)


def test_a_host_cannot_pose_as_another_demand(fake_site):
    site = mesh(fake_site)
    identity = site.net.circuits["C~D"].client.number
    site.hosts[0x5A << 40 | identity << 20 | 1] = "A", 11
    assert not site.up().unreached()


@pytest.mark.parametrize("speaker", [("A", 11), ("B", 11)])
def test_host_ports_that_are_cabled_together_make_no_loop_and_are_reported(fake_site, speaker):
    site = mesh(fake_site)
    site.net.cables.update({("B", 11): ("F", 11), ("F", 11): ("B", 11)})
    site.hosts = {a: at for a, at in site.hosts.items() if at not in site.net.cables}
    for _ in range(20):
        site.net.send(*speaker, Frame(BROADCAST, 6))
        site.run(0.6)
    assert "B port 11 and F port 11 are for hosts but lead to each other" in site.problems()
    assert not site.unreached()
    site.net.cables.pop(site.net.cables.pop(("B", 11)))
    site.hosts[8] = "B", 11
    site.run(loops.BLOCKED)
    assert (site.up().unreached(), site.problems()) == (set(), "")
