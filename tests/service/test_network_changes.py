"""Links, nodes and ports that come and go in service, on fake switches."""

import random
from dataclasses import replace

import pytest

from fakesite import network
from pxt.formats import network_from_json, plan_from_json
from pxt.model import Link, Options, PxtError
from pxt.model.checker import check_plan
from pxt.service.errors import Conflict
from pxt.service.network import edits

pytestmark = pytest.mark.slow

MESH = "AB BC CD DA AE BE CF DF EF"


def trunks(links, *demands):
    return network_from_json({"links": list(map(list, links.split())), "demands": [*demands]})


def edit(site, change, *what, force=False):
    site.changes.edit(lambda current: change(current, *what), force=force)
    site.settle()
    assert check_plan(plan_from_json(site.plan())) == []


@pytest.mark.parametrize("failover", ["controller", "switch"])
@pytest.mark.parametrize("link", ["AB", "EF"])
def test_a_link_in_use_is_removed_with_no_frame_lost(fake_site, failover, link):
    real = network(MESH, "ABCDEF")
    site = fake_site(real, real, failover=failover).up()
    before = {name: circuit.demand for name, circuit in site.net.circuits.items()}

    def wait(seconds):
        assert not site.unreached()
        site.net.run(seconds)

    site.sleep = wait
    edit(site, edits.remove_link, *link)
    for name, old in before.items():
        used = tuple(link) in old.working.links + old.protection.links
        assert (site.net.circuits[name].demand != old) == used
    site.net.cut(*link)
    assert not site.unreached()
    assert all(demand["protected"] for demand in site.demands().values())


@pytest.mark.parametrize("options", [Options(), Options(scope="link", disjoint="link")], ids=str)
def test_the_channels_of_a_demand_move_together(fake_site, options):
    real = trunks(MESH, {"id": "wide", "ends": ["A", "B"], "channels": 3})
    site = fake_site(real, real, options).up()
    edit(site, edits.remove_link, "A", "B")
    assert list(site.net.agreed().values()) == ["working"] * 3


def test_a_removal_that_would_harm_demands_is_refused_with_their_names(fake_site):
    real = trunks("AB BC CA CD", ["A", "B"], ["A", "D"])
    site = fake_site(real, real).up()
    plan, tables = site.plan(), site.net.tables()
    for harm, *change in [
        ("would lose protection: d1", edits.remove_link, "A", "B"),
        ("could not be carried: d2", edits.remove_link, "C", "D"),
        ("could not be carried: d2", edits.remove_node, "D"),
        ("could not be carried: d1 and d2", edits.remove_port, "A", 3),
    ]:
        with pytest.raises(Conflict, match=harm.replace(" and", "(,| and)")):
            edit(site, *change)
    assert (site.plan(), site.net.tables()) == (plan, tables)


def test_with_force_a_demand_is_kept_as_blocked_and_comes_back_with_its_vlan(fake_site):
    real = trunks("AB BC CA CD", ["A", "B"], ["A", "D"])
    site = fake_site(real, real).up()
    edit(site, edits.remove_node, "D", force=True)
    assert [(e["id"], e["cause"]) for e in site.provisioner.blocked] == [
        ("d2", "there is no node D")
    ]
    assert site.net.switches["D"].tables() == ({}, {})
    site.start(real)
    site.up()
    edit(site, edits.add_node, {"name": "D", "client_port": 2})
    edit(site, edits.add_link, ["C", "D"])
    assert (site.net.agreed()["d2"], site.demands()["d2"]["vlan"]) == ("working", 2)


def test_a_new_link_moves_no_port_and_gives_protection(fake_site):
    real = trunks("AB BC", ["A", "C"])
    site = fake_site(real, real).up()
    edit(site, edits.add_link, ["A", "C"])
    assert site.engine.network.links[-1].ports == (3, 3)
    assert site.engine.wiring.client == {"A": 2, "B": 3, "C": 2}
    site.net.lay(("A", 3), ("C", 3))
    assert site.settle().demands()["d1"]["protected"]
    site.start(real)
    site.up().net.cut("A", "B")
    assert site.settle().net.agreed() == {"d1": "protection"}


def test_a_link_added_to_the_file_moves_no_port_and_no_id(fake_site):
    site = fake_site(*[trunks("AB BC", ["A", "C"])] * 2).up()
    before = site.engine.network
    for _ in range(2):
        site.start(trunks("ZA AC AB BC", ["A", "C"]))
        after = site.engine.network
        assert (before.nodes.items() <= after.nodes.items(), {*before.links} <= {*after.links}) == (
            True,
            True,
        )
        assert (after.nodes["Z"].dpid, after.links_by_id["A", "C"].ports) == (4, (4, 3))
    assert site.up().net.agreed() == {"d1": "working"}


def test_the_file_may_catch_up_with_changes_but_not_contradict_them(fake_site):
    real = trunks("AB BC CA")
    site = fake_site(real, real).up()
    edit(site, edits.remove_link, "A", "B")
    edit(site, edits.add_node, {"name": "D"})
    edit(site, edits.add_link, ["A", "D"])
    in_service = site.engine.network.links_by_id.keys()
    site.start(caught_up := trunks("BC CA AD"))
    assert site.engine.network.links_by_id.keys() == in_service
    with pytest.raises(PxtError, match="link A-D was"):
        site.start(replace(caught_up, links=(*caught_up.links[:2], Link(("A", "D"), ports=(8, 8)))))


def test_host_ports_come_and_go_with_their_demands(fake_site):
    real = network(MESH, "AC")
    site = fake_site(real, real).up()
    site.net.switches["F"].set_port(7, True)
    site.hosts[6] = "F", 7
    edit(site, edits.add_port, {"node": "F", "port": 7})
    assert (len(site.up().demands()), site.unreached()) == (3, set())
    with pytest.raises(Conflict, match="stays while they do"):
        site.provisioner.release("A~F")
    with pytest.raises(Conflict, match="A has no trunk port"):
        site.provisioner.add(["A", "C"])
    edit(site, edits.remove_port, "F", 7)
    assert (list(site.demands()), len(site.reports.hosts())) == (["A~C"], 2)


@pytest.mark.parametrize("seed", range(4))
def test_random_faults_and_changes_leave_the_status_true(fake_site, seed):
    rng, real = random.Random(seed), network(MESH, "ABCDF")
    file = replace(real, discover=seed >= 2)
    site = fake_site(real, file, failover=("controller", "switch")[seed % 2]).up()
    net, cabled = site.net, {link.id: link for link in site.engine.network.links}
    for _ in range(25):
        link = cabled[rng.choice(sorted(cabled))]
        step = rng.choice(["cut", "cut", "link", "link", "move", "restart"])
        if step == "cut":
            (net.repair if link.id in net.cuts else net.cut)(*link.id)
        elif step == "link" and link.id in site.engine.network.links_by_id:
            edit(site, edits.remove_link, *link.id, force=True)
        elif step == "link":
            edit(site, edits.add_link, {"ends": link.ends, "ports": link.ports})
        elif step == "move":
            one, other = rng.sample(sorted(site.hosts), 2)
            site.hosts[one], site.hosts[other] = site.hosts[other], site.hosts[one]
            site.run(0.5)
        else:
            site.start(file)
        apart = {frozenset((one[0], other[0])) for one, other in site.up().unreached()}
        down = [d for d in site.demands().values() if d["state"] == "down"]
        assert apart == {frozenset(d["ends"]) for d in (*down, *site.provisioner.blocked)}
