"""Two cables between two switches, on real switches."""

import json
import os

import pytest

import pxt
from commands import PXT_LAB, run
from pxt.drills.report import export, html, text
from pxt.drills.results import load_results
from pxt.formats import network_from_json, plan_from_json
from pxt.model import link_id

pytestmark = pytest.mark.lab

CABLES = [{"ends": ["A", "B"], "name": "east"}, {"ends": ["B", "A"], "name": "west"}]
PAIR = {"links": CABLES, "demands": [["A", "B"]]}
# One cable of the doubled link has no name. Each has one working demand, as it has few channels.
RING = {
    "links": [
        {"ends": ["A", "B"], "channels": 1},
        {"ends": ["A", "B"], "name": "west"},
        *map(list, ["BC", "CD", "DA"]),
    ],
    "demands": [*map(list, ["AB", "AB", "BC", "CD", "DA"])],
}


def written(tmp_path, network):
    (tmp_path / "network.json").write_text(json.dumps(network))
    return str(tmp_path / "network.json")


def drill(tmp_path, network, *flags):
    output = run(PXT_LAB, "drill", written(tmp_path, network), *flags, "--json").stdout
    (tmp_path / "result.json").write_text(output)
    (result,) = load_results(str(tmp_path / "result.json"))
    return result


@pytest.mark.parametrize(
    ("network", "failover"),
    [
        pytest.param(PAIR, "controller", id="pair"),
        pytest.param(PAIR, "switch", id="pair, in the switches", marks=pytest.mark.full),
        pytest.param(RING, "controller", id="ring", marks=pytest.mark.full),
        pytest.param(RING, "switch", id="ring, in the switches", marks=pytest.mark.full),
    ],
)
def test_each_cable_fails_by_itself_and_only_endnodes_switch(tmp_path, network, failover):
    result = drill(tmp_path, network, "--each", "link", "--failover", failover)
    plan = plan_from_json(result.plan)
    assert (result.format, result.passed, result.tables_restored) == (2, True, True)
    assert [link_id(*fault.link) for fault in result.faults] == list(plan.network.links_by_id)
    for fault in result.faults:
        hit = [demand for demand in plan.demands if link_id(*fault.link) in demand.working.links]
        assert fault.affected == fault.restored == [demand.id for demand in hit]
        assert set(fault.outage_ms) == set(fault.affected)
        assert set(fault.switches_changed) <= {end for demand in hit for end in demand.ends}
    assert {name for fault in result.faults for name in fault.restored} == {
        demand.id for demand in plan.demands
    }
    for report in export.to_junit([result]), html.to_html([result]):
        assert "cut west (" in report
    assert "passed" in " ".join(text.summary_lines(result))


@pytest.mark.full
@pytest.mark.parametrize("failover", ["controller", "switch"])
def test_bfd_finds_one_silent_direction_of_one_cable(pxt_lab, failover):
    lab = pxt_lab(network_from_json(PAIR), bfd=50, failover=failover)
    (working,) = lab.plan.demands[0].working.via
    step = lab.do(silence=["B", "A", working], one_way=True)
    assert (step.link, step.restored) == (("B", "A", working), ["d1"])
    assert [link["name"] for link in lab.status()["links"] if link["state"] == "down"] == [working]
    assert lab.do(repair=working).reversion_ms.keys() == {"d1"}


@pytest.mark.full
def test_a_second_cable_comes_fails_and_goes(pxt_lab, tmp_path):
    ring = {"links": [*map(list, ["AB", "BC", "CA"])], "demands": [["A", "B"], ["A", "C"]]}
    lab = pxt_lab(network_from_json(ring), capture=tmp_path / "frames")
    lab.do(add_link={"ends": ["A", "B"], "name": "west"})
    assert lab.result().format == 1
    assert lab.do(flap="west", times=2).affected == []
    assert lab.result().format == 2
    assert lab.do(cut="A-B").restored == ["d1"]
    lab.do(repair="A-B")
    lab.do(fail_node="B")
    assert sum(link["state"] == "down" for link in lab.status()["links"]) == 3
    lab.do(repair_node="B")
    lab.do(remove_link="A-B")
    assert lab.do(cut=["A", "B"]).link == ("A", "B", "west")
    frames = (tmp_path / "frames").read_bytes()
    assert b"west (A > B)" in frames and b"west (B > A)" in frames


@pytest.mark.full
def test_each_cable_has_its_own_length(pxt_lab):
    links = [{**cable, "km": km} for cable, km in zip(CABLES, (200, 6000))]
    plan = pxt.plan(network_from_json({**PAIR, "links": links}), pxt.Options(cost="km"))
    lab = pxt_lab(plan, propagation=True, controller_at="A")
    step = lab.do(cut="east")
    assert step.outage_bounds_ms["d1"][1] + 2 > step.predicted_ms["d1"] >= 30


@pytest.mark.full
def test_a_soak_with_hosts(tmp_path):
    nodes = {node: {"host_ports": [10, 11]} for node in "AC"}
    links = [*CABLES, *map(list, ["BC", "CA"])]
    result = drill(tmp_path, {"nodes": nodes, "links": links}, "--soak", "20", "--seed", "1")
    assert result.passed
    assert any(len(link) == 3 for fault in result.faults for link in fault.broken_links)


@pytest.mark.full
def test_the_prompt_takes_names(tmp_path):
    commands = [
        *("cut A B", "cut east", "links", "h1 ping -c 1 h2", "repair east"),
        *("link s1 s2 west down", "link west down", "link west up"),
    ]
    home = {**os.environ, "HOME": str(tmp_path)}  # Mininet keeps a history there
    done = run(PXT_LAB, "up", written(tmp_path, PAIR), input="\n".join(commands) + "\n", env=home)
    assert 'Name one of "east", "west"' in done.stderr
    for expected in (
        "cut east (A - B): 1 of 1 restored",
        "(DOWN DOWN) east",
        "(OK OK) west",
        "1 received",
        "repair east (A - B)",
        "cut west (A - B)",
        "repair west (B - A)",
    ):
        assert done.stdout.count(expected) == 1, expected
