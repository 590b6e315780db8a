"""Bad input is refused before a testbed starts, so none of this needs one."""

import pytest
from typer.testing import CliRunner

import pxt
from pxt.drills import sweeps
from pxt.drills.scenario.steps import load_scenario, shipped_scenarios
from pxt.drills.scenario.world import World
from pxt_lab.cli import app
from pxt_lab.testbed import prerequisites


@pytest.fixture(autouse=True)
def no_testbed(monkeypatch, tmp_path):
    monkeypatch.setattr(
        "pxt_lab.testbed.network.Workspace", lambda: pytest.fail("a testbed was started")
    )
    monkeypatch.chdir(tmp_path)


def refusal(*arguments):
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code == 2, result.output
    return result.output.splitlines()[-1]


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ("cut: [A, D]", "A has no link to D, only to B, C, E"),
        ("cut: [a, E]", 'Did you mean "A"?'),
        ("cut: [B, A]", "link A-B is cut already"),
        ("cutt: [A, E]", 'Did you mean "cut"?'),
        ("{cut: [A, E], wait: 1}", "has cut and wait"),
        ("{expect: {switches: []}}", "has none of"),
        ("{cut: [A, E], times: 2}", "times goes only with flap"),
        ("repair: [A, E]", "link A-E is not cut"),
        ("repair: everything", 'or "all"'),
        ("repair: []", "expected a list"),
        ("repair_node: E", "E has not failed"),
        ("fail_risk: duct", 'no link has the risk "duct"'),
        ("force: d7", 'no demand "d7"'),
        ("add: {id: d1, ends: [A, D]}", "already a demand"),
        ("add: [A, Z]", "is not a node"),
        ("controller: start", "the controller is running"),
        ("leader: kill", "Use --controllers 2"),
        ("{wait: 1, leaderless: true}", "leaderless goes only with cut"),
        ("thaw: A", "A is not frozen"),
        ("wait: -1", "must be at least 0"),
        ("{wait: 1, expect: {state: {d3: down}}}", 'no demand "d3"'),
        ("{wait: 1, expect: {state: {d1: fine}}}", '"working"'),
        ("{wait: 1, expect: {switches: [Q]}}", "is not a node"),
    ],
)
def test_a_bad_step_is_named_by_file_line_and_cause(tmp_path, step, cause):
    (tmp_path / "s.yaml").write_text(f"steps:\n  - cut: [A, B]\n  - {step}\n")
    line = refusal("drill", "figure-2", "s.yaml")
    assert line.startswith("s.yaml:3: ")
    assert cause in line


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ("{leader: thaw}", "no leader is frozen"),
        ("{leader: freeze}, {leader: revive}", "no leader has been killed"),
        ("{leader: kill}, {cut: [A, B], leaderless: true}", "no standby is left"),
        ("{etcd: start}", "all of etcd is running"),
        ("{etcd: kill-one}, {etcd: kill-one}, {leader: kill}", "while etcd is down"),
        ("{etcd: kill-all}, {release: d1}", "no change can be made"),
        ("{etcd: kill-all}, {controller: restart}", "while etcd is down"),
    ],
)
def test_a_step_that_the_controllers_could_not_follow_is_refused(tmp_path, steps, cause):
    (tmp_path / "s.yaml").write_text(f"steps: [{steps}]")
    assert cause in refusal("drill", "figure-2", "s.yaml", "--controllers", "2")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("drill nobel-us contention", "written for figure-2"),
        ("drill figure-2 contention --repeat 2", "on a repeat"),
        ("drill figure-2 contension", 'Did you mean "contention"?'),
        ("drill figure-2 contention --each link", "give one of"),
        ("drill figure-2 --each risk", "no shared-risk groups"),
        ("drill figure-2 --each node --silent both", "--silent is for links"),
        ("drill figure-2 --control-delay -1", "--control-delay: must be at least 0"),
        ("drill figure-2 --bfd-interval 0", "--bfd-interval: must be at least 1"),
        ("drill figure-2 --html nowhere/x.html", "cannot be written"),
        ("drill figure-2 --html x --csv x", "another output"),
        ("drill figure-2 --ryu-manager nowhere", "is not a program"),
        ("drill figure-2 --failover switch --scope link", "--scope path"),
        ("up figure-2 --api 0.0.0.0:8080", "loopback only"),
        ("report nothing.json", "nothing.json"),
    ],
)
def test_bad_arguments(arguments, cause):
    assert cause in refusal(*arguments.split())


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "s.yaml").write_text("format: 2\nsteps: [{dance: A}]\n")
    assert (
        refusal("drill", "figure-2", "s.yaml")
        == "s.yaml:1: this release reads scenarios of format 1"
    )


def test_a_scenario_in_place_of_the_network_is_recognised(tmp_path):
    (tmp_path / "s.yaml").write_text("format: 1\nsteps: [{wait: 1}]\n")
    assert "a scenario, not a network" in refusal("drill", "s.yaml")


def test_no_root_gets_one_line(monkeypatch):
    monkeypatch.setattr(prerequisites.os, "geteuid", lambda: 1000)
    assert refusal("drill", "figure-2").endswith("Run it with sudo.")


def test_a_missing_tool_names_its_package(monkeypatch):
    monkeypatch.setattr(prerequisites.os, "geteuid", lambda: 0)
    monkeypatch.setattr(prerequisites.shutil, "which", lambda tool: not tool.startswith("ovs"))
    assert refusal("drill", "figure-2").endswith("apt-get install openvswitch-switch")


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ("{undrain: [A, B]}", "link A-B is not drained"),
        ("{drain_node: E}, {drain_node: E}", "E is drained already"),
        ("{stop: E}, {fail_node: E}", "E has failed already"),
        ("{cut: [A, B], loss: 5}", "loss goes only with degrade"),
        ("{drain: [A, B], force: true}", 'A drain takes "forced: true"'),
        ("{degrade: [A, B], loss: 80}", "50"),
        ("{controller: kill}, {drain: [A, B]}", "the controller is not running"),
    ],
)
def test_steps_for_drains_and_lost_frames_are_checked(tmp_path, steps, words):
    (tmp_path / "bad.yaml").write_text(f"steps: [{steps}]")
    error = refusal("drill", "figure-2", "bad.yaml")
    assert "bad.yaml:1" in error and words in error


def test_scenarios_are_listed():
    output = CliRunner().invoke(app, ["scenarios"]).output
    assert all(load_scenario(name).description in output for name in shipped_scenarios())


def test_a_soak_is_seeded_overlaps_and_ends_repaired():
    network = pxt.load_network("nobel-us")
    steps = sweeps.soak(network, 200, seed=1)
    assert steps == sweeps.soak(network, 200, seed=1) != sweeps.soak(network, 200, seed=2)
    assert sum(bool(step.fault) for step in steps) == 200
    world, overlaps = World(network, {}), set()
    for step in steps:
        world = world.after(step)
        overlaps.add(sum(map(len, world.damage)))
    assert overlaps == {0, 1, 2, 3}
    assert not any(world.damage)
