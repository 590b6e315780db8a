"""What release b562ff3 stored still opens."""

import contextlib
import csv
import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import pxt
import pxt_lab.cli
from commands import serving
from pxt.drills.scenario.steps import load_scenario
from pxt.service import snapshot
from pxt.service.store.sqlite import SqliteStore
from pxt.service.stored_plan import StoredPlan
from release.stored import holds

STORED = Path(__file__).with_name("b562ff3")


def stored(name):
    return json.loads((STORED / name).read_text())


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


@pytest.mark.parametrize("name", ["names.graphml", "attributes.gml"])
def test_a_state_goes_on_without_the_names_and_risks_that_its_file_now_yields(
    tmp_path, caplog, name
):
    file = STORED / name
    state = shutil.copy(file.with_suffix(".db"), tmp_path)

    def served(state, per_pair=1):
        network = pxt.load_network(file, traffic="neighbor", per_pair=per_pair)
        with contextlib.closing(SqliteStore(state)) as store:
            return json.loads(snapshot.plan_json(StoredPlan(store, pxt.plan(network)).snapshot()))

    fresh = served(":memory:")
    assert "without them" not in caplog.text
    then = stored(f"{file.stem}-plan.json")
    assert fresh["network"] != then["network"]
    for _ in "migrated", "opened again":
        assert holds(served(state), then)
    assert "goes on without them" in caplog.text
    with pytest.raises(pxt.PxtError, match="another network"):
        served(state, per_pair=2)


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
