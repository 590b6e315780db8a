"""A controller with no file, or with a part of one, on fake switches."""

from dataclasses import replace

import pytest

from fakesite import network
from fakeswitch import Frame
from pxt.formats import network_from_json, plan_from_json
from pxt.model import Demand, Options
from pxt.model.checker import check_plan
from pxt.model.network import NOTHING_KNOWN
from pxt.model.wiring import Wiring
from pxt.planning import plan_network
from pxt.service.network import edits, following
from pxt.switching.checking.cabling import HEADER, NEIGHBOUR
from pxt.switching.learning import arrivals, loops

pytestmark = pytest.mark.slow

RING = "AB BC CD DA"


def links(site):
    return " ".join(sorted(map("".join, site.engine.network.links_by_id)))


def protected(site):
    return {name: demand["protected"] for name, demand in site.demands().items()}


def test_switches_links_and_hosts_are_found_and_joined(fake_site):
    site = fake_site(network(RING, "AAC")).up()
    assert vars(Wiring(site.engine.network)) == vars(site.net.wiring) | {
        "client": {"A": 11, "C": 11}
    }
    assert (protected(site), site.unreached(), site.problems()) == ({"A~C": True}, set(), "")
    assert len(site.reports.hosts()) == 3


@pytest.mark.parametrize(("real", "demands"), [(("AB BC", "AC"), 1), (("", "AAA"), 0)])
def test_a_tree_and_a_single_switch_carry_traffic_unprotected(fake_site, real, demands):
    site = fake_site(network(*real)).up()
    assert (list(protected(site).values()), site.unreached()) == ([False] * demands, set())
    assert site.reports.status()["protected"] is False


def test_a_late_switch_brings_protection_and_no_host_port_is_left_where_its_links_are(fake_site):
    site = fake_site(network(RING, "AC"))
    for node in "ABC":
        site.net.connect(node)
    site.run(3)
    assert protected(site)["A~C"] is False
    site.up()
    assert (protected(site), site.unreached()) == ({"A~C": True}, set())
    assert site.engine.wiring.host_ports == site.net.wiring.host_ports


def test_a_working_route_that_nothing_can_protect_is_changed_when_links_appear(fake_site):
    site = fake_site(network("AB BC CD AE EF BG GH", "AD")).up()
    site.net.lay(("F", 5), ("C", 5))
    site.net.lay(("H", 5), ("D", 5))
    assert protected(site.settle()) == {"A~D": True}
    assert not site.unreached()


def test_a_link_that_goes_down_or_is_deleted_stays_as_a_fault(fake_site):
    site = fake_site(network(RING, "AB")).up()
    site.net.switches["A"].set_port(1, None)
    site.net.switches["B"].set_port(1, None)
    site.run(2 * following.ABANDONED)
    assert (links(site), site.demands()["A~B"]["state"]) == ("AB AD BC CD", "protection")


def test_a_port_that_appears_is_taken_up_and_one_that_goes_is_dropped(fake_site):
    site = fake_site(network(RING, "AC")).up()
    site.net.switches["B"].set_port(7, True)
    site.hosts[6] = "B", 7
    assert (len(site.up().demands()), site.unreached()) == (3, set())
    site.net.switches["B"].set_port(7, None)
    del site.hosts[6]
    assert (list(site.settle().demands()), site.provisioner.blocked) == (["A~C"], [])


def test_a_host_port_that_a_spanning_tree_blocks_at_first_is_taken_up_later(fake_site):
    site = fake_site(network(RING, "AC"))
    site.net.switches["A"].barred.add(11)
    assert not site.up().demands()
    site.net.switches["A"].barred.clear()
    site.run(15)
    assert protected(site) == {"A~C": True}


def test_a_restart_changes_no_rule(fake_site):
    site = fake_site(network(RING, "ABC")).up()
    site.net.cut("A", "B")
    site.settle()
    changes = [switch.changes for switch in site.net.switches.values()]
    site.start(NOTHING_KNOWN)
    site.up()
    assert [switch.changes for switch in site.net.switches.values()] == changes


@pytest.mark.parametrize("discover", [True, False])
def test_the_plan_is_a_file_that_can_be_served(fake_site, discover):
    site = fake_site(network(RING, "ABC")).up()
    saved = plan_from_json(site.plan())
    assert check_plan(saved) == []
    site.place = site.place.another()
    site.start(replace(saved.network, discover=discover), saved)
    assert plan_from_json(site.up().plan()).demands == saved.demands
    assert not site.unreached()


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("second", [("AC CB BA", "AB"), ("AB BC CD DE EA BE", "CE"), ("XY", "XY")])
def test_another_topology_in_the_same_place_just_works(fake_site, second, restart):
    site = fake_site(network(RING, "ABCD")).up()
    real = network(*second)
    site.net.build(real)
    site.plug_in_hosts()
    if restart:
        site.start(NOTHING_KNOWN)
    assert not site.up().unreached()
    site.run(following.ABANDONED + 3)
    assert site.engine.network.links_by_id.keys() == real.links_by_id.keys()
    assert (len(site.demands()), site.provisioner.blocked, site.problems()) == (1, [], "")


def test_a_file_gives_risks_and_demands_and_leaves_the_ports_to_discovery(fake_site):
    ducts = [{"ends": list(ends), "km": 5, "risks": ["duct"]} for ends in ("BA", "AC")]
    gold = {"id": "gold", "ends": ["A", "B"], "vlan": 100}
    file = network_from_json({"discover": True, "links": ducts, "demands": [gold]})
    site = fake_site(network("AB BC CA AD DE EB", "AB"), file)
    assert [entry["id"] for entry in site.provisioner.blocked] == ["gold"]
    site.up()
    assert site.net.circuits["gold"].demand.protection.nodes == tuple("ADEB")
    assert (site.net.route_of("gold"), site.provisioner.blocked) == ("working", [])
    assert site.engine.network.links_by_id["A", "B"].km == 5


def test_a_saved_plan_keeps_its_routes_on_the_ports_that_are_found(fake_site):
    file = network_from_json({"links": [list(ends) for ends in RING.split()[::-1]]})
    saved = plan_network(replace(file, demands=(Demand("x", ("A", "C"), vlan=5),)))
    (x,) = saved.demands
    saved = replace(saved, demands=(replace(x, working=x.protection, protection=x.working),))
    site = fake_site(network(RING, "AC"))
    site.place = site.place.another()
    site.start(replace(saved.network, discover=True), saved)
    assert site.up().net.circuits["x"].demand == saved.demands[0]


def test_what_an_operator_removes_is_not_found_again_until_it_is_added(fake_site):
    site = fake_site(network(RING + " AC", "AC")).up()
    site.changes.edit(lambda net: edits.remove_link(net, "A", "C"))
    site.start(NOTHING_KNOWN)
    assert (links(site.up()), site.engine.wiring.host_ports["A"]) == ("AB AD BC CD", (11,))
    site.changes.edit(lambda net: edits.remove_node(net, "D"), force=True)
    assert links(site.settle()) == "AB BC"
    site.changes.edit(lambda net: edits.add_node(net, {"name": "D", "dpid": 4}))
    assert (links(site.up()), protected(site)) == ("AB AD BC CD", {"A~C": True})


def test_only_a_switch_that_was_removed_needs_an_operator(fake_site):
    site = fake_site(network(RING + " AC", "AC"))
    site.net.connect_all()
    site.net.run(1)  # without the jobs, so that discovery adds nothing
    assert "not in the network" not in site.problems()
    site.net.run(arrivals.DISCOVERY_WAIT)
    assert site.problems().count("is connected but is not in the network yet") == 4
    assert site.up().problems() == ""
    site.changes.edit(lambda net: edits.remove_node(net, "D"), force=True)
    assert site.settle().problems().endswith('not in the network; "pxt add-node" adds it')


def test_hosts_cannot_invent_a_link_with_frames_they_have_seen_or_made_up(fake_site):
    site = fake_site(network(RING, "AC"))
    site.net.connect_all()
    site.run(1)
    seen = [(node, frame) for node, _, frame in site.net.received if HEADER in bytes(frame)]
    assert {node for node, _ in seen} == {"A", "C"}
    site.up()
    for node, frame in [*seen, ("A", Frame.parse(NEIGHBOUR + HEADER + bytes(42)))]:
        site.net.send("C" if node == "A" else "A", 11, frame)
    assert links(site.settle()) == "AB AD BC CD"
    site.run(loops.BLOCKED)
    assert (links(site.up()), site.unreached()) == ("AB AD BC CD", set())


def test_a_link_whose_ends_were_never_there_together_is_found(fake_site):
    site = fake_site(network("AB BC CA", "ABC"))
    for come, go in ("AB", ""), ("C", "B"):
        for node in go:
            site.net.disconnect(node)
        for node in come:
            site.net.connect(node)
        site.run(3)
    assert (links(site.up()), site.unreached(), site.problems()) == ("AB AC BC", set(), "")


@pytest.mark.parametrize("scheme", ["pxt", "reroute"])
def test_a_new_link_revives_a_demand_that_had_no_other_route(fake_site, scheme):
    site = fake_site(network("AB BC", "AC"), options=Options(scheme=scheme)).up()
    site.net.cut("A", "B")
    site.settle().net.lay(("A", 5), ("C", 5))
    assert not site.settle().unreached()
    assert "bridge" not in site.demands()["A~C"]["reason"]


def link_states(site):
    return {link.get("name", "first"): link["state"] for link in site.reports.links()}


@pytest.mark.parametrize("failover", ["controller", "switch"])
def test_two_cables_protect_each_other_and_each_loss_shows(fake_site, failover):
    site = fake_site(network("AB", "AB"), failover=failover).up()
    site.net.lay(("A", 5), ("B", 5), "A-B-2")
    site.settle().start(NOTHING_KNOWN)
    assert protected(site.up()) == {"A~B": True}
    for link, name in (("A", "B"), "first"), (("A", "B", "A-B-2"), "A-B-2"):
        site.net.cut(*link)
        assert not site.settle().unreached()
        assert link_states(site) == {"first": "up", "A-B-2": "up", name: "down"}
        site.net.repair(*link)
        assert protected(site.settle()) == {"A~B": True}


def test_a_cable_that_is_laid_beside_one_that_is_down_is_a_link_of_its_own(fake_site):
    site = fake_site(network("AB", "AB")).up()
    site.net.cut("A", "B")
    site.settle().net.lay(("A", 5), ("B", 5), "A-B-2")
    assert not site.settle().unreached()
    assert link_states(site) == {"first": "down", "A-B-2": "up"}


def test_a_cable_takes_the_place_of_one_whose_interfaces_are_gone(fake_site):
    site = fake_site(network("AB", "AB")).up()
    for node in "AB":
        site.net.switches[node].set_port(1, None)
    site.settle().net.lay(("A", 5), ("B", 5))
    assert [link.ports for link in site.settle().engine.network.links] == [(5, 5)]
    assert not site.unreached()


def test_parallel_cables_get_the_names_that_the_file_has_for_their_ports(fake_site):
    def cables(*names, **keys):
        links = [{"ends": ["A", "B"], "name": name, "ports": [port] * 2} for name, port in names]
        return network_from_json(
            {"nodes": {n: {"host_ports": [11]} for n in "AB"}, "links": links, **keys}
        )

    site = fake_site(
        cables(("x", 1), ("y", 2)), cables(("west", 2), ("east", 1), discover=True)
    ).up()
    assert {k.name: k.ports for k in site.engine.network.links} == {"east": (1, 1), "west": (2, 2)}


def test_a_trunk_in_use_moves_to_no_other_port(fake_site):
    site = fake_site(network(RING, "AAC")).up()
    site.changes.edit(lambda net: edits.add_port(net, {"node": "A", "port": 12, "use": "trunk"}))
    site.provisioner.add({"id": "gold", "ends": ["A", "C"]})
    site.net.switches["A"].set_port(12, None)
    assert site.settle().demands()["gold"]["reason"] == "client port 12 of A is down"
    site.net.switches["A"].set_port(12, True)
    assert (site.settle().net.route_of("gold"), site.engine.wiring.client["A"]) == ("working", 12)


def test_a_node_that_an_operator_has_added_is_waited_for(fake_site):
    site = fake_site(network(RING, "AC")).up()
    site.changes.edit(lambda net: edits.add_node(net, {"name": "Z"}))
    site.run(following.ABANDONED + 3)
    assert "Z" in site.engine.network.nodes


def test_a_removed_switch_stays_out_but_its_id_is_free_for_another(fake_site):
    site = fake_site(network(RING, "AC")).up()
    site.net.disconnect("D")
    site.changes.edit(lambda net: edits.remove_node(net, "D"), force=True)
    site.start(NOTHING_KNOWN)
    assert site.up().engine.wiring.host_ports == {"A": (11,), "B": (), "C": (11,)}
    site.net.build(network(RING, "BD"))
    site.plug_in_hosts()
    assert (site.up().unreached(), site.problems()) == (set(), "")


def test_a_slow_link_is_found_though_a_host_seemed_to_have_moved_to_it(fake_site):
    site = fake_site(network(RING, "AC")).up()
    for node in "BD":
        site.net.switches[node].set_port(7, True)
    site.settle().run(1)
    site.net.send("B", 7, Frame(src=next(iter(site.hosts))))
    assert site.settle().engine.hosts.on("B", 7)
    site.net.lay(("B", 7), ("D", 7))
    site.run(1)
    assert (links(site.up()), site.up().unreached()) == ("AB AD BC BD CD", set())
