"""Studies on a Dask cluster."""

import collections
import contextlib
import json
import os
import shutil
import signal
import sys
from importlib import metadata

import pytest

from clusters import Cluster, all_end, cluster, descendants, saved_jobs, started  # noqa: F401
from commands import PXT, ROOT, free_address, run
from pxt import check_plan
from pxt.formats import plan_from_json

# ruff: noqa: F811
pytestmark = pytest.mark.slow

TRAFFIC = "dynamic", "grid-3x4", "--channels", 6, "--load", 14
DYNAMIC, ENDLESS = (*TRAFFIC, "--arrivals", 200, "--runs", 4), (*TRAFFIC, "--arrivals", 100_000)
TABLE1 = "table1", "grid-3x4-neighbor", "tietze-neighbor", "k66-neighbor", "--orders", 4, "--json"
OLD_DASK = "2024.8.0"


def refusal(address, **variables):
    done = run(PXT, *DYNAMIC, "--cluster", address, status=2, env={**os.environ, **variables})
    (line,) = done.stderr.splitlines()
    return line


@pytest.mark.parametrize("study", [DYNAMIC, pytest.param(TABLE1, marks=pytest.mark.full)])
def test_two_workers_give_the_numbers_of_one_process_though_one_is_killed(cluster, study, tmp_path):
    alone, saved = run(PXT, *study, "--jobs", 1).stdout, tmp_path / "saved"
    first, second = cluster.add_workers(2)
    with started(PXT, *study, "--cluster", cluster.address, "--checkpoint", saved) as process:
        children = descendants(first)
        first.kill()
        assert descendants(second)
        output, errors = process.communicate()
    assert (process.returncode, output) == (0, alone), errors
    assert "It will be run again" in errors and "Traceback" not in errors
    assert len(saved_jobs(saved)) == len(set(saved_jobs(saved)))
    assert all_end(children)


@pytest.mark.full
def test_a_daemonic_worker_runs_teams_and_ctrl_c_stops_them(cluster):
    (nanny,) = cluster.add_workers(1, "--nanny")
    own, where = descendants(nanny), ["--cluster", cluster.address]
    start = json.loads(run(PXT, "plan", "grid-3x4", "--json").stdout)["bandwidth"]["protection"]
    with started(PXT, "plan", "grid-3x4", "--optimize", 40, "--json", *where) as process:
        next(line for line in process.stderr if int(line.split()[-1]) < start)
        team = set(descendants(nanny)) - set(own)
        process.send_signal(signal.SIGINT)
        plan = plan_from_json(json.loads(process.communicate()[0]))
    assert check_plan(plan) == [] and plan.bandwidth.protection < start
    assert len(team) == 3 and all_end(team)
    assert run(PXT, *DYNAMIC, *where).stdout == run(PXT, *DYNAMIC).stdout


@pytest.mark.full
def test_jobs_end_with_a_killed_client_and_a_lost_scheduler_is_one_line(cluster):
    (worker,) = cluster.add_workers(1)
    with started(PXT, *ENDLESS, "--cluster", cluster.address):
        children = descendants(worker)
    assert all_end(children)
    with started(PXT, *ENDLESS, "--cluster", cluster.address) as process:
        descendants(worker)
        cluster.scheduler.kill()
        errors = process.communicate()[1]
    assert process.returncode == 2 and "Traceback" not in errors
    assert "the Dask scheduler no longer answers" in errors.splitlines()[-1]


@pytest.mark.full
def test_a_cluster_that_cannot_serve_is_one_line(cluster, tmp_path):
    assert "no Dask scheduler answers there" in refusal(free_address())
    assert f'no workers. Start one on each machine with "dask worker {cluster.address}"' in refusal(
        cluster.address
    )

    shutil.copytree(ROOT / "controller/pxt", tmp_path / "other/pxt")
    with (tmp_path / "other/pxt/planning/batch.py").open("a") as file:
        file.write("CHANGED = True\n")
    (tmp_path / "none").mkdir()
    (tmp_path / "none/sitecustomize.py").write_text("import sys; sys.modules['pxt'] = None")
    for folder, words in ("other", "has pxt-sdn 0."), ("none", "has no pxt-sdn"):
        (worker,) = cluster.add_workers(1, PYTHONPATH=str(tmp_path / folder))
        line = refusal(cluster.address)
        assert line.startswith("The Dask worker tcp://127.0.0.1:") and words in line
        worker.kill()
        worker.wait()
    with contextlib.closing(Cluster(tmp_path, PYTHONPATH=str(tmp_path / "none"))) as bare:
        assert f"scheduler at {bare.address} has no pxt-sdn" in refusal(bare.address)


@pytest.fixture(scope="module")
def old_dask(tmp_path_factory):
    """The variables for a process that is to run a release which cannot work with today's."""
    folder = tmp_path_factory.mktemp("old-dask")
    wanted = f"dask=={OLD_DASK}", f"distributed=={OLD_DASK}"
    run([sys.executable, "-m", "pip", "install", "--no-deps", "--target", folder], *wanted)
    return {"PYTHONPATH": f"{folder}:{os.environ.get('PYTHONPATH', '')}"}


@pytest.mark.full
@pytest.mark.parametrize("old", ["command", "scheduler", "worker"])
def test_releases_of_dask_that_do_not_work_together_are_both_named(old_dask, old, tmp_path):
    variables = collections.defaultdict(dict, {old: old_dask})
    with contextlib.closing(Cluster(tmp_path, **variables["scheduler"])) as mixed:
        if old != "scheduler":
            mixed.add_workers(1, **variables["worker"])
        line = refusal(mixed.address, **variables["command"])
    theirs, ours = [OLD_DASK, metadata.version("distributed")][:: -1 if old == "command" else 1]
    assert line.startswith("The Dask worker" if old == "worker" else "The Dask scheduler")
    assert f"has Dask {theirs}, and this command has {ours}. Install the same" in line


@pytest.mark.full
def test_another_release_of_dask_that_works_is_only_noted(tmp_path):
    (record := tmp_path / "distributed-1.2.3.dist-info").mkdir()
    (record / "METADATA").write_text("Name: distributed\nVersion: 1.2.3\n")
    entry_points = metadata.distribution("distributed").read_text("entry_points.txt")
    (record / "entry_points.txt").write_text(entry_points)
    renamed = {"PYTHONPATH": f"{tmp_path}:{os.environ.get('PYTHONPATH', '')}"}
    with contextlib.closing(Cluster(tmp_path, **renamed)) as mixed:
        mixed.add_workers(1, **renamed)
        done = run(PXT, *TRAFFIC, "--arrivals", 20, "--runs", 2, "--cluster", mixed.address)
    assert "has Dask 1.2.3, and this command has" in done.stderr.splitlines()[0]


def test_a_missing_extra_or_a_bad_address_is_one_line():
    hidden = "import sys; sys.modules['distributed'] = None; from pxt.cli import main; main()"
    done = run([sys.executable, "-c", hidden], *DYNAMIC, "--cluster", free_address(), status=2)
    assert done.stderr.endswith("run: pip install '.[cluster]'\n") and done.stdout == ""
    assert 'is not an address. Give the address that "dask scheduler"' in refusal("")
    assert "unknown address scheme" in refusal(f"udp://{free_address()}")
