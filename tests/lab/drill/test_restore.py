"""Temporary routes, silent faults and drains in drills, on real switches."""

import csv
import io
import json

import pytest

from commands import PXT_LAB, run
from pxt.drills.report import export, html, text
from pxt.drills.results import load_results
from pxt.formats import network_from_json
from pxt_lab import Lab

pytestmark = pytest.mark.lab


@pytest.mark.parametrize("failover", ["controller", pytest.param("switch", marks=pytest.mark.full)])
def test_a_temporary_route_is_timed_apart_and_silent_faults_move_traffic(
    pxt_lab, tmp_path, failover
):
    lab = pxt_lab("figure-2", restore=True, failover=failover)
    lab.do(cut=["A", "B"])
    stop = lab.do(stop="E", expect={"state": {"d1": "temporary", "d2": "working"}})
    assert (stop.node, stop.temporary["d1"]["nodes"]) == ("E", [*"ACDB"])
    (tmp_path / "result.json").write_text(json.dumps(lab.result().to_json()))
    (result,) = load_results(str(tmp_path / "result.json"))
    summary = result.summary
    assert (result.format, summary.outage_ms.samples, summary.temporary_ms.samples) == (2, 1, 1)
    assert (summary.switches_changed, sum(summary.mark.values())) == (2, 1)
    assert "1 of them on temporary routes" in text.step_line(stop)
    assert "timed apart" in html.to_html([result])
    rows = csv.DictReader(io.StringIO(export.to_csv([result])))
    assert [row["temporary"] for row in rows] == ["false", "true"]

    lab.do(repair="all")
    lab.do(degrade=["A", "B"], loss=20, one_way=True, expect={"state": {"d1": "protection"}})
    lab.do(silence=["C", "D"], expect={"state": {"d1": "temporary", "d2": "protection"}})
    lab.do(repair="all", expect={"state": {"d1": "working", "d2": "working"}})
    assert lab.result().tables_restored


@pytest.mark.full
def test_without_the_setting_a_stopped_switch_fails_the_drill_which_names_it():
    ring = {"links": [*map(list, ["AB", "BC", "CD", "DA"])], "demands": [["A", "C"]]}
    with Lab(network_from_json(ring)) as lab:
        first, middle, _ = lab.plan.demands[0].working.nodes
        assert lab.do(degrade=[first, middle], loss=20, expect={"state": {"d1": "working"}}).passed
        assert lab.do(repair="all").passed
        (failure,) = lab.do(stop=middle).failures
        assert failure.startswith("not restored: d1") and "--restore" in failure


@pytest.mark.full
@pytest.mark.timeout(900)
@pytest.mark.parametrize("failover", ["controller", "switch"])
def test_no_probe_is_lost_over_work_on_each_link_of_a_backbone(pxt_lab, failover):
    lab = pxt_lab("nobel-us", failover=failover, flow_cache=True)
    links = lab.plan.network.links
    for number, link in enumerate(links if failover == "controller" else links[::7]):
        work = [{"drain": link.ends}, {"cut": link.ends}, {"repair": "all"}, {"undrain": link.ends}]
        work.insert(1 + number % 3, {"controller": "restart"})
        for step in work:
            done = lab.do(**step)
            assert (done.failures, sum(one.lost for one in done.frames.values())) == ([], 0), step
    assert lab.result().tables_restored


@pytest.mark.full
@pytest.mark.timeout(600)
def test_a_standby_keeps_temporary_routes_and_drains(pxt_lab):
    lab = pxt_lab("figure-2", restore=True, controllers=2)
    lab.do(cut=["C", "D"])
    lab.do(drain=["A", "B"], expect={"state": {"d1": "temporary"}})
    lab.do(leader="kill", expect={"state": {"d1": "temporary"}, "switches": [], "outage_ms": 0})
    lab.do(undrain=["A", "B"], expect={"state": {"d1": "working"}})


@pytest.mark.full
@pytest.mark.timeout(900)
def test_a_soak_leaves_no_demand_down_that_has_a_path():
    flags = "--soak", 25, "--seed", 1, "--restore", "--json"
    result = json.loads(run(PXT_LAB, "drill", "nobel-us", *flags).stdout)
    assert result["passed"] and result["summary"]["temporary_ms"]["samples"]
