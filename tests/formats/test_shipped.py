import doctest
import re
from collections import Counter
from pathlib import Path

import pytest

from pxt.formats import load, load_network, shipped_names
from pxt.formats.graphs import in_memory as graphs
from pxt.model import PxtError, trails
from pxt.planning import plan_network

ROOT = Path(__file__).resolve().parents[2]


def test_every_file_has_a_name_and_every_name_loads():
    assert {path.stem for path in (ROOT / "topologies").glob("*.yaml")} <= {*shipped_names()}
    for name in shipped_names():
        network = load_network(name)
        assert network.name == name and network.demands


def test_table_1_instances_equal_the_reference_files(public):
    paths = list((public / "table1").glob("*.yaml"))
    assert len(paths) == 18
    for path in paths:
        assert load_network(path.stem) == load_network(path)


@pytest.mark.parametrize("name", ["nobel-us", "germany50"])
def test_backbones_equal_sndlibs(public, name):
    ours, theirs = load_network(name), load_network(public / "networks" / f"{name}.txt")
    assert ours.nodes == theirs.nodes
    assert ours.links_by_id.keys() == theirs.links_by_id.keys()
    assert {d.ends for d in ours.demands} == {d.ends for d in theirs.demands}


def test_figure_2_gives_one_trail_of_four():
    (trail,) = trails(plan_network(load_network("figure-2")))
    assert "".join(trail.route.nodes) in ("CAEDB", "BDEAC")


@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ({"traffic": "uniform"}, {5: 66}),
        ({"traffic": "neighbor", "per_pair": 3}, {3: 17}),
        ({"traffic": "unbalanced"}, {2: 36, 8: 27, 14: 3}),
        ({"traffic": "unbalanced", "large": ["n1, n2"], "per_pair": 1}, {1: 45, 4: 20, 7: 1}),
    ],
)
def test_traffic(options, sizes):
    pairs = Counter(demand.ends for demand in load_network("grid-3x4", **options).demands)
    assert Counter(pairs.values()) == sizes


def test_chosen_large_nodes_are_named(files):
    files.load("links: [[A, B], [B, C], [C, D], [D, E]]", traffic="unbalanced")
    assert 'the large nodes are "B", "C", "D"' in files.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"traffic": "uniform", "demands": "d.csv"}, "not both"),
        ({"traffic": "uniform", "large": ["n1"]}, "--large needs"),
        ({"traffic": "unbalanced", "large": ["n13"]}, 'large node "n13" is not a node'),
        ({"traffic": "uniform", "per_pair": 10**6}, "passes the limit"),
        ({"traffic": "uniform", "per_pair": 0}, "at least 1"),
        ({"traffic": "gravity"}, "unknown traffic"),
        ({"per_pair": 1}, "needs --traffic"),
        ({"channel_rate": float("nan")}, "above 0"),
        ({"channel_rate": 10}, "no volumes"),
    ],
)
def test_flags_that_would_do_nothing_are_refused(options, message):
    with pytest.raises(PxtError, match=message):
        load_network("k66", **options)


def test_a_file_wins_over_a_name(files):
    assert len(files.load("links: [[A, B]]", name="k66").links) == 1


@pytest.mark.parametrize("module", [load, graphs])
def test_docstring_examples(module):
    result = doctest.testmod(module)
    assert result.attempted and not result.failed


def test_the_manuals_examples_load(files):
    manual = (ROOT / "docs" / "files.md").read_text(encoding="utf-8")
    network, *others = re.findall(r"```yaml\n(.*?)```", manual, re.DOTALL)
    assert all(files.load(other).nodes for other in others)
    tables = re.findall(r"```csv\n(.*?)```", manual, re.DOTALL)
    listed, matrix = (files.load(network, demands=files.write("d.csv", t)) for t in tables)
    assert listed.demands and listed == matrix
