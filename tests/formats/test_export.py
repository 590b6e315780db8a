"""``pxt convert``, ``pxt check``'s account, and ``to_networkx``."""

import csv
import json
from pathlib import Path

import networkx as nx
import pytest
from typer.testing import CliRunner

import pxt
from pxt.cli import app
from pxt.formats import routes_csv

EVERYTHING = """\
name: all
nodes:
  "null": {dpid: 0xffffffffffffffff, lon: 1.5, lat: 2, host_ports: [7, 8]}
  007: {client_port: 9}
links:
  - {ends: [Köln <1>, 007], channels: 8, cost: 2.5, km: 0.00001, risks: ["a, b", "1.0", "-"]}
  - {ends: [007, "null"], ports: [2, 1], delay: 1.5, risks: [x y]}
  - ["null", Köln <1>]
  - ["null", Köln <1>]
demands: [{id: gold, ends: [007, Köln <1>], priority: 1, max_restoration: 9}]
hosts: {web: {node: "null", port: 7}}
"""


def run(*arguments, status=0):
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


@pytest.mark.parametrize("suffix", ["yaml", "graphml", "json"])
@pytest.mark.parametrize("name", ["all.yaml", "drawing.mn", "links.csv", "names.graphml"])
def test_what_is_written_reads_back_the_same(cases, name, suffix):
    cases.write("all.yaml", EVERYTHING)
    run("convert", name, f"out.{suffix}")
    copy = cases.read(f"out.{suffix}")
    assert cases.notes == []
    original = cases.read(name)
    assert (copy, list(copy.nodes)) == (original, list(original.nodes))
    assert [link.parallel for link in copy.links] == [link.parallel for link in original.links]


def test_networkx_reads_what_is_written(files):
    run("convert", files.write("all.yaml", EVERYTHING), "out.graphml")
    data = json.loads(run("convert", "all.yaml", "--to", "json").stdout)
    for graph in (
        nx.read_graphml("out.graphml"),
        nx.node_link_graph({**data, "links": data["edges"]}),
    ):
        assert (graph.size(), graph.edges["007", "Köln <1>"]["channels"]) == (3, 8)


def test_convert_spares_its_inputs(cases):
    assert "this is the input" in run("convert", "links.csv", "links.csv", status=2).output
    demands = "demands-totals.csv"
    run("convert", "square.yaml", demands, "--demands", demands, status=2)
    assert "Give --to" in run("convert", "links.csv", "out.txt", status=2).output


def test_routes_keep_text_as_text(files):
    text = "links: [{ends: [=1+1, 007], km: 5, channels: 1}, {ends: [007, C], km: 7, channels: 1},"
    text += "{ends: [C, =1+1], km: 9, channels: 1}]\ndemands: [[=1+1, 007], [C, 007]]"
    files.write("plan.json", run("plan", files.write("net", text), "--json").stdout)
    run("convert", "plan.json", "routes.csv")
    carried, blocked = csv.reader(Path("routes.csv").read_text().splitlines()[1:])
    assert carried == [
        *("d1", "'=1+1", "'007", "protected"),
        *("'=1+1 > 007", "1", "5.0", "'=1+1 > C > 007", "1 1", "16.0", ""),
    ]
    assert blocked[:4] == ["d2", "C", "'007", "blocked"] and "no room" in blocked[-1]


def test_link_based_routes_have_a_row_for_each_hop(cases):
    network = cases.read("square.yaml", demands=cases.write("d", "A C"))
    rows = csv.DictReader(routes_csv(pxt.plan(network, pxt.Options(scope="link"))).splitlines())
    assert [(row["working"].count(">"), row["protection"].count(">")) for row in rows] == [
        (1, 3)
    ] * 2


def test_to_networkx(cases):
    plan = pxt.plan(cases.read("distances.csv", demands=cases.write("d", "A B 2\nC D 1")))
    graph = pxt.to_networkx(plan)
    assert (graph.size("working"), graph.size("spare")) == plan.bandwidth
    assert graph.edges["A", "B"] == {
        "channels": 4094,
        "cost": 1,
        "km": 120,
        "working": 2,
        "spare": 1,
    }
    network = cases.read("links.csv")
    assert {k.id: k.risks for k in pxt.from_networkx(pxt.to_networkx(network)).links} == {
        link.id: link.risks for link in network.links
    }


def test_check_says_what_it_understood(cases):
    assert run("check", "attributes.gml", "--use", "cost=weight").stdout.splitlines()[:6] == [
        "attributes.gml: valid network, 3 nodes, 3 links, 0 demands",
        "  format:   GML",
        '  lengths:  from "dist", taken as km, 300 km in all',
        '  risks:    from "srlg", 2 groups on 3 links',
        '  names:    from "label"',
        '  costs:    from "weight"',
    ]
    found = run(
        "check", "attributes.gml", "--demands", cases.write("d", "from,to,who\nA,B,x"), "--json"
    )
    assert json.loads(found.stdout)["read"]["unused"] == [
        *('link "weight"', 'link "capacity"', 'the demands\' column "who"'),
    ]
    placed = "nodes: {A: {lon: 1, lat: 1}, B: {lon: 2, lat: 1}}\nlinks: [[A, B], [B, C]]"
    assert (
        "1 link: estimated from positions; 1 link: none"
        in run("check", cases.write("n", placed)).stdout
    )
    assert "FIELD=NAME" in run("check", "edges.txt", "--use", "km", status=2).output
