"""Several links between two nodes: ``--parallel``, the writers, and what the commands print."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mininet.topo import Topo
from typer.testing import CliRunner

import pxt
import pxt.cli
import pxt_lab.cli
from pxt.formats import export, from_mininet, network_from_json, plan_from_json
from pxt.model import Link


def run(*arguments, status=0, app=pxt.cli.app):
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def lengths(network):
    return {link.label: link.km for link in network.links}


def graphml(*edges, kind="undirected"):
    return (
        f'<graphml><key id="km" for="edge" attr.name="km"/><graph edgedefault="{kind}">'
        '<node id="A"/><node id="B"/>'
        + "".join(
            f'<edge id="{name}" source="{a}" target="{b}"><data key="km">{km}</data></edge>'
            for name, a, b, km in map(str.split, edges)
        )
        + "</graph></graphml>"
    )


def net2plan(*links):
    return (
        '<network version="5"><node id="1" name="A"/><node id="2" name="B"/><layer id="3">'
        + "".join(
            f'<link id="{key}" originNodeId="{a}" destinationNodeId="{b}" lengthInKm="{km}" '
            f'bidirectionalPairId="{pair}"/>'
            for key, a, b, km, pair in map(str.split, links)
        )
        + "</layer></network>"
    )


def gnpy(*fibres):
    elements, connections = [{"uid": uid, "type": "Roadm"} for uid in "AB"], []
    for index, (a, b, km) in enumerate(map(str.split, fibres)):
        elements.append({"uid": f"f{index}", "type": "Fiber", "params": {"length": int(km)}})
        for ends in (a, f"f{index}"), (f"f{index}", b):
            connections.append(dict(zip(("from_node", "to_node"), ends)))
    return json.dumps({"elements": elements, "connections": connections})


NAMED, UNNAMED = {"east": 10, "west": 20}, {"A-B": 10, "A-B-2": 20}
FILES = {
    "table": ("Link ID,from,to,km\neast,A,B,10\nwest,A,B,20\n", NAMED),
    "names before ids": ("id,name,from,to,km\n1,east,A,B,10\n2,west,A,B,20\n", NAMED),
    "repeated names": ("name,id,from,to,km\nx,east,A,B,10\nx,west,A,B,20\n", NAMED),
    "names of nodes": ("name,from,to,km\nA,A,B,10\nB,A,B,20\n", UNNAMED),
    "one name": ("name,from,to,km\n-,A,B,10\nwest,A,B,20\n", {"A-B": 10, "west": 20}),
    "both ways": ("from,to,km\nA,B,10\nA,B,20\nB,A,20\nB,A,10\n", UNNAMED),
    "edge list": ("A B 10\nA B 20\n", UNNAMED),
    "edge list with ids": (
        "1 A B 10\n2 A B 20\n3 B C 5\n4 C A 6\n",
        {"1": 10, "2": 20, "3": 5, "4": 6},
    ),
    "GML": (
        'graph [ node [ id 0 label "A" ] node [ id 1 label "B" ] '
        'edge [ source 0 target 1 label "east" km 10 ] '
        'edge [ source 1 target 0 label "west" km 20 ] ]',
        NAMED,
    ),
    "GraphML": (graphml("east A B 10", "west B A 20"), NAMED),
    "directed GraphML": (
        graphml("east A B 10", "west A B 20", "e3 B A 20", "e4 B A 10", kind="directed"),
        NAMED,
    ),
    "node-link": (
        '{"multigraph": true, "links": [{"source": "A", "target": "B", "key": 0, "km": 10}, '
        '{"source": "B", "target": "A", "key": 1, "km": 20}]}',
        UNNAMED,
    ),
    "SNDlib": (
        "?SNDlib native format; type: network\nNODES (\n A\n B\n)\n"
        "LINKS (\n east ( A B ) 0 0 0 0 ( )\n west ( A B ) 0 0 0 0 ( )\n)\n",
        {"east": None, "west": None},
    ),
    "Net2Plan": (
        net2plan("10 1 2 10 13", "11 1 2 20 12", "12 2 1 9 11", "13 2 1 30 10"),
        {"10": 10, "11": 9},
    ),
    "GNPy": (gnpy("A B 10", "A B 20", "B A 21", "B A 11"), UNNAMED),
}


@pytest.mark.parametrize("kind", FILES)
def test_links_are_merged_unless_they_are_to_stay_separate(files, kind):
    content, expected = FILES[kind]
    assert lengths(files.load(content, parallel="separate")) == expected
    assert not files.said("parallel") and not files.said("one direction")
    merged = files.load(content)
    assert (len(merged.links), merged.links[0].parallel) == (len(expected) - 1, 2)
    assert not any(link.name for link in merged.links)
    assert files.said("merged", "--parallel separate")


def test_each_link_keeps_its_details_and_a_column_can_be_named(files):
    table = "from,to,Wire,channels,cost,SRLG\nA,B,east,8,2,g1\nA,B,west,4,3,g2\n"
    network = files.load(table, parallel="separate", use={"link_name": "Wire"})
    assert network.links == (
        Link(("A", "B"), 8, 2, risks=("g1",), name="east"),
        Link(("A", "B"), 4, 3, risks=("g2",), name="west"),
    )
    assert files.notes == []
    assert "does not apply" in files.refusal(table, use={"link_name": "Wire"})
    assert '"merged" or "separate"' in files.refusal(table, parallel="apart")


@pytest.mark.parametrize(
    "name", ["links.csv", "edges-both-ways.txt", "distances.csv", "names.graphml", "drawing.mn"]
)
def test_the_flag_changes_nothing_without_parallel_links(cases, name):
    assert cases.read(name, parallel="separate") == cases.read(name)


def test_a_matrix_has_no_parallel_links(files):
    matrix = ",A,B,C,D\nA,0,1,1,1\nB,1,0,1,0\nC,0,0,0,1\nD,0,0,0,0\n"
    assert len(files.load(matrix, parallel="separate").links) == 5


def test_a_fibre_with_no_way_back_is_a_link_and_gets_a_note(files):
    assert lengths(files.load(gnpy("A B 10", "A B 20", "B A 20"), parallel="separate")) == UNNAMED
    assert files.said("A-B has fibre in one direction only")


def test_amplifier_sites_are_passed_unless_their_spans_are_parallel(files):
    sites = [["City", "Type"], ["A", "ROADM"], ["B", "ROADM"], ["x", "ILA"], ["y", "ILA"]]
    spans = [
        ["Node A", "Node Z", "km"],
        ["A", "x", 4],
        ["x", "B", 6],
        ["A", "y", 9],
        ["y", "B", 11],
    ]
    book = files.workbook(Nodes=sites, Links=spans)
    assert lengths(files.load(book, parallel="separate")) == UNNAMED
    book = files.workbook(Nodes=sites, Links=[*spans, ["A", "x", 5]])
    found = lengths(files.load(book, parallel="separate"))
    assert found == {"A-x": 4, "A-x-2": 5, "B-x": 6, "A-B": 20}
    assert files.said("parallel spans", '"x"')


def test_the_flag_also_parts_the_repeats_in_our_own_file(files):
    text = "links: [[A, B], {ends: [A, B], km: 5}]"
    assert lengths(files.load(text, parallel="separate")) == {"A-B": None, "A-B-2": 5}
    many = json.dumps({"links": [["A", "B"]] * 257})
    assert "more than 256 links with no name" in files.refusal(many, parallel="separate")


def test_mininet_and_miniedit_keep_each_cables_ports(files):
    topo = Topo()
    topo.addSwitch("s1"), topo.addSwitch("s2")
    topo.addLink("s1", "s2"), topo.addLink("s1", "s2", delay="2ms")
    first, second = Link(("s1", "s2"), ports=(1, 1)), Link(("s1", "s2"), ports=(2, 2))
    second = replace(second, name="s1-s2-2")
    assert from_mininet(topo, parallel="separate").links == (first, replace(second, delay=2))
    switches = [{"number": n, "opts": {"hostname": f"s{n}"}} for n in (1, 2)]
    drawing = json.dumps({"switches": switches, "links": [{"src": "s1", "dest": "s2"}] * 2})
    assert files.load(drawing, parallel="separate").links == (first, second)
    assert files.load(drawing).links == (first,)


TWO_CABLES = """\
from mininet.topo import Topo
class Two(Topo):
    def build(self):
        a, b = self.addSwitch("s1"), self.addSwitch("s2")
        self.addLink(a, b), self.addLink(a, b)
topos = {"two": Two}
"""


def test_the_commands_take_the_flag_and_show_the_names(files):
    files.write("net.csv", "name,from,to\neast,A,B\nwest,A,B\nnorth,B,C\n")
    files.write("demands.csv", "source,target\nA,B\n")
    net = "net.csv", "--parallel", "separate", "--demands", "demands.csv"
    assert 'parallel: A to B (east, west); names from "name"' in run("check", *net).stdout
    assert "A -[west]- B" in run("plan", *net, "--csv", "routes.csv").stdout
    (row,) = csv.DictReader(Path("routes.csv").read_text().splitlines())
    assert (row["working"], row["working_links"], row["protection_links"]) == ("A > B", *NAMED)
    assert "A -[west]1+- B" in run("plan", *net, "--explain", "d1").stdout

    files.write("routes.yaml", "routes: [{working: [A, west, B], protection: [B, east, A]}]")
    saved = json.loads(run("plan", *net, "--routes", "routes.yaml", "--json").stdout)
    assert (saved["format"], saved["demands"][0]["working"]["via"]) == (3, ["west"])
    files.write("plan.json", json.dumps(saved))
    assert "valid plan" in run("check", "plan.json").stdout
    merged = "net.csv", "--demands", "demands.csv"
    assert "has link A-B" in run("compare", *merged, "plan.json", status=2).output

    files.write("t.py", TWO_CABLES)
    custom = "--custom", "t.py", "--topo", "two", "--parallel", "separate"
    assert "2 nodes, 2 links" in run("check", *custom).stdout
    assert "--parallel" in run("drill", "--help", app=pxt_lab.cli.app).stdout


def test_a_repeated_name_in_a_converted_graph_is_refused_at_its_line(files):
    links = [{"ends": ["A", "B"], "name": name} for name in NAMED]
    text = export.to_graphml(network_from_json({"links": links}))
    line = text[: text.rindex("<edge ")].count("\n") + 1
    assert files.refusal(text.replace("west", "east")).startswith(f"net:{line}: a link between")


@st.composite
def multigraphs(draw):
    names = st.sampled_from([None, None, "east", "null", "007", "a  b", "<&>", "-", "A", "1.0"])
    links = []
    for number, name in enumerate(draw(st.lists(names, min_size=1, max_size=6)), 1):
        links.append(
            {
                "ends": draw(st.permutations("ABC"))[:2],
                "name": None if name in (link["name"] for link in links) else name,
                "ports": [number, number + 10],
                "km": draw(st.none() | st.integers(1, 9)),
                "risks": draw(st.lists(st.sampled_from(["duct", "pole"]), max_size=1)),
            }
        )
    return network_from_json({"links": links, "demands": [links[0]["ends"]] * 2})


@given(multigraphs())
def test_what_is_written_reads_back_the_same(tmp_path, network):
    file, is_named = tmp_path / "net", any(link.name for link in network.links)
    for write in export.to_yaml, export.to_graphml, export.to_node_link:
        file.write_text(write(network), "utf-8")
        assert pxt.load_network(file, notify=lambda _: None) == network
    # Earlier releases would misread names, so a file with any has a format that they refuse.
    data = json.loads(export.to_node_link(network))
    assert data["graph"]["pxt"]["format"] == (2 if is_named else 1)
    plan = pxt.plan(network)
    saved = json.loads(json.dumps(pxt.plan_to_json(plan)))
    assert (plan_from_json(saved), saved["format"]) == (plan, 3 if is_named else 1)
    for graph in (
        nx.parse_graphml(export.to_graphml(network)),
        nx.node_link_graph({**data, "links": data["edges"]}),
        pxt.to_networkx(plan),
    ):
        assert graph.size() == len(network.links)
    assert (graph.size("working"), graph.size("spare")) == plan.bandwidth


@given(multigraphs(), st.randoms())
def test_the_two_directions_of_each_link_find_each_other(network, rng):
    def details(links):
        return sorted((sorted(link.ends), link.km or 0, link.risks) for link in links)

    arcs = [
        (*link.ends[::way], {"km": link.km, "risks": list(link.risks)})
        for link in network.links
        for way in (1, -1)
    ]
    rng.shuffle(arcs)
    found = pxt.from_networkx(nx.MultiDiGraph(arcs), parallel="separate")
    assert details(found.links) == details(network.links)


def test_a_multigraph_keeps_its_keys():
    links = [{"ends": ["A", "B"], "km": 10}, {"ends": ["A", "B"], "km": 20, "name": "west"}]
    network = network_from_json({"links": links})
    graph = pxt.to_networkx(network)
    assert graph.edges["A", "B", "west"]["km"] == 20
    assert pxt.from_networkx(graph, parallel="separate").links == network.links
    keyed = nx.MultiGraph([("A", "B", name, {"km": km}) for name, km in NAMED.items()])
    assert lengths(pxt.from_networkx(keyed, parallel="separate")) == NAMED
