"""Node-link JSON, Net2Plan, MiniEdit, and the attributes of any graph."""

import json
import random
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import pxt
from pxt.model import Link, Node, PxtError

EDGE = {"source": "A", "target": "B", "km": 5}
NAMED = [{"id": 0, "name": "A"}, {"id": 1, "name": "B"}]


@pytest.mark.parametrize(
    "data",
    [
        {"edges": [EDGE]},
        [EDGE],
        {"Nodes": ["A", "B"], "Links": [{"From": "A", "To": "B", "Distance": "5"}]},
        {"nodes": NAMED, "links": [{"src": a, "dst": 1 - a, "length": 5.0} for a in (0, 1)]},
        {"nodes": NAMED, "links": [EDGE]},
        {"nodes": [{"id": "A"}, {"id": "B"}], "links": [{"source": 0, "target": 1, "dist": 5}]},
        {"graph": {"nodes": {"A": {}, "B": {}}, "edges": {"first": EDGE}}},
        {"elements": {"nodes": [{"data": {"id": n}} for n in "AB"], "edges": [{"data": EDGE}]}},
        {"edges": [["A", "B", {"length_m": 5000}]]},
        {"nodes": [{"name": "A"}, {"id": "B"}], "links": [{"ends": ["A", "B"], "km": 5}]},
    ],
    ids=range(10),
)
def test_node_link_forms(files, data):
    network = files.load(json.dumps(data))
    assert (list(network.nodes), network.links) == (["A", "B"], (Link(("A", "B"), km=5),))
    assert files.notes == []


def test_node_link_demands_and_errors(files):
    data = {"nodes": NAMED, "edges": [EDGE], "demands": [{"src": 1, "dst": 0, "count": 2}]}
    text = json.dumps(data, indent=1)
    assert [demand.ends for demand in files.load(text).demands] == [("B", "A")] * 2
    assert "net:13: km: expected a number" in files.refusal(text.replace("5", '"far"'))
    assert 'net:20: demand end "7"' in files.refusal(text.replace('"src": 1', '"src": 7'))
    files.load(json.dumps({"edges": [EDGE], "srlgs": [[0]]}))
    assert files.said('did not use "srlgs"')


@pytest.mark.parametrize(("length", "lon"), [(160, 1), (5000, None), (None, None)])
def test_coordinates_are_degrees_only_if_the_lengths_agree(length, lon):
    graph = nx.Graph([("A", "B", {"length": length})])
    nx.set_node_attributes(graph, {"A": np.array([1.0, 1.0]), "B": (2, 2)}, "pos")
    assert pxt.from_networkx(graph).nodes["A"].lon == lon
    assert pxt.from_networkx(graph, use={"lon": "pos.x", "lat": "pos.y"}).nodes["B"].lat == 2


GML = 'graph [ node [ id 0 name "{}" ] node [ id 1 ] edge [ source 0 target 1 {} ] ]'


@pytest.mark.parametrize(
    ("attributes", "link", "note"),
    [
        ('srlg 1 srlg 2 risks "a b"', {"risks": ("a b", "1", "2")}, None),
        ("km 5 length 9", {"km": 5}, '"length"'),
        ('length "long"', {}, 'did not use "length": at line 1: length: expected a number'),
        ("dist 5 length 9", {"km": 5}, "--use km=dist or --use km=length"),
        ("wavelengths 8 delay 3", {}, "--use channels=wavelengths or --use delay=delay"),
    ],
)
def test_a_guess_never_makes_a_file_of_the_release_fail(files, attributes, link, note):
    assert files.load(GML.format("A", attributes)).links == (Link(("A", "1"), **link),)
    assert files.said(note) if note else not files.notes


def test_an_id_never_comes_to_mean_another_node(files):
    assert list(files.load(GML.format("1", "")).nodes) == ["0", "1"]
    assert files.said("--use name=name")


NODES = '<node id="4" name="A"/><node id="5" name="B"/><node id="6" name="C"/>'
LAYERED = f"""<network version="5">{NODES}
<layer id="1" name="IP"><link id="7" originNodeId="4" destinationNodeId="6"/></layer>
<layer id="2" name="WDM" isDefaultLayer="true">
<link id="8" originNodeId="4" destinationNodeId="5" lengthInKm="9.5"/>
<link id="9" originNodeId="5" destinationNodeId="6" lengthInKm="0.0"/>
<demand id="3" ingressNodeId="6" egressNodeId="4" offeredTraffic="25"/></layer>
<srg id="0" nodes="" links="8"/></network>"""
FIRST = """<network><physicalTopology><node name="A"/><node name="B"/><node name="C"/>
<link originNodeId="0" destinationNodeId="1" linkLengthInKm="9.5"/>
<link originNodeId="1" destinationNodeId="2"/></physicalTopology><demandSet>
<demandEntry ingressNodeId="2" egressNodeId="0" offeredTrafficInErlangs="25"/></demandSet>
<srgInfo><srg><linkEntry id="0"/></srg></srgInfo></network>"""
THIRD = LAYERED.replace(
    'nodes="" links="8"/>', '><link layerId="2" linkId="8"/><link layerId="1" linkId="9"/></srg>'
)


@pytest.mark.parametrize("text", [LAYERED, FIRST, THIRD], ids=["5", "1", "3"])
def test_net2plan(files, text):
    network = files.load(text, channel_rate=10)
    assert network.links == (Link(("A", "B"), km=9.5, risks=("srg-0",)), Link(("B", "C")))
    assert [demand.ends for demand in network.demands] == [("C", "A")] * 3
    other = files.load("P Q\nQ R", "other", demands="net")
    assert [demand.ends for demand in other.demands] == [("R", "P")]
    assert files.said("matched by their order")
    assert "for 3 nodes, and the network has 2" in files.refusal("P Q", "other", demands="net")


def test_net2plan_layers_and_nodes_at_risk(files):
    assert files.load(LAYERED, use={"layer": "IP"}).links == (Link(("A", "C")),)
    assert files.said("1 risk group with no link in this layer")
    network = files.load(LAYERED.replace('nodes=""', 'nodes="6"'))
    assert {link.risks for link in network.links} == {("srg-0",)}


def test_miniedit_switches_whose_names_hold_one_number(cases):
    network = cases.load(Path("drawing.mn").read_text().replace('"s3"', '"R1"'))
    assert network.nodes["R1"] == Node("R1", 3, client_port=0)
    assert cases.said("one datapath id")


REQUESTS = {
    "gnpy-path-computation:services": {
        "path-request": [
            {
                "request-id": name,
                "source": "trx X",
                "destination": "trx Z",
                "path-constraints": {"te-bandwidth": {"path_bandwidth": bits}},
            }
            for name, bits in (("a", "250000000000.0"), ("b", 0))
        ]
    }
}


def test_gnpy_requests(cases):
    demands = cases.write("d", json.dumps(REQUESTS))
    for rate, ids in (None, "a b"), (100, "a-1 a-2 a-3 b"):
        network = cases.read("gnpy-yang.json", demands=demands, channel_rate=rate)
        assert [(d.id, d.ends) for d in network.demands] == [(i, ("X", "Z")) for i in ids.split()]
    assert "Give it to --demands" in cases.refusal(json.dumps(REQUESTS))


PIECES = [
    *'[]{}()<>",;:#-\n \t09Aé²',
    "",
    "1e999",
    "null",
    "[]",
    "{}",
    "inf",
    "total",
    "-1",
    "\n\n",
]
VALUES = [None, True, -1, 1.5, 10**40, "", "x", "\0", [], {}, [[]], [{}], {"a": {}}, [1, 2]]


def damaged_text(text, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice(PIECES) + text[at + rng.choice([0, 1, 1, 3, 20]) :]
    return text


def damaged_data(data, rng):
    """Damage to text seldom gets past JSON's syntax."""
    if not data or not isinstance(data, (list, dict)) or rng.random() < 0.15:
        return rng.choice(VALUES)
    copy, key = data.copy(), rng.choice(range(len(data)) if isinstance(data, list) else list(data))
    copy[key] = damaged_data(data[key], rng)
    if rng.random() < 0.1:
        del copy[key]
    return copy


def samples(cases):
    found = {path.name: path.read_text() for path in sorted(Path().glob("*.*"))}
    rich = {"nodes": NAMED, "edges": [EDGE], "graph": {"demands": {"0": {"1": 2}}}}
    sites = [["City", "Type", "Latitude"], ["A", "ROADM", 1], ["x", "ILA"], ["B", "ROADM"]]
    spans = [["Node A", "Node Z", "km", "km"], ["A", "x", 1, 2], ["x", "B", 3]]
    return {
        **found,
        "layered": LAYERED,
        "first": FIRST,
        "rich.json": json.dumps(rich),
        "listed.json": json.dumps({"edges": [["A", "B"]], "demands": [{**EDGE, "id": "x"}]}),
        "demands.json": json.dumps(REQUESTS).replace("X", "A").replace("Z", "C"),
        "bare": "4\n0 1 0 5\n1 0 2 0\n0 2 0 3\n5 0 3 0\n",
        "dicts": "A B {'km': 1, 'srlg': [1]}\nB C {}\n",
        "book": cases.workbook(Nodes=sites, Links=spans),
    }


@pytest.mark.parametrize("rounds", [25, pytest.param(600, marks=pytest.mark.full)])
def test_a_damaged_file_is_read_or_refused_in_one_line(cases, rounds):
    rng, outcomes = random.Random(rounds), set()
    for name, content in samples(cases).items():
        for number in range(rounds):
            if isinstance(content, bytes):
                damaged = damaged_text(content.decode("latin-1"), rng).encode("latin-1")
            elif content.startswith("{") and number % 3:
                damaged = json.dumps(damaged_data(json.loads(content), rng))
            else:
                damaged = damaged_text(content, rng)
            file = cases.write("damaged", damaged)
            source, demands = ("square.yaml", file) if "demands" in name else (file, None)
            try:
                outcomes.add(bool(cases.read(source, demands=demands).nodes))
            except PxtError as error:
                assert str(error).startswith(file) and str(error).isprintable(), damaged
                outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("".join(f"{n} {n + 1}\n" for n in range(10_001)), "limit of 10,000 nodes"),
        ("1,2" + "," * 2_000_001, "limit of 2,000,000 cells"),
        (json.dumps({"edges": [[1, 2]] * 100_001}), "limit of 100,000 entries"),
        ("1 2\n" * 100_100, "limit of 100,000 rows"),
        ("".join(f"a{n % 250} b{n // 250}\n" for n in range(50_001)), "limit of 50,000 links"),
        ("<network>" + '<node xCoord="0"/>' * 10_001, "limit of 10,000 nodes"),
    ],
    ids=range(6),
)
def test_limits(files, text, message):
    assert message in files.refusal(text)
