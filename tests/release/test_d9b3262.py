"""What release d9b3262 stored still opens."""

import base64
import csv
import json
import shutil
from pathlib import Path

import pytest

import pxt
import pxt_lab
from commands import PXT, PXT_LAB, run, serving
from pxt.drills.scenario.steps import load_scenario
from pxt.service.etcd.gateway import put
from release.stored import holds
from stock import until
from stores import InEtcd, running_etcd

STORED = Path(__file__).with_name("d9b3262")
NETWORK = STORED / "network.yaml"


def stored(name):
    return json.loads((STORED / name).read_text())


def assert_answers(api, name, routes):
    for route in routes:
        then = stored(name)[route]
        for changing in "revision", "armed":
            then.pop(changing, None)
        assert holds(api.get(route), then), route


def test_a_plan_with_limits_opens_whole():
    plan, then = pxt.load_plan(STORED / "plan.json"), stored("plan.json")
    assert then["format"] == 2
    assert pxt.check_plan(plan) == []
    assert holds(pxt.plan_to_json(plan), then)
    assert pxt.Planner(plan.network, plan.options, plan.demands).plan().demands == plan.demands


def assert_goes_on(api, answers):
    assert_answers(api, answers, ["plan", "trails", "hosts"])
    demands = {demand["id"]: demand for demand in api.get("demands")["demands"]}
    assert demands["gold"]["command"] == "lockout"
    assert {"D", "F"} in [set(link["ends"]) for link in api.get("plan")["network"]["links"]]
    (added,) = api.add(["B", "F"])
    assert added["id"] == "d5"


def test_a_state_with_a_link_added_in_service_opens_whole(tmp_path):
    with serving(NETWORK, "--state", shutil.copy(STORED / "changed.db", tmp_path)) as api:
        assert_goes_on(api, "changed.json")


@pytest.mark.slow
def test_a_state_in_etcd_opens_whole(tmp_path):
    with running_etcd(tmp_path) as etcd:
        place = InEtcd(url=etcd.url("release"))
        for key, value in stored("etcd.json").items():
            assert place.gateway.transact([], [put(key.encode(), base64.b64decode(value))])[0]
        with serving(NETWORK, "--state", place.name) as api:
            until(lambda: api.get("health")["role"] == "leader")
            assert_goes_on(api, "etcd-answers.json")


def test_a_discovered_state_opens_with_its_hosts(tmp_path):
    assert len(stored("discovered.json")["hosts"]["hosts"]) == 9
    with serving("--state", shutil.copy(STORED / "discovered.db", tmp_path)) as api:
        assert_answers(api, "discovered.json", ["plan", "trails", "hosts"])


def test_links_whose_names_differ_only_in_where_the_hyphen_is_are_told_apart(tmp_path):
    left_by_the_release = shutil.copy(STORED / "hyphens.db", tmp_path)
    for state in [tmp_path / "new.db", left_by_the_release] * 2:
        with serving(STORED / "hyphens.yaml", "--state", state) as api:
            plan = api.get("plan")
            assert len(plan["network"]["links"]) == 4
            assert [demand["ends"] for demand in plan["demands"]] == [["a", "c"]]


def test_a_drill_result_and_its_scenario_open_whole(tmp_path):
    then, table = stored("result.json"), tmp_path / "result.csv"
    assert holds(pxt_lab.Result(**then).to_json(), then)
    run(PXT_LAB, "report", STORED / "result.json", "--csv", table)
    texts = (file.read_text().replace(".0,", ",") for file in (table, STORED / "result.csv"))
    assert holds(*(list(csv.DictReader(text.splitlines())) for text in texts))
    scenario = load_scenario(str(STORED / "scenario.yaml"))
    steps = sorted(then["faults"] + then["other_steps"], key=lambda step: step["step"])
    assert list(map(str, scenario.steps)) == [step["action"] for step in steps]
    assert holds({**scenario.settings.model_dump(), "seed": None}, then["settings"])


@pytest.mark.slow
def test_a_comparison_opens_whole(tmp_path):
    for then in stored("comparison.json")["runs"]:
        assert holds(pxt_lab.Result(**then).to_json(), then)
    done = run(PXT_LAB, "report", STORED / "comparison.json", "--svg", tmp_path / "chart")
    assert "2.0 delays" in done.stdout
    assert {file.name for file in tmp_path.iterdir()} == {"chart-outage.svg", "chart-spare.svg"}


def resumed(tmp_path, study, *arguments, program=PXT, name=None):
    file = Path(shutil.copy(STORED / f"checkpoint-{name or study}.jsonl", tmp_path))
    then = file.read_text().splitlines()
    done = run(program, study, *arguments, "--checkpoint", file)
    assert "are from pxt-sdn 0.1.0" in done.stderr
    assert f"Resuming with the {len(then) - 1} result" in done.stderr
    jobs = [json.loads(line)["job"] for line in file.read_text().splitlines()[1:]]
    assert len(jobs) == len(set(jobs))
    return done.stdout


@pytest.mark.slow
def test_studies_resume_from_their_checkpoints_and_keep_their_rows_first(tmp_path):
    now, then = json.loads(resumed(tmp_path, "compare", NETWORK, "--json")), stored("schemes.json")
    assert holds({**now, "schemes": now["schemes"][: len(then["schemes"])]}, then)
    traffic = "--channels", 4, "--load", 3, "--arrivals", 200, "--runs", 2
    now = resumed(tmp_path, "dynamic", "figure-2", *traffic)
    assert now.startswith((STORED / "dynamic.csv").read_text())
    now = resumed(tmp_path, "table1", "k66-neighbor", "--orders", 2, "--json")
    assert holds(json.loads(now), stored("table1.json"))
    assert "4 protection" in resumed(tmp_path, "plan", "figure-2", "--optimize", 1, "--restarts", 1)


@pytest.mark.slow
def test_a_study_resumes_though_its_file_was_then_read_in_two_ways(tmp_path):
    flags = "--traffic neighbor --per-pair 1 --channels 4 --load 3 --arrivals 100 --runs 2"
    study = "dynamic", STORED / "names-and-risks.gml", *flags.split(), "--scheme", "pxt"
    assert "pxt,3,2,200,21," in resumed(tmp_path, *study, name="gml")
    checkpoint = "--checkpoint", tmp_path / "checkpoint-gml.jsonl"
    done = run(PXT, *study, "--use", "risks=", *checkpoint, status=2)
    assert "another command, network or flags" in done.stderr


@pytest.mark.lab
def test_a_sweep_resumes_from_its_checkpoint(tmp_path):
    now = resumed(tmp_path, "drill", "figure-2", "--json", program=PXT_LAB)
    assert json.loads(now)["faults"][0]["outage_ms"] == {"d1": 3.59}


@pytest.mark.lab
@pytest.mark.full
def test_a_sweep_resumes_though_its_file_was_then_read_in_two_ways(tmp_path):
    sweep = "drill", STORED / "names-and-risks.gml", "--traffic", "neighbor", "--per-pair", "1"
    now = resumed(tmp_path, *sweep, "--json", program=PXT_LAB, name="lab-gml")
    assert json.loads(now)["environment"]["pxt_sdn"] == "0.1.0"


@pytest.mark.lab
@pytest.mark.full
def test_a_comparison_on_switches_resumes_and_adds_only_the_new_scheme(tmp_path):
    now = resumed(tmp_path, "compare", "figure-2", "--json", program=PXT_LAB, name="lab-compare")
    releases = [result["environment"]["pxt_sdn"] for result in json.loads(now)["runs"]]
    assert releases[:4] == ["0.1.0"] * 4 and len(releases) == 5
