"""Work in another process."""

import os
import signal
import sys
from pathlib import Path

import pytest

import pxt
from commands import run
from pxt.studies import optimize
from pxt.workers import Remote, Worker, WorkerDied


def echo(parent, prefix):
    print("not a message")
    parent.send(prefix + parent.receive())


def fail(*_):
    raise KeyError("oops")


def refuse(_):
    raise pxt.PxtError("no")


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


def test_a_remote_object_returns_refuses_and_dies_in_one_line(capfd):
    remote = Remote("the list", list, "abc")
    assert remote.call(list.pop) == "c"
    with pytest.raises(pxt.PxtError, match=r"^no$"):
        remote.call(refuse)
    with pytest.raises(WorkerDied, match=r"^the list has died of KeyError: 'oops'$"):
        remote.call(fail)
    remote.close()
    assert capfd.readouterr().err == ""


def test_a_killed_worker_is_named():
    remote = Remote("the list", list)
    os.kill(remote.process.pid, signal.SIGKILL)
    with pytest.raises(WorkerDied, match="the list has died by signal 9"):
        remote.call(len)
    remote.close()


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
