"""Whatever a reader is given, it ends in a network or in one line of error."""

import io
import json
from dataclasses import replace

import networkx as nx
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import pxt
from pxt.formats import Document, export, network_to_json, plan_from_json
from small_networks import VARIANTS, as_graph, network, networks

SQUARE = network("AB BC CD DA", "AC")
DOUBLED = replace(SQUARE, links=(*SQUARE.links, replace(SQUARE.links[0], name="east")))


def written(write):
    file = io.BytesIO()
    write(as_graph(SQUARE), file)
    return file.getvalue().decode()


SAMPLES = {
    "net.yaml": yaml.safe_dump(network_to_json(SQUARE)),
    "net.json": json.dumps(network_to_json(SQUARE), indent=1),
    "plan.json": json.dumps(pxt.plan_to_json(pxt.plan(SQUARE))),
    "net.gml": written(nx.write_gml),
    "net.graphml": written(nx.write_graphml),
    "net.txt": "?SNDlib native format; type: network\nNODES (\n A ( 1 2 )\n B ( 3 4 )\n)\n"
    "LINKS (\n L ( A B ) 0 0 0 0 ( )\n)\nDEMANDS (\n D ( A B ) 1 2.5 UNLIMITED\n)\n",
    "links.csv": "name,from,to,km\neast,A,B,1\nwest,A,B,2\neast,B,A,1\nwest,B,A,2\n",
    "named.graphml": export.to_graphml(DOUBLED),
    "named.json": json.dumps(pxt.plan_to_json(pxt.plan(DOUBLED))),
    "demands.csv": "source,target,count\nA,B,2\nB,D,1\n",
}
PIECES = st.sampled_from([*'[]{}()<>",:#&*-\n \t\0A9é', "1e999", "null", '"links"', "node", ""])
EDITS = st.lists(st.tuples(st.integers(0, 2000), st.integers(0, 12), PIECES), max_size=4)


@pytest.mark.parametrize("name", SAMPLES)
@given(edits=EDITS, parallel=st.sampled_from(["merged", "separate"]))
def test_a_damaged_file_is_read_or_refused_in_one_line(tmp_path, name, edits, parallel):
    text, file = SAMPLES[name], tmp_path / name
    for place, length, piece in edits:
        at = place % (len(text) + 1)
        text = text[:at] + piece + text[at + length :]
    file.write_text(text, "utf-8")
    source, demands = ("figure-2", file) if name == "demands.csv" else (file, None)
    try:
        assert pxt.load_network(
            source, demands=demands, parallel=parallel, notify=lambda _: None
        ).links
    except pxt.PxtError as error:
        assert edits
        assert str(error).startswith(str(file)) and "\n" not in str(error)


@given(networks(channels=(2, 4094), widths=(1, 2)), st.sampled_from(list(VARIANTS.values())))
def test_a_saved_plan_reads_back_the_same(net, options):
    plan = pxt.plan(net, options)
    assert plan_from_json(json.loads(json.dumps(pxt.plan_to_json(plan)))) == plan


def containers(inner):
    return st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)


@given(containers(st.recursive(st.text(',:[]{}"\\') | st.integers(), containers)), st.data())
def test_a_place_in_json_is_found_at_its_line(value, data):
    """The line is known by putting a mark there, in a second copy of the text."""
    document, inner, path = Document.parse(json.dumps(value, indent=1), "x.json"), value, []
    while isinstance(inner, (list, dict)) and inner:
        keys = list(inner) if isinstance(inner, dict) else range(len(inner))
        path.append(data.draw(st.sampled_from(keys)))
        parent, inner = inner, inner[path[-1]]
    if path:
        parent[path[-1]] = "the mark"
        line = json.dumps(value, indent=1).partition("the mark")[0].count("\n") + 1
        assert str(document.error(path, "here")) == f"x.json:{line}: here"
