"""Small files of the kinds that users bring, each with its right value. And public ones."""

import json
from importlib import resources

import pytest

import pxt
from pxt.model import PxtError


def km(network):
    return sum(link.km or 0 for link in network.links)


@pytest.mark.parametrize(
    ("name", "nodes", "links", "length", "note"),
    [
        ("edges.txt", "1 2 3 4", 4, 0, None),
        ("edges-counted.txt", "1 2 3 4", 5, 3800, "read the third column as km"),
        ("edges-both-ways.txt", "0 1 2", 3, 550, "read the third column as km"),
        ("links.csv", "Lyon Dijon Basel", 3, 845, None),
        ("adjacency.csv", "A B C D", 4, 0, None),
        ("distances.csv", "A B C D", 4, 345, "read the cells as km"),
        ("node-link.json", "P Q R", 3, 600, None),
        ("node-list.yaml", "A B C", 3, 0, None),
        ("drawing.mn", "s1 s2 s3", 3, 0, None),
        ("gnpy-yang.json", "X Y Z", 3, 210, None),
        ("gnpy-one-way.json", "X Y Z", 3, 210, "Y-Z has fibre in one direction only"),
        ("typo.yaml", "Berlin Hamburg Hanover Berln", 3, 0, '"Berln" has one link and resembles'),
        ("attributes.gml", "A B C", 3, 300, '"weight", "capacity". To use one, give --use cost='),
        ("names.graphml", "Graz Linz Wels", 3, 0, None),
        ("parallel.gml", "A B C D", 4, 0, "merged 1 parallel edge"),
    ],
)
def test_network(cases, name, nodes, links, length, note):
    network = cases.read(name)
    assert (list(network.nodes), len(network.links), km(network)) == (nodes.split(), links, length)
    assert [note in said for said in cases.notes] == [True] * bool(note)


def test_risks(cases):
    assert [k.risks for k in cases.read("links.csv").links] == [("duct-1",), ("duct-1",), ()]
    network = cases.read("attributes.gml", demands=cases.write("d.csv", "A,B"))
    assert [link.risks for link in network.links] == [("g0",), ("g0",), ("g1",)]
    assert "risk g0" in pxt.plan(network).demands[0].cause


def test_the_flags_that_a_note_offers_work(cases):
    network = cases.read("attributes.gml", use={"cost": "weight", "channels": "capacity"})
    assert {(link.cost, link.channels) for link in network.links} == {(2, 40)}
    assert cases.notes == []


def test_miniedit_has_mininets_ports_and_addresses(cases):
    network = cases.read("drawing.mn")
    assert [(host.name, host.node, host.port, host.ip) for host in network.hosts] == [
        ("h1", "s1", 1, "10.0.0.1/8"),
        ("h2", "s2", 1, "10.0.0.2/8"),
    ]
    assert [link.ports for link in network.links] == [(2, 2), (3, 1), (2, 3)]
    assert [(demand.ends, demand.hosts) for demand in network.demands] == [(("s1", "s2"), True)]


def test_old_names_still_work_in_demands(cases):
    network = cases.read("names.graphml", demands=cases.write("d.csv", "n0,n1\nLinz,n2"))
    assert [demand.ends for demand in network.demands] == [("Graz", "Linz"), ("Linz", "Wels")]
    assert len(cases.read("names.graphml", traffic="unbalanced", large=["n0"]).demands) == 18
    assert list(cases.read("names.graphml", use={"name": "id"}).nodes) == ["n0", "n1", "n2"]


def test_merged_links_are_not_called_a_bridge(cases):
    plan = pxt.plan(cases.read("parallel.gml", traffic="neighbor", per_pair=1))
    assert [demand.cause for demand in plan.demands if demand.cause] == [
        "two parallel links were merged into link C-D, and are taken to fail together: "
        "every route crosses it"
    ]


def test_a_link_knows_how_many_were_merged_into_it(cases):
    assert [link.parallel for link in cases.read("parallel.gml").links] == [1, 1, 1, 2]
    assert {link.parallel for link in cases.read("edges-both-ways.txt").links} == {1}


@pytest.mark.parametrize(
    ("name", "demands", "note"),
    [
        ("demands-spaces.txt", "AC AC BD", None),
        ("demands-extra-columns.csv", "AC AC BD", 'the columns "customer", "ordered"'),
        ("demands-totals.csv", "AB AC AC BD", None),
        ("demands-sndlib.xml", "AC BD", "one channel per listed pair"),
        ("demands-both-ways.csv", "AC AC CA CA BD DB", "listed in both directions"),
    ],
)
def test_demands(cases, name, demands, note):
    network = cases.read("square.yaml", demands=name)
    assert ["".join(demand.ends) for demand in network.demands] == demands.split()
    assert cases.said(note) if note else not cases.notes


def test_a_bare_matrix_reads_both_ways(cases):
    with pytest.raises(PxtError, match=r"both as a list .* as a matrix .* A header settles it"):
        cases.read("numbered.yaml", demands="demands-bare-matrix.csv")


@pytest.mark.parametrize(
    ("name", "nodes", "links", "demands", "risks"),
    [
        ("NSFNet_N14_E42.n2p", 14, 21, 0, 0),
        ("Simmons_N30_E72.n2p", 30, 36, 0, 0),
        ("abilene_N12_E30_withTraffic.n2p", 12, 15, 66, 0),
        ("example7nodes_ipOverWDM.n2p", 7, 8, 21, 8),
        ("meshTopologyExampleV2.json", 5, 6, 0, 0),
        ("meshTopologyExampleV2.xls", 5, 6, 0, 0),
    ],
)
def test_public_file(public, files, name, nodes, links, demands, risks):
    network = files.read(public / "networks" / name)
    assert (len(network.nodes), len(network.links), len(network.demands)) == (nodes, links, demands)
    assert len({risk for link in network.links for risk in link.risks}) == risks
    assert all(link.km for link in network.links)


def test_public_demands(public, files):
    folder = public / "networks"
    network = files.read(folder / "NSFNet_N14_E42.n2p", demands=folder / "NSFNet.n2p")
    assert len(network.demands) == 182 / 2
    book, topology, services = (
        folder / f"meshTopologyExampleV2{end}" for end in (".xls", ".json", "_services.json")
    )
    for rate, count in (None, 8), (100, 18):
        network = files.read(topology, demands=services, channel_rate=rate)
        assert len(network.demands) == count
        assert network == files.read(book, demands=book, channel_rate=rate)


def topohub_files(folder=None):
    for entry in (folder or resources.files("topohub") / "data").iterdir():
        yield from topohub_files(entry) if entry.is_dir() else [entry] * entry.name.endswith("json")


def check_topohub(files, file):
    data, network = json.loads(file.read_text("utf-8")), files.read(file)
    pairs = {frozenset((edge["source"], edge["target"])) for edge in data["edges"]}
    assert len(network.nodes) == len(data["nodes"]), file
    assert len(network.links) == sum(len(pair) == 2 for pair in pairs), file
    assert all(link.km is not None for link in network.links), file
    assert bool(network.demands) == bool(data["graph"]["demands"]), file
    return network


def test_topohub(files):
    data = resources.files("topohub") / "data"
    polska = check_topohub(files, data / "sndlib" / "polska.json")
    assert (len(polska.demands), polska.nodes["Gdansk"].lat) == (66, 54.2)
    plane = check_topohub(files, data / "gabriel" / "5" / "0.json")
    assert {node.lon for node in plane.nodes.values()} == {None}


@pytest.mark.full
def test_all_of_topohub(files):
    assert len([check_topohub(files, file) for file in topohub_files()]) > 700
