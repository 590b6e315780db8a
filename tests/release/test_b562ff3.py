"""What was written against release b562ff3, or stored by it, still works."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import pxt
import pxt_lab.cli
from commands import serving
from pxt_lab.scenario.steps import load_scenario
from release.surface import surface

STORED = Path(__file__).with_name("b562ff3")


def stored(name):
    return json.loads((STORED / name).read_text())


def holds(now, then):
    """Whether ``now`` has all that ``then`` has. Keys may have been added at any depth."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.fixture(scope="module")
def present():
    return surface()


@pytest.mark.parametrize(("name", "then"), stored("surface.json")["python_names"].items())
def test_a_call_still_binds(present, name, then):
    now = present["python_names"][name]
    by_position = [one for one in then if one[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(by_position)] == by_position
    assert all(one in now for one in then)
    assert all(default != "required" for *_, default in (one for one in now if one not in then))


@pytest.mark.parametrize(("command", "then"), stored("surface.json")["commands"].items())
def test_a_command_line_still_means_the_same(present, command, then):
    now = present["commands"][command]
    for flag, facts in then.items():
        assert set(facts["choices"]) <= set(now[flag]["choices"]), flag
        assert facts["required"] or facts["default"] == now[flag]["default"], flag
        assert facts["variable"] in (None, now[flag]["variable"]), flag
    assert all(then[flag]["required"] for flag, facts in now.items() if facts["required"])


@pytest.mark.parametrize("part", ["routes", "variables"])
def test_no_route_or_variable_has_gone(present, part):
    assert set(stored("surface.json")[part]) <= set(present[part])


@pytest.mark.parametrize("name", ["plan.json", "plan-link-based.json"])
def test_a_plan_opens_whole(name):
    plan, then = pxt.load_plan(STORED / name), stored(name)
    then.pop("lower_bound", None)  # which only the command that optimises adds
    assert pxt.check_plan(plan) == []
    assert holds(pxt.plan_to_json(plan), then)
    assert pxt.Planner(plan.network, plan.options, plan.demands).plan().demands == plan.demands


def test_a_state_file_opens_whole_and_goes_on_where_it_stopped(tmp_path):
    state = shutil.copy(STORED / "state.db", tmp_path)
    with serving(STORED / "network.yaml", "--state", state) as api:
        for route in "plan", "demands", "trails", "status", "health":
            then = stored(f"state-{route}.json")
            for changing in "revision", "armed":
                then.pop(changing, None)
            assert holds(api.get(route), then), route
        (added,) = api.add(["A", "E"])
        assert (added["id"], added["vlan"]) == ("d7", 103)  # d6 and its 102 were released


def test_a_drill_result_opens_whole(tmp_path):
    then = stored("result.json")
    assert holds(pxt_lab.Result(**then).to_json(), then)
    table = tmp_path / "result.csv"
    done = CliRunner().invoke(
        pxt_lab.cli.app, ["report", str(STORED / "result.json"), "--csv", table]
    )
    assert "18 of 22" in done.output
    rows = (
        csv.DictReader(file.read_text().splitlines()) for file in (table, STORED / "result.csv")
    )
    assert holds(*map(list, rows))


def test_a_scenario_opens_whole():
    scenario, then = load_scenario(str(STORED / "scenario.yaml")), stored("result.json")
    steps = sorted(then["faults"] + then["other_steps"], key=lambda step: step["step"])
    assert list(map(str, scenario.steps)) == [step["action"] for step in steps]
    assert holds({**scenario.settings.model_dump(), "seed": None}, then["settings"])
    assert (scenario.steps[1].expect.outage_ms, scenario.steps[11].times) == (5000, 2)
