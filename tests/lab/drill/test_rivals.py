"""The shared mesh, plans from given routes, and both handshakes, on real switches."""

import json

import pytest

import pxt
from commands import PXT_LAB, run
from pxt.drills.scenario.steps import Step
from pxt.formats import network_from_json
from pxt_lab import Lab
from pxt_lab.drill import timing
from pxt_lab.testbed import controller
from pxt_lab.testbed.workspace import TestbedError as Failure

pytestmark = pytest.mark.lab


def drill(*arguments):
    return json.loads(run(PXT_LAB, "drill", *arguments, "--json").stdout)


@pytest.mark.full
def test_a_shared_mesh_restores_every_demand():
    result = drill("nobel-us", "--scheme", "shared-mesh", "--sample", 1, "--each", "link")
    assert all(fault["restored"] == fault["affected"] != [] for fault in result["faults"])
    assert result["tables_restored"]


@pytest.mark.parametrize(("handshake", "delays"), [("in-turn", 3), ("overlapped", 1)])
def test_the_branch_point_of_figure_1_costs_a_delay_only_in_turn(handshake, delays):
    result = drill("figure-1", "--cross-connect-delay", 100, "--handshake", handshake)
    (fault,) = result["faults"]
    least, most = fault["outage_bounds_ms"]["d1"]
    assert fault["predicted_ms"]["d1"] == 100 * delays <= most
    assert least < 100 * (delays + 1)
    assert sorted(fault["switched_ms"]) == ["A", "B", "E"]
    assert handshake == "overlapped" or list(fault["switched_ms"]) == ["A", "E", "B"]
    assert result["plan"]["label"] == "figure-1"


def test_a_node_that_makes_one_cross_connect_at_a_time_serves_the_higher_priority_first(pxt_lab):
    demands = [["A", "B"], {"id": "gold", "ends": ["A", "B"], "priority": 1}]
    network = network_from_json({"links": list(map(list, ["AB", "BC", "CA"])), "demands": demands})
    lab = pxt_lab(
        network, cross_connect_delay=150, handshake="overlapped", cross_connects_at_once=1
    )
    step = lab.do(cut=["A", "B"], time=["d1", "gold"])
    assert step.predicted_ms == {"gold": 150, "d1": 300}
    assert step.outage_bounds_ms["gold"][0] < 300 <= step.outage_bounds_ms["d1"][1]


@pytest.mark.full
@pytest.mark.timeout(600)
def test_a_comparison_takes_both_handshakes_and_a_plan_as_its_last_rows(tmp_path):
    flags = "--cross-connect-delay=40", "--handshake=in-turn", "--handshake=overlapped"
    done = run(PXT_LAB, "compare", "figure-2", "figure-1", *flags, "--json")
    own = json.loads(done.stdout)["runs"][-3:]
    assert [result["plan"].get("label") for result in own] == ["figure-1"] * 3
    assert [result["faults"][0]["predicted_ms"].get("d1") for result in own] == [None, 120, 40]


@pytest.mark.full
def test_the_fine_probes_of_a_second_cut_go_to_demands_that_can_be_restored(rig):
    lab = rig("nobel-us")
    lab.carry_out(Step.model_validate({"cut": ["Pittsburgh", "Urbana-Champaign"]}))
    second = Step.model_validate({"cut": ["Houston", "Washington"]})
    hit = timing.concerned(second, lab.now, lab.now.world.after(second))
    hopeful = {demand.id for demand in timing.restorable(second, lab.now, hit)}
    step = lab.carry_out(second)
    assert step.unrestorable and step.timed
    assert {*step.timed} <= hopeful <= {*step.restored}


def test_a_ryu_manager_that_never_answers_is_named_and_given_up_on(tmp_path, monkeypatch, caplog):
    (program := tmp_path / "mute").write_text("#!/bin/sh\nexec sleep 600\n")
    program.chmod(0o755)
    monkeypatch.setattr(controller, "_SILENT_WAIT", 0.2)
    monkeypatch.setattr(controller, "_RYU_WAIT", 1)
    with pytest.raises(Failure, match=r"gave up after 1 s .*mute to load pxt\.openflow\.app"):
        Lab(pxt.load_network("figure-2"), ryu_manager=str(program))
    assert "Waiting up to 1 s" in caplog.text
