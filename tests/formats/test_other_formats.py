import json
import random

import networkx as nx
import numpy as np
import pytest

from pxt.formats import from_networkx, load_network
from pxt.model import Link, Node, PxtError
from pxt.model.checker import check_plan
from pxt.planning import plan_network

NATIVE = """\
?SNDlib native format; type: network; version: 1.0
META (
  origin = somebody (2004
)
NODES (
  A ( 1.5 2 )  # the first
  Köln (3 4)
  C
)
LINKS (
  L1 ( A Köln ) 0.00 0.00 0.00 0.00 ( 40.0 9.0 )
  L2 ( Köln A ) 0.00 0.00 0.00 0.00 ( )
  L3 ( Köln C ) 0.00 0.00 0.00 0.00 ( )
)
DEMANDS (
  D1 ( A C ) 1 0.10 UNLIMITED
  D2 ( C A ) 1 2.10 UNLIMITED
  D3 ( A Köln ) 1 0.71 4
  D4 ( C Köln ) 1 0.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P0 ( L1 L3 )
  )
)
"""
XML = """\
<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network"><networkStructure>
<nodes><node id="A"><coordinates><x>1.5</x><y>2</y></coordinates></node>
<node id="Köln"><coordinates><x>3</x><y>4</y></coordinates></node><node id="C"/></nodes>
<links><link><source>A</source><target>Köln</target></link>
<link><source>Köln</source><target>C</target></link></links></networkStructure>
<demands><demand><source>A</source><target>C</target><demandValue>2.1</demandValue></demand>
<demand><source>A</source><target>Köln</target><demandValue>0.71</demandValue></demand>
</demands></network>
"""
GML = """\
Creator "a tool"
graph [
  Note "two
lines [ # ]"
  node [ id 0 label "K&#246;ln" Longitude 7 Latitude 51.5 ]
  node [ id 1 label "None" graphics [ x 400 y 900 ] ]
  node [ id 2 label "None" Latitude 3 ]
  edge [ source 0 target 1 ]
  edge [ source 1 target 0 LinkLabel "again" ]
  edge [ source 1 target 2 ]
  edge [ source 2 target 2 ]
]
"""
GRAPHML = """\
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key attr.name="label" for="node" id="d1"/><key attr.name="Longitude" for="node" id="d2"/>
<key attr.name="Latitude" for="node" id="d3"/><graph edgedefault="undirected">
<node id="0"><data key="d1">Köln</data><data key="d2">7</data><data key="d3">51.5</data></node>
<node id="1"><data key="d1">None</data></node><node id="2"><data key="d1">None</data></node>
<edge source="0" target="1"/><edge source="1" target="0"/>
<edge source="1" target="2"/><edge source="2" target="2"/>
</graph></graphml>
"""
CHAINS = [["trx A", "roadm A", "amp", "f1", "f2", "roadm B"], ["roadm B", "f3", "roadm A", "trx A"]]
GNPY = json.dumps(
    {
        "elements": [
            {"uid": "trx A", "type": "Transceiver"},
            {
                "uid": "roadm A",
                "type": "Roadm",
                "metadata": {"location": {"latitude": 2, "longitude": 1}},
            },
            {"uid": "roadm B", "type": "Roadm", "params": {"target_pch_out_db": -20}},
            {"uid": "amp", "type": "Edfa"},
            {"uid": "f1", "type": "Fiber", "params": {"length": 80, "length_units": "km"}},
            {"uid": "f2", "type": "Fiber", "params": {"length": 500, "length_units": "m"}},
            {"uid": "f3", "type": "Fiber", "params": {"length": 80.5}},
        ],
        "connections": [
            {"from_node": a, "to_node": b} for chain in CHAINS for a, b in zip(chain, chain[1:])
        ],
    },
    indent=1,
)


def test_sndlib_gives_one_channel_per_pair(files):
    network = files.load(NATIVE)
    assert list(network.nodes.values())[::2] == [Node("A", lon=1.5, lat=2), Node("C")]
    assert network.links == (Link(("A", "Köln")), Link(("Köln", "C")))
    assert [demand.ends for demand in network.demands] == [("A", "C"), ("A", "Köln")]
    assert files.notes[:2] == [
        "net: merged 1 parallel edge (--parallel separate keeps them apart)",
        "net: merged the two directions of 1 pair of nodes",
    ]


def test_a_channel_rate_rounds_up_exactly(files):
    assert 2.1 / 0.7 > 3
    ends = [demand.ends for demand in files.load(NATIVE, channel_rate=0.7).demands]
    assert ends == [("A", "C")] * 3 + [("A", "Köln")] * 2
    assert "Raise --channel-rate" in files.refusal(NATIVE, channel_rate=1e-9)
    assert "no volumes" in files.refusal(GML, channel_rate=1)


@pytest.mark.parametrize("encoding", ["latin-1", "utf-16", "utf-8-sig"])
def test_sndlib_xml_equals_native(files, encoding):
    assert files.load(XML.encode(encoding), channel_rate=1) == files.load(NATIVE, channel_rate=1)


def test_decomposed_accents(files):
    assert files.load(NATIVE.replace("ö", "o\u0308", 2)) == files.load(NATIVE)


def test_pixel_positions_are_left_out(files):
    assert files.load(NATIVE.replace("(3 4)", "(300 400)")).nodes["A"] == Node("A")


@pytest.mark.parametrize("content", [GML, GRAPHML], ids=["gml", "graphml"])
def test_zoo_quirks_are_settled_and_told_once(files, content):
    network = files.load(content)
    assert [*network.nodes.values()] == [
        Node("Köln", lon=7, lat=51.5),
        Node("None (1)"),
        Node("None (2)"),
    ]
    assert network.links == (Link(("Köln", "None (1)")), Link(("None (1)", "None (2)")))
    (note,) = files.notes
    assert "1 parallel edge" in note and "repeated labels" in note and "to itself" in note


def test_gnpy(files):
    network = files.load(GNPY)
    assert [*network.nodes.values()] == [Node("A", lon=1, lat=2), Node("B")]
    assert network.links == (Link(("A", "B"), km=80.5),)
    assert files.notes == []


@pytest.mark.parametrize(
    ("content", "old", "new", "message"),
    [
        (NATIVE, "type: network", "type: model", "net:1: this is an SNDlib model"),
        (NATIVE, "L3 ( Köln", "L3 ( Koln", 'net:13: link end "Koln" is not a node. Did you'),
        (NATIVE, "0.71", "0,71", 'net:18: volume: "0,71" is ambiguous'),
        (NATIVE, "  C\n", "  A\n", 'net:8: node "A" is listed twice'),
        (NATIVE, "LINKS", "LINK", 'net:10: expected a section such as "NODES ("'),
        (NATIVE, "  )\n)\n", "", "net:21: section ADMISSIBLE_PATHS is never closed"),
        (XML, "<source>Köln</source>", "", "net:6: expected one <source>"),
        (GML, "target 2 ]\n]", "target 7 ]\n]", 'net:11: link end "7" is not a node'),
        (GML, "id 1", "id 1 id 3", 'net:6: key "id" is repeated'),
        (GML, "id 1", "", 'net:6: this node has no "id"'),
        (GML, "]\n]", "]", 'net:2: not valid GML: this "[" is never closed'),
        (GML, "x 400", "x [ " * 99, "net:6: nested more than 32"),
        (GRAPHML, "</graph>", "", "net:8: not valid XML: mismatched tag"),
        (GRAPHML, "<graphml ", '<!DOCTYPE g [<!ENTITY a "b">]><graphml ', "entity declarations"),
        (GRAPHML, "Köln", "<a>" * 99, "net:4: nested more than 32"),
        (GRAPHML, "graphml", "html", "net:1: <html> is not a network"),
        (GNPY, '"to_node": "f2"', '"to_node": "f9"', '"f9" is not an element'),
        (GNPY, '"to_node": "f2"', '"to_node": "amp"', "one connection in and one out"),
        (GNPY, '"uid": "f2"', '"uid": "f1"', 'uid "f1" is used twice'),
    ],
    ids=range(19),
)
def test_refusal(files, content, old, new, message):
    assert message in files.refusal(content.replace(old, new))


@pytest.mark.parametrize("content", [NATIVE, XML, GML, GRAPHML, GNPY], ids=range(5))
def test_a_damaged_file_loads_or_is_refused_in_one_line(files, content):
    rng = random.Random(0)
    refused = 0
    for _ in range(150):
        start = rng.randrange(len(content))
        damaged = (
            content[:start] + rng.choice('"[]()<>{}\n-9 ') + content[start + rng.randrange(9) :]
        )
        try:
            files.load(damaged.encode("utf-8-sig"))
        except PxtError as error:
            assert str(error).startswith("net:") and str(error).isprintable()
            refused += 1
    assert refused > 30


def test_networkx_attributes_survive_its_own_writers(files):
    graph = nx.MultiGraph(name="net")
    graph.add_node("A", lon=1.5, lat=2.5, dpid=7)
    graph.add_edge("A", "B", channels=8, cost=3, risks="x,y")
    graph.add_edge("A", "B", channels=4, cost=2, km=9.5)
    network = from_networkx(graph, notify=files.notes.append)
    assert network.nodes["A"] == Node("A", 7, 1.5, 2.5)
    assert network.links == (Link(("A", "B"), 12, 2, 9.5, risks=("x", "y")),)
    assert files.notes == ["graph: merged 1 parallel edge (--parallel separate keeps them apart)"]
    assert files.load("\n".join(nx.generate_gml(graph))) == network
    assert files.load("\n".join(nx.generate_graphml(graph))) == network


def test_from_networkx():
    graph = nx.DiGraph()
    graph.add_edges_from([((0, 0), 1), (1, (0, 0))], channels=np.int64(8), risks={"b", "a"})
    network = from_networkx(graph, [((0, 0), 1), {"ends": [1, (0, 0)], "count": np.int64(2)}])
    assert network.links == (Link(("(0, 0)", "1"), 8, risks=("a", "b")),)
    assert [demand.ends[0] for demand in network.demands] == ["(0, 0)", "1", "1"]
    with pytest.raises(PxtError, match=r'demands\[0\]: ends: demand end "5" is not a node'):
        from_networkx(graph, [(1, 5)])
    with pytest.raises(PxtError, match="edge 1 - 2: cost: must be above 0"):
        from_networkx(nx.Graph([(1, 2, {"cost": -1})]))
    with pytest.raises(PxtError, match="at least one link"):
        from_networkx(nx.Graph())


@pytest.mark.parametrize(
    ("name", "nodes", "links", "demands"),
    [
        ("polska.txt", 12, 18, 66),
        ("nobel-us.txt", 14, 21, 91),
        ("nobel-us.xml", 14, 21, 91),
        ("germany50.txt", 50, 88, 662),
        ("abilene.txt", 12, 15, 66),
        ("janos-us.txt", 26, 42, 325),
        ("nobel-eu.gml", 28, 41, 0),
        ("AttMpls.gml", 25, 56, 0),
        ("Cogentco.gml", 197, 243, 0),
        ("Bandcon.gml", 22, 28, 0),
        ("Geant2012.graphml", 40, 61, 0),
        ("Airtel.graphml", 16, 26, 0),
        ("CORONET_CONUS_Topology.json", 75, 99, 0),
    ],
)
def test_public_file(public, name, nodes, links, demands):
    path = public / "networks" / name
    network = load_network(path)
    assert (len(network.nodes), len(network.links), len(network.demands)) == (nodes, links, demands)
    plan = plan_network(load_network(path, traffic="neighbor", per_pair=1))
    assert len(plan.demands) == links
    assert check_plan(plan) == []


def test_both_forms_of_nobel_us_are_one_network(public):
    native, xml = (load_network(public / "networks" / f"nobel-us.{end}") for end in ("txt", "xml"))
    assert native == xml
    assert plan_network(native) == plan_network(xml)


def test_from_networkx_takes_demand_objects():
    import networkx

    import pxt

    gold = pxt.Demand("gold", ("0", "2"), priority=3, channels=2, vlan=7)
    network = pxt.from_networkx(networkx.cycle_graph(4), [gold, pxt.Demand("x", (1, 3)), (0, 1)])
    assert network.demands == (gold, pxt.Demand("x", ("1", "3")), pxt.Demand("d1", ("0", "1")))
    with pytest.raises(pxt.PxtError, match=r'demands\[0\].*"9" is not a node'):
        pxt.from_networkx(networkx.cycle_graph(4), [pxt.Demand("x", ("0", "9"))])
