"""However a run ends, nothing of it stays, and nothing else is touched."""

import json
import signal
import subprocess
from pathlib import Path

import pytest

from commands import PXT_LAB, run
from pxt.drills.scenario.steps import Step
from pxt_lab.testbed.workspace import processes_of, wait_for

pytestmark = pytest.mark.lab


def host_state():
    limits = [Path("/proc/sys", name).read_text() for name in ("fs/file-max", "kernel/pty/max")]
    return run(["ip", "-brief", "link"]).stdout, run(["ip", "netns"]).stdout, limits


@pytest.fixture
def running_drill(real_switches):
    """Starts a long drill, and returns it and its folder once it has printed something."""
    started = []

    def start(until):
        before = set(Path("/run").glob("pxt-lab-*"))
        process = subprocess.Popen(
            [*PXT_LAB, "drill", "figure-2", "--each", "node", "--repeat", "50", "--json"],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            # A test run in the background ignores SIGINT, and would pass that on.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        started.append(process)
        said = ""
        while until not in said:
            line = process.stderr.readline()
            assert line, said
            said += line

        def folders():
            return {switch.parent for switch in Path("/run").glob("pxt-lab-*/s2")} - before

        assert wait_for(folders, 30)
        (folder,) = folders()
        assert processes_of(folder)
        return process, folder

    yield start
    for process in started:
        process.terminate()
        process.wait()


@pytest.mark.parametrize(
    ("number", "status"),
    [(signal.SIGINT, 130), pytest.param(signal.SIGTERM, 143, marks=pytest.mark.full)],
)
def test_an_interrupted_run_keeps_its_results_and_cleans_up(running_drill, number, status):
    before = host_state()
    process, folder = running_drill("[1/250]")
    assert host_state() == before
    process.send_signal(number)
    output, errors = process.communicate(timeout=60)
    assert process.returncode == status, errors
    result = json.loads(output)
    assert result["faults"][0]["node"] == "A"
    assert (result["complete"], result["passed"]) == (False, False)
    assert (folder.exists(), processes_of(folder)) == (False, [])


def test_ctrl_c_while_the_testbed_is_being_built(running_drill):
    process, folder = running_drill("starting")
    process.send_signal(signal.SIGINT)
    _, errors = process.communicate(timeout=60)
    assert (process.returncode, errors) == (130, "")
    assert (folder.exists(), processes_of(folder)) == (False, [])


@pytest.mark.full
def test_the_next_run_clears_up_after_kill_9_and_spares_a_run_in_progress(running_drill, rig):
    neighbour = rig("figure-2")
    process, folder = running_drill("[1/250]")
    process.kill()
    process.communicate()
    assert wait_for(lambda: not processes_of(folder), 20, pause=0.1)
    assert folder.exists()
    rig("figure-2")
    assert not folder.exists()
    assert neighbour.carry_out(Step(cut=[("A", "B")])).restored == ["d1"]


def test_a_controller_that_does_not_start_is_reported_in_one_line():
    done = run(PXT_LAB, "drill", "figure-2", "--ryu-manager", "false", status=2)
    assert done.stderr.splitlines()[-1].startswith("the controller exited")
