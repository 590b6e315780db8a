"""Work in another process."""

import os
import signal
import sys
from pathlib import Path

import pytest

import pxt
from commands import run
from pxt.studies import optimize
from pxt.workers import Worker, WorkerDied


def echo(parent, prefix):
    print("not a message")
    parent.send(prefix + parent.receive())


def fail(*_):
    raise KeyError("oops")


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    """Lets a worker find the functions above."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2])


def test_messages_go_both_ways_until_the_work_returns():
    worker = Worker("it", echo, "a")
    worker.send("b")
    assert worker.receive() == "ab"
    with pytest.raises(EOFError):
        worker.receive()
    worker.close()


def test_a_worker_that_fails_dies_in_one_line(capfd):
    worker = Worker("it", fail)
    with pytest.raises(WorkerDied, match=r"^it has died of KeyError: 'oops'$"):
        worker.receive()
    worker.close()
    assert capfd.readouterr().err == ""


def test_a_killed_worker_is_named():
    worker = Worker("it", echo, "a")
    os.kill(worker.process.pid, signal.SIGKILL)
    with pytest.raises(WorkerDied, match="it has died by signal 9"):
        worker.receive()
    worker.close()


def test_an_optimiser_whose_workers_fail_is_an_error(monkeypatch):
    monkeypatch.setattr(optimize, "_work", fail)
    with pytest.raises(pxt.PxtError, match="an optimiser process has died of KeyError"):
        pxt.optimize(pxt.plan(pxt.load_network("figure-2")), 30)


@pytest.mark.slow
def test_workers_import_nothing_from_the_current_folder(tmp_path):
    for name in "struct", "pickle", "random", "numpy":
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    command = Path(sys.executable).with_name("pxt")
    done = run([command], "plan", "k66-neighbor", "--optimize", 1, cwd=tmp_path)
    assert "wrong module" not in done.stderr and "died" not in done.stderr
