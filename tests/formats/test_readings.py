"""Files that can be read in several ways, and those that are not read at all."""

import json
import re
import shlex

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pxt
from pxt.formats import routes_csv


def links(network):
    return {frozenset(link.ends): link.km for link in network.links}


def offered(text):
    """Each choice in a message, as ``use`` takes it."""
    runs = re.findall(r"(?:--use \S+ ?)+", text)
    return [dict(w.split("=") for w in shlex.split(run.rstrip(". "))[1::2]) for run in runs]


@pytest.mark.parametrize(
    ("name", "nodes", "lengths"),
    [
        ("comma-names.txt", "Alder,+Northland1 Birch,+Southland2 Cedar,+Southland3", [3, 2, 4]),
        ("comma-pairs.txt", "A B C", [None] * 3),
        ("nodes-then-links.txt", "0 1 2 3", [12, 9, 14, 7]),
        ("tab-aligned.txt", "1 2 3", [None] * 3),
        ("anycast.n2p", "P Q R", [100, 100]),
    ],
)
def test_case(cases, name, nodes, lengths):
    network = cases.read(name)
    assert (list(network.nodes), [link.km for link in network.links]) == (nodes.split(), lengths)


def test_virtual_nodes_protect_nothing(cases):
    (demand,) = pxt.plan(cases.read("anycast.n2p")).demands
    assert (demand.working.nodes, demand.protection) == (("P", "Q", "R"), None)
    assert cases.said("2 virtual nodes")


NAMES = {
    "numbers": str,
    "words": "node{}".format,
    "commas": lambda n: f"Town{n},+Land{n % 2}",
    "hyphens": lambda n: f"r-{n}",
    "addresses": "10.0.0.{}".format,
}


@given(
    size=st.integers(5, 12),
    seed=st.integers(0, 99),
    name=st.sampled_from(list(NAMES.values())),
    gap=st.sampled_from([" ", "\t", "   ", " \t\t ", ";", "|"]),
    top=st.sampled_from(["nothing", "counts", "nodes", "sections", "header"]),
    both_ways=st.booleans(),
)
def test_a_mesh_reads_the_same_in_any_layout(tmp_path, size, seed, name, gap, top, both_ways):
    graph = nx.connected_watts_strogatz_graph(size, 4, 0.4, seed=seed)
    rows = [(name(a), name(b), 100 + 7 * (a + b)) for a, b in graph.edges]
    expected = {frozenset((a, b)): km for a, b, km in rows}
    rows += [(b, a, km) for a, b, km in rows] * both_ways
    nodes = [(name(n), 500 + n, 900 - n) for n in graph]
    above = {
        "nothing": [],
        "counts": [(size, len(rows))],
        "nodes": [(size, len(rows)), *nodes],
        "sections": [("[nodes]",), *nodes, ("[links]",)],
        "header": [("from", "to", "km")],
    }[top]
    file = tmp_path / "net"
    file.write_text("".join(gap.join(map(str, row)) + "\n" for row in above + rows))
    assert links(pxt.load_network(file, notify=lambda _: None)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "A,B\t1\t0\n*,A\t2\t1\nB,C\t3\t0\nC,A\t4\t0\n",
        "[nodes]\nA: _\nB: _\nC: _\n[links]\nA:B delay=1ms\nB:C delay=1ms\nC:A delay=1ms\n",
        "3\nA 1 2\nB 3 4\nC 5 6\nA B\nB C\nC A\n",
        "from\t\tto\tkind\nA\t\tB\tnew\nB\tC\told\nC\t\tA\tnew\n",
        "\tfrom,to\n\tA,B\n\tB,C\n\tC,A\n",
        "1 A B\n2 B C\n3 C A\n",
        "A;B 1 0\nB;C 1 0\nC;A 1 0\n",
        "nodes: 3\nlinks: 3\nA\tB\nB\tC\nC\tA\n",
        "My lab\nversion 2\n3 3\nA 1 2\nB 3 4\nC 5 6\nA B\nB C\nC A\n",
        "3,3\nlink,A,B\nlink,B,C\nlink,C,A\n",
    ],
)
def test_a_triangle(files, text):
    assert links(files.load(text)) == dict.fromkeys(map(frozenset, ("AB", "BC", "CA")))


@pytest.mark.parametrize(
    "graph", [nx.cycle_graph(7), nx.petersen_graph(), nx.wheel_graph(6), nx.path_graph(4)]
)
def test_neighbours_whose_node_is_the_number_of_their_row(files, graph):
    rows = [(len(graph), graph.size()), *([n + 1 for n in graph[node]] for node in graph)]
    network = files.load("".join(" ".join(map(str, row)) + "\n" for row in rows))
    assert links(network) == {frozenset((str(a + 1), str(b + 1))): None for a, b in graph.edges}


@pytest.mark.parametrize(
    "text",
    [
        "Node A  Node Z\nSite 1  Site 2\nSite 2  Site 3\nSite 3  Site 1\n",
        "Site 1  Site 2  Site 3\n0  1  1\n1  0  1\n1  1  0\n",
    ],
)
def test_aligned_names_stay_whole(files, text):
    assert list(files.load(text).nodes) == ["Site 1", "Site 2", "Site 3"]


def test_dashes_between_ends_are_no_blanks_of_a_matrix(files):
    assert len(files.load("nodes: 4\n0 - 1 5\n0 - 3 8\n1 - 2 5\n2 - 3 8\n").links) == 4


def test_advice_for_a_name_of_two_words_says_what_it_leads_to(files):
    text = "New York Boston 5\nNew York Reno 7\n"
    refusal = files.refusal(text)
    assert 'a link from "New" to "York", put "source target c3 km" above it' in refusal
    assert list(files.load(f"source target c3 km\n{text}").nodes) == ["New", "York"]
    assert "needs quotes" in refusal
    assert "New York" in files.load(text.replace("New York", '"New York"')).nodes


def test_quotes_are_advised_only_for_words(files):
    assert "quotes" not in files.refusal("1 2 1 c red\n2 3 1\n3 1 1\n")


def test_two_readings_are_both_named_and_the_advice_works(files):
    text = "Lyon,FR Nice,FR 5\nLyon,FR Pau,FR 6\nLyon,FR Metz,FR 7\n"
    refusal = files.refusal(text)
    assert '"Lyon" to "FR Nice"' in refusal and '"Lyon,FR" to "Nice,FR"' in refusal
    assert refusal.endswith("with tabs.")
    assert "Lyon,FR" in files.load(text.replace(" ", "\t")).nodes


def test_rows_that_may_be_nodes_or_links(files):
    nodes, rest = "0 10 500\n1 700 20\n2 40 900\n", "0 1 12\n1 2 9\n2 0 14\n"
    assert "read both as links and as nodes" in files.refusal(nodes + rest)
    assert len(files.load(f"{nodes}links\n{rest}").links) == 3
    assert len(files.load(f"source target km\n{nodes}{rest}").links) == 6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("New York Boston\nBoston Reno\nReno New York\n", "needs quotes"),
        ("New York Boston 5\nNew York Reno 7\n", '"New York" may be one name'),
        ("Boston New York 5\nReno New York 7\n", '"New York" may be one name'),
        ("Site 1 Site 2 5\nSite 2 Site 3 7\n", "lacked quotes"),
        ("s1 2 s2 1\ns2 2 s3 1\ns3 2 s1 1\n", "numbers such as 2 stand among the names"),
        ("A, B 1 0\nA, C 2 0\nB, A 3 0\nB, C 4 0\nC, A 5 0\nC, B 6 0\n", "fall into 3 pieces"),
        ("1 101\n2 102\n3 103\n4 104\n", "fall into 4 pieces"),
        ("3 3\n1 70 9\n2 80 7\n3 90 4\nL1 1 2\nL2 2 3\nL3 3 1\n", "starts with 3 and 3"),
        ("from,to,kind\nA,B,x\nB,C,x\n\nsrc,dst,volume\nA,C,5\n", "net:5: a second table"),
        ("My data\nfrom,to\nA,#3\n#3,B\n", "net:4: "),
        ("from ; to ; km\nA ; B ; 1\nC ;  ; 2\n", "net:3: a link needs two nodes"),
    ],
)
def test_no_credible_reading(files, text, message):
    assert message in files.refusal(text)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("A B\nB C\nC A\nD E\nE F\nF D\n", "fall into 2 pieces"),
        ('{"links": [{"src": "a/1", "dst": "b/1"}, {"src": "b/2", "dst": "c/1"}]}', "2 pieces"),
        ("L1 hub a 5\nL2 hub b 6\nL3 hub c 7\n", "--use source=2 --use target=3"),
        ("4 5\n0 1 5\n1 7 2\n2 4 9\n3 6 8\n0 1 2\n1 2 9\n2 3 4\n3 0 7\n", "starts with 4 and 5"),
    ],
)
def test_a_doubt_that_is_left_gets_a_note(files, text, note):
    files.load(text)
    assert files.said(note), files.notes


def test_only_flags_that_work_are_offered(cases):
    cases.read("hints.txt")
    choices = offered(" ".join(cases.notes))
    assert choices == [{"cost": "weight"}, {"km": "weight"}]
    for use in choices:
        assert len(cases.read("hints.txt", use=use).links) == 3


def test_links_whose_ends_are_not_found(cases):
    with pytest.raises(
        pxt.PxtError, match=r"ports.json:2: the link's ends were not found"
    ) as error:
        cases.read("ports.json")
    assert not offered(str(error.value))
    text = json.dumps({"links": [{"id": "l1", "p": "a", "q": "b"}]})
    (use,) = offered(cases.refusal(text))
    assert cases.load(text, use=use).links[0].ends == ("a", "b")


@pytest.mark.parametrize(("name", "kind"), [("ring.dot", "DOT"), ("lab.clab.yml", "Containerlab")])
def test_a_case_in_a_format_that_is_not_read(cases, name, kind):
    with pytest.raises(pxt.PxtError, match=f"{kind}.*, which is not read"):
        cases.read(name)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("graph{a--b}", "DOT"),
        ('/* a * b */\nstrict digraph "my net"\n{\n a -> b\n}\n', "DOT"),
        ("graph LR\nA --> B\n", "Mermaid"),
        ("name: lab\ntopology:\n  nodes:\n    a: {kind: linux}\n", "Containerlab"),
        ('{"switches": {"s1": {}}, "links": [["h1", "s1-p1"]]}', "P4"),
        ('{"links": [{"src": "of:000000000000000a/1", "dst": "of:000000000000000b/2"}]}', "ONOS"),
        ("33D32945 STP File\nE 1 2 3\n", "SteinLib"),
        ("Topology: ( 2 Nodes, 1 Edges )\n", "BRITE"),
        ("1 @Town,+XX + (1) -> <2> =r1 r0\n", "Rocketfuel"),
        ("<NUMBER OF NODES> 2\n1 2 5\n", "TNTP"),
        ("*Vertices 3\n*Edgeslist\n1 2 3\n", "Pajek"),
        ("$ns duplex-link $n0 $n1 1Mb 10ms DropTail\n", "ns-2"),
        ("network N {\n submodules:\n connections:\n a.g++ <--> b.g++;\n}\n", "NED"),
    ],
)
def test_a_format_that_is_not_read_is_named(files, text, kind):
    refusal = files.refusal(text)
    assert kind in refusal and "which is not read" in refusal and "--use" not in refusal


@pytest.mark.parametrize(
    "change",
    [
        str,
        lambda text: "Our plan\n" + text.replace(",", ";"),
        lambda text: "\n".join(",".join(row.split(",")[1:5]) for row in text.splitlines()),
    ],
)
def test_a_plans_routes_are_no_network(files, change):
    text = change(routes_csv(pxt.plan(pxt.load_network("figure-2"))))
    assert "the routes of a plan, not a network" in files.refusal(text)


def test_links_may_have_columns_for_their_load(files):
    assert files.load("from,to,working,protection\nA,B,3,2\n").links


@pytest.mark.parametrize(
    ("text", "count"),
    [
        *((f"from,to,volume\nA,B,{cell}", 10) for cell in ("100G", "100 Gb/s", "100GbE", "0.1T")),
        ("from,to,volume\nA,B,20000 Mbps", 2),
        ("from;to;volume\nA;B;12,5G", 2),
        ("from,to,Mbps\nA,B,1G", 100),
        ("id,from,to,volume\nx,A,B,100G", 10),
        ("A B 100G", 10),
        (",A,B\nA,,100G\nB,100G,", 10),
    ],
)
def test_a_volume_may_be_a_bit_rate(files, text, count):
    network = files.load("A B", demands=files.write("d", text), channel_rate=10)
    assert len(network.demands) == count


def test_a_bit_rate_is_no_count(files):
    assert "give --channel-rate" in files.refusal("A B", demands=files.write("d", "A,B,100G"))
