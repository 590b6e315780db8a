"""Sweeps that are shared out among testbeds."""

import csv
import json
import signal
from pathlib import Path

import pytest

import pxt
from clusters import cluster, started  # noqa: F401
from commands import PXT_LAB, ROOT, run
from pxt.drills.report import comparison, export, html, text
from pxt.drills.results import Confidence, Summary, difference, load_results
from pxt.drills.scenario.settings import Settings
from pxt_lab.drill.merging import merged
from pxt_lab.drill.shares import MOST_FAULTS, Share, Sweep, share_jobs
from pxt_lab.testbed.workspace import wait_for

# ruff: noqa: F811
TRIANGLE = "links: [[A, B], [B, C], [C, A]]\ndemands: [[A, B], [B, C], [C, A]]"


@pytest.fixture
def whole():
    return load_results(str(ROOT / "tests/stored/sweep-1.json"))[0]


def share_of(whole, cycles, machine_id, name="lab", **environment):
    """As if a testbed had made only those of a stored sweep's faults."""
    steps = [whole.steps[2 * cycle + n].model_copy(deep=True) for cycle in cycles for n in (0, 1)]
    for number, step in enumerate(steps, start=1):
        step.step = step.at_s = number
    parts = {"faults": steps[::2], "other_steps": steps[1::2], "failures": []}
    result = whole.model_copy(update={**parts, "environment": whole.environment | environment})
    return Share(sweep=0, cycles=cycles, machine_id=machine_id, machine=name, result=result)


def test_shares_merge_into_the_sweep_that_one_testbed_would_give(whole, tmp_path):
    slow = {"cores": 8, "stolen_cpu_percent": 9}
    shares = [
        share_of(whole, [1, 4, 5], "b", "two", **slow),
        share_of(whole, [0, 2, 3], "a", "one"),
    ]
    (tmp_path / "r.json").write_text(json.dumps(merged(shares, 6).to_json()))
    (result,) = load_results(str(tmp_path / "r.json"))
    assert result.passed and result.summary == Summary.of(whole.faults, whole.steps)
    assert [(s.step, s.action) for s in result.steps] == [(s.step, s.action) for s in whole.steps]
    assert [step.at_s for step in result.steps] == list(range(1, 13))
    assert [fault.machine for fault in result.faults] == ["one", "two", "one", "one", "two", "two"]
    assert "cores" not in result.environment and result.machines["two"]["cores"] == 8
    lines = "\n".join(text.summary_lines(result))
    assert "one (3 faults), two (3 faults)" in lines
    assert "differ in cores" in lines and "hypervisor took 9%" in lines
    assert "may not compare" in list(comparison.remarks([result, result]))[-1]
    rows = csv.DictReader(export.to_csv([result]).splitlines())
    assert {row["machine"] for row in rows if row["action"] == "cut B - C"} == {"two"}
    assert "<h2>two</h2>" in html.to_html([result])


def test_a_merge_keeps_every_failure_and_knows_what_is_missing(whole):
    first, second = share_of(whole, [0], "a" * 8), share_of(whole, [3], "b" * 8)
    assert not merged([first, second], 6).complete and not merged([first, second], 6).passed
    second.result.faults[0].failures = ["lost"]
    second.result.failures, second.result.tables_restored = ["step 1 (cut): lost", "tables"], False
    result = merged([second, first], 2)
    assert result.failures == ["step 3 (cut D - E): lost", "on lab (bbbbbbbb): tables"]
    assert (result.complete, result.passed, result.tables_restored) == (True, False, False)


@pytest.mark.parametrize(
    ("faults", "machines", "shares"), [(6, 1, 1), (7, 3, 3), (3, 9, 2), (40, 3, 6)]
)
def test_each_fault_that_is_left_is_in_one_share(whole, faults, machines, shares):
    sweep = Sweep("net", pxt.plan(pxt.load_network("figure-2")), Settings(), [[]] * faults)
    dealt = [
        list(job.arguments[2]) for job in share_jobs([sweep], [share_of(whole, [1], "a")], machines)
    ]
    assert [cycle for share in dealt for cycle in share] == [0, *range(2, faults)]
    assert len(dealt) == shares and max(map(len, dealt)) <= MOST_FAULTS


def test_resampling_gives_the_stored_intervals_and_pairs_the_same_faults(whole):
    assert Confidence.of(whole.faults) == whole.summary.confidence_ms
    later = [
        fault.model_copy(update={"outage_ms": {k: ms + 1 for k, ms in fault.outage_ms.items()}})
        for fault in whole.faults
    ]
    assert difference(later, whole.faults) == pytest.approx((1, 1))
    low, high = difference(later[::-1], whole.faults)
    assert low < 0 < 1 < high
    assert difference(later[:4], whole.faults) is None


@pytest.mark.slow
def test_only_a_sweep_can_be_shared():
    done = run(PXT_LAB, "drill", "figure-2", "--soak", 3, "--cluster", "127.0.0.1:1", status=2)
    assert done.stderr.startswith("--cluster splits a sweep")


@pytest.mark.lab
@pytest.mark.full
def test_two_clients_and_two_workers_take_turns_on_one_machine(cluster, tmp_path):
    (tmp_path / "net.yaml").write_text(TRIANGLE)
    cluster.add_workers(2)
    sweep = "drill", tmp_path / "net.yaml", "--each", "link", "--json", "--cluster", cluster.address
    before, most = set(Path("/run").glob("pxt-lab-*")), 0

    def over():
        nonlocal most
        most = max(most, len(set(Path("/run").glob("pxt-lab-*")) - before))
        return None not in (long.poll(), short.poll())

    outputs = [tmp_path / "long.json", tmp_path / "short.json"]
    with started(PXT_LAB, *sweep, "--repeat", 5, output=outputs[0]) as long:
        assert "starting the switches" in long.stderr.readline()
        with started(PXT_LAB, *sweep, output=outputs[1]) as short:
            assert wait_for(over, 200, pause=0.05)
            errors = long.stderr.read() + short.stderr.read()
    assert (long.returncode, short.returncode, most) == (0, 0, 1), errors
    assert "waiting for another testbed" in errors
    for path, repeat in zip(outputs, (5, 1)):
        (result,) = load_results(str(path))
        assert [f.action for f in result.faults] == ["cut A - B", "cut B - C", "cut C - A"] * repeat
        assert result.passed and result.summary.outage_ms.samples == 3 * repeat
        assert {fault.machine for fault in result.faults} == {*result.machines} != set()


@pytest.mark.lab
@pytest.mark.full
def test_ctrl_c_removes_the_testbed_and_the_sweep_resumes(tmp_path):
    (tmp_path / "net.yaml").write_text(TRIANGLE)
    sweep = "drill", tmp_path / "net.yaml", "--each", "link", "--repeat", 5, "--json"
    sweep += "--checkpoint", tmp_path / "saved"
    with started(PXT_LAB, *sweep) as process:
        next(line for line in process.stderr if line.startswith("[8/15]"))
        process.send_signal(signal.SIGINT)
        part = json.loads(process.communicate()[0])
    assert (process.returncode, part["complete"], len(part["faults"])) == (130, False, 7)
    result = json.loads(run(PXT_LAB, *sweep).stdout)
    assert result["passed"] and len(result["faults"]) == 15
    assert result["faults"][:7] == part["faults"]


@pytest.mark.lab
@pytest.mark.full
def test_a_worker_that_cannot_have_a_testbed_is_one_line(cluster, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import os; os.geteuid = lambda: 1000")
    path = f"{tmp_path}:{ROOT / 'controller'}:{ROOT / 'emulation'}"
    for variables, words in ({"PYTHONPATH": path}, "needs root"), ({"PATH": ""}, "apt-get install"):
        (worker,) = cluster.add_workers(1, **variables)
        done = run(PXT_LAB, "drill", "figure-2", "--cluster", cluster.address, status=2)
        (line,) = done.stderr.splitlines()
        assert line.startswith("The Dask worker tcp://127.0.0.1:") and words in line
        worker.kill()
        worker.wait()
