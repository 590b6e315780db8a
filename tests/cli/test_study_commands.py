"""``pxt compare``, ``table1``, ``dynamic`` and ``plan --optimize``, as real processes."""

import csv
import json
import os
import signal
import subprocess
import sys

import pytest

from clusters import all_end, descendants, saved_jobs, started
from commands import run
from pxt import check_plan
from pxt.formats import plan_from_json
from pxt.model.schemes import SCHEMES
from pxt_lab.testbed.workspace import wait_for

PXT = [sys.executable, "-m", "pxt.cli"]
pytestmark = pytest.mark.slow


def pxt(line, status=0):
    done = subprocess.run([*PXT, *line.split()], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done.stderr if status else done.stdout


def test_compare_lists_every_scheme_and_a_bound():
    result = json.loads(pxt("compare grid-3x4-neighbor --json"))
    rows = {row["scheme"]: row for row in result["schemes"]}
    assert set(rows) == {name for name, scheme in SCHEMES.items() if scheme.reserves} - {"ring"}
    assert (rows["dedicated"]["protection"], result["lower_bound"]) == (510, 115)
    assert [name for name, row in rows.items() if row["branch_points"]] == [
        "shared-path",
        "shared-mesh",
    ]
    assert list(rows)[-1] == "shared-mesh"
    assert rows["shared-path"]["about"] == "the paper's simple scheme"


def test_compare_counts_whole_cycles_and_warns_of_unlike_rows(tmp_path):
    (tmp_path / "net.yaml").write_text(
        "links: [[A, B], [B, C], [C, A], [C, D], [D, E], [E, C]]\ndemands: [[A, E]]"
    )
    lines = pxt(f"compare {tmp_path}/net.yaml").splitlines()
    assert lines[4].split() == ["p-cycle", "link", "2", "6", "0", "0", "0", "55.6"]
    assert "do not protect the same demands" in lines[-1]


def test_table1_sets_our_figures_beside_the_papers_and_sums_no_stand_in():
    names = "grid-3x4-neighbor tietze-neighbor murakami-kim-standin-neighbor"
    lines = pxt(f"table1 {names} --orders 2").splitlines()
    assert lines[1].split()[:5] == ["grid-3x4-neighbor", "170", "(170)", "510", "(510)"]
    assert lines[4].split()[:5] == ["sum", "of", "2", "350", "(350)"]
    assert lines[0].split()[4:9] == ["pxt,", "section", "4", "pxt,", "default"]
    assert lines[1].split()[8] == "(236)"


def test_dynamic_gives_repeatable_csv_in_which_sharing_blocks_less():
    line = "dynamic grid-3x4 --channels 6 --load 14 --arrivals 200 --runs 2"
    line += " --scheme pxt --scheme dedicated"
    text = pxt(line)
    trails, dedicated = csv.DictReader(text.splitlines())
    assert float(trails["blocking"]) == int(trails["blocked"]) / 400 < float(dedicated["blocking"])
    assert float(trails["ci95_low"]) < float(trails["blocking"]) < float(trails["ci95_high"])
    assert pxt(f"{line} --jobs 1") == text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("table1 tietze-unifrom", 'Did you mean "tietze-uniform"?'),
        ("dynamic nobel-us --load 5", "Add --channels"),
        ("dynamic nobel-us --load nan --channels 4", "--load must be above 0"),
        ("plan figure-2 --optimize nan", "0 or more seconds"),
        ("plan figure-2 --optimize 1 --scheme dedicated", "Only pxt and shared-mesh"),
        ("table1 --orders 100000000", "a study may have 200,000"),
        ("dynamic figure-2 --load 1 --channels 2 --runs 100000000", "--runs: that makes"),
        ("compare figure-2 --seeds 100000000", "--seeds: that makes"),
        ("plan --topo linear,2000", "2,000 nodes have hosts"),
        ("compare figure-2 --handshake overlapped", "needs --cross-connect-delay"),
        ("compare figure-2 --cross-connect-delay nan", "0 or more ms"),
        ("compare nobel-us figure-1", "a plan for another network"),
        ("compare figure-2 figure-1 --traffic uniform", "a plan for other demands"),
        ("compare figure-2 nobel-us", "neither a saved plan nor a file with the key"),
        ("plan figure-2 --protection-only", "needs --optimize"),
        ("plan figure-2 --jobs 2", "--jobs needs --optimize"),
        ("table1 --jobs 2 --cluster 127.0.0.1:1", "not both"),
    ],
)
def test_bad_input_gets_one_line(line, message):
    (error,) = pxt(line, 2).splitlines()
    assert message in error


def test_an_optimised_plan_carries_its_bound_and_passes_the_check(tmp_path):
    saved = tmp_path / "plan.json"
    saved.write_text(pxt("plan figure-2 --optimize 0.2 --protection-only --json"))
    assert json.loads(saved.read_text())["lower_bound"] == 4
    assert "valid plan" in pxt(f"check {saved}")


@pytest.mark.full
def test_ctrl_c_prints_the_best_plan_so_far():
    start = json.loads(pxt("plan grid-3x4 --json"))["bandwidth"]["protection"]
    with subprocess.Popen(
        [*PXT, "plan", "grid-3x4", "--optimize", "100", "--json"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background would otherwise pass on its deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        best = next(n for line in process.stderr if (n := int(line.split()[-1])) < start)
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate()
    assert (process.returncode, errors) == (0, "Interrupted: this is the best plan so far.\n")
    plan = plan_from_json(json.loads(output))
    assert check_plan(plan) == []
    assert plan.bandwidth.protection <= best


@pytest.mark.parametrize(
    "ending", [signal.SIGKILL, pytest.param(signal.SIGINT, marks=pytest.mark.full)]
)
def test_a_study_that_is_cut_short_leaves_no_process_and_resumes(tmp_path, monkeypatch, ending):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    line = "dynamic grid-3x4 --channels 6 --load 14 --arrivals 200 --runs 3 --jobs 2"
    with started(PXT, *line.split()) as process:
        children = descendants(process, 2)
        (saved,) = tmp_path.glob("pxt/studies/*")
        assert wait_for(lambda: saved_jobs(saved), 60)
        process.send_signal(ending)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode in (130, -signal.SIGKILL) and all_end(children)
    done, kept = saved_jobs(saved), tmp_path / "kept"
    os.link(saved, kept)
    resumed = pxt(line)
    assert not saved.exists() and saved_jobs(kept)[: len(done)] == done
    assert len(done) < len(saved_jobs(kept)) == len(set(saved_jobs(kept)))
    assert resumed == pxt(line)


def test_restarts_keep_the_best_of_their_seeds(tmp_path):
    saved = tmp_path / "saved"
    line = f"plan grid-3x4-neighbor --optimize 1 --restarts 2 --seed 4 --checkpoint {saved} --json"
    plan = plan_from_json(json.loads(pxt(line)))
    searches = [json.loads(text) for text in saved.read_text().splitlines()[1:]]
    assert sorted(search["job"][-6:] for search in searches) == ["seed 4", "seed 5"]
    assert plan.bandwidth.protection == min(search["result"]["cost"] for search in searches)
    assert check_plan(plan) == []


WITHOUT_UNIX = """
import subprocess, sys
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pwd", "resource", "termios"]))
if "--optimize" not in sys.argv:
    subprocess.Popen.__init__ = None
from pxt.cli import main
main()
"""


@pytest.mark.parametrize(
    "line",
    [
        "plan figure-2 --optimize 0.5",
        "dynamic figure-2 --channels 2 --load 2 --arrivals 20 --runs 2",
        "table1 cycle-3-chords-neighbor --orders 1",
        "compare figure-2",
    ],
)
def test_without_fcntl_the_jobs_run_in_the_commands_process(line, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    done = run([sys.executable, "-c", WITHOUT_UNIX], *line.split())
    assert done.stdout == pxt(line)
    assert not list(tmp_path.rglob("*.jsonl"))
