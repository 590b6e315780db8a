import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from pxt.cli import app

SPUR = """\
links: [[A, B], [B, C], [C, A], {ends: [C, D], channels: 1}]
demands: [[A, B], {ends: [A, D], count: 2}]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pxt(line, status=0):
    result = CliRunner().invoke(app, line, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def planned(line):
    # Older Click mixes standard error in, ahead of the JSON.
    return json.loads(pxt(f"plan {line} --json").stdout.splitlines()[-1])


def save(plan):
    Path("plan.json").write_text(json.dumps(plan))


def test_summary_shows_the_trail():
    text = pxt("plan figure-2").stdout
    assert "2 working + 4 protection" in text
    assert "C - A - E - D - B" in text or "B - D - E - A - C" in text


def test_summary_gives_causes():
    Path("net.yaml").write_text(SPUR)
    plan, text = planned("net.yaml"), pxt("plan net.yaml").stdout
    assert "1 protected, 1 unprotected, 1 blocked" in text
    assert f"Unprotected\n  d2: {plan['demands'][1]['cause']}" in text
    assert f"Blocked\n  d3: {plan['blocked'][0]['cause']}" in text


def test_long_trails_and_lists_are_cut_short():
    text = pxt("plan tietze --scheme dedicated").stdout
    assert "and 310 more" in text
    assert max(map(len, pxt("plan nobel-us").stdout.splitlines())) <= 100


def test_flags_reach_the_plan():
    plan = planned(
        "k66 --traffic neighbor --per-pair 1 --seed 0 --scheme shared-path --disjoint link "
        "--scope link --revisit --no-risks"
    )
    assert (len(plan["demands"]), plan["seed"]) == (36, 0)
    assert list(plan["options"].values()) == ["shared-path", "link", "link", True, False]


def test_explain_shows_the_pieces_and_the_route():
    lines = pxt("plan figure-2 --algorithm paper --explain d2").stdout.splitlines()
    assert "Protection route: C -1+- A -1- E -1- D" in lines
    assert any("chosen" in line and "A -1- E -1- D" in line for line in lines)
    Path("net.yaml").write_text(SPUR)
    assert "No protection route: link C-D is a bridge" in pxt("plan net.yaml --explain d2").stdout
    assert "d3 is blocked: no room" in pxt("plan net.yaml --explain d3").stdout
    save(planned("figure-2 --explain d2"))
    assert planned("plan.json --explain d2")["explanation"][0]["new_channels"] == 1


def test_no_demands_gives_an_empty_plan_and_a_hint():
    Path("net.yaml").write_text("links: [[A, B]]")
    text = pxt("plan net.yaml").output
    assert "0 working + 0 protection" in text and "--traffic uniform" in text


def test_html():
    Path("net.yaml").write_text(SPUR)
    pxt("plan net.yaml --html map.html")
    assert "1 protected, 1 unprotected" in Path("map.html").read_text()
    assert "cannot be written" in pxt("plan net.yaml --html absent/map.html", 2).output
    assert "this is the input" in pxt("plan net.yaml --html ./net.yaml", 2).output
    assert Path("net.yaml").read_text() == SPUR


def test_a_saved_plan_is_used_as_it_is():
    plan = planned("figure-2 --seed 1")
    plan["demands"][0]["working"]["channels"] = [77]
    save(plan)
    assert planned("plan.json") == planned("plan.json --seed 1 --scheme pxt") == plan
    assert "saved routes are not used" in pxt("plan plan.json --scheme dedicated").output
    assert planned("plan.json --scheme dedicated") == planned(
        "figure-2 --seed 1 --scheme dedicated"
    )


def test_check_passes_a_network_and_its_plan():
    assert "valid network, 14 nodes, 21 links, 91 demands" in pxt("check nobel-us").stdout
    save(planned("nobel-us"))
    assert "91 protected, 0 unprotected" in pxt("check plan.json").stdout


def test_check_finds_figure_1s_branch_point():
    plan = planned("figure-2")
    plan["demands"][0]["protection"] = {"nodes": ["A", "E", "B"], "channels": [1, 1]}
    save(plan)
    assert "E is a branch point" in pxt("check plan.json", 1).stdout
    assert "not a valid plan" in pxt("plan plan.json", 2).output


def test_check_counts_the_bandwidth_itself():
    plan = planned("figure-2")
    plan["bandwidth"]["protection"] = 3
    save(plan)
    result = json.loads(pxt("check plan.json --json", 1).stdout)
    assert not result["passed"]
    assert result["violations"] == ["protection bandwidth is stated as 3, but the routes use 4"]


def test_check_tells_of_demands_that_a_plan_leaves_out():
    plan = planned("figure-2")
    del plan["demands"][1], plan["bandwidth"]
    save(plan)
    assert "neither carries nor blocks 1 demand" in pxt("check plan.json").output


def test_networks_are_listed():
    rows = [line.split()[:4] for line in pxt("networks").stdout.splitlines()]
    assert ["germany50", "50", "88", "662"] in rows


def test_optimize_a_saved_plan_without_moving_its_working_routes():
    before = planned("cycle-3-chords --traffic uniform --per-pair 1")
    save(before)
    after = planned("plan.json --optimize 1 --protection-only")
    assert [d["working"]["nodes"] for d in after["demands"]] == [
        d["working"]["nodes"] for d in before["demands"]
    ]
    assert 0 < after["lower_bound"] <= after["bandwidth"]["protection"]
    assert after["bandwidth"]["protection"] <= before["bandwidth"]["protection"]
    save(after)
    pxt("check plan.json")


def test_optimize_reports_the_gap():
    assert "the gap is" in pxt("plan k66-neighbor --optimize 0 --html map.html").stdout
    assert "the gap is" in Path("map.html").read_text()
    assert "needs --optimize" in pxt("plan k66 --protection-only", 2).output


def test_limits_are_in_the_summary_the_file_and_the_comparison():
    text = pxt("plan nobel-us --max-restoration 40 --continuity").stdout
    assert "0 of 91 over 50 ms" in text and "(modelled" in text and "highest number" in text
    assert "over the limit of 40 ms: the least possible is 48.7" in text
    assert planned("nobel-us")["format"] == 1
    plan = planned("nobel-us --max-restoration 50 --switching-time 1")
    assert plan["format"] == 2 and max(d["restoration_ms"] for d in plan["demands"]) <= 50
    assert "worst ms (modelled)" in pxt("compare nobel-us --chart limits.svg").stdout
    assert "shared-path" in Path("limits.svg").read_text()
    assert "needs every link's length" in pxt("plan k66 --max-km 5", status=2).output


def test_routes_are_saved_as_a_table():
    pxt("plan figure-2 --csv routes.csv")
    assert '"d1","A","B","protected","A > B"' in Path("routes.csv").read_text()
