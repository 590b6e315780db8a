"""Jobs on this machine: their placing, their loss, and their checkpoint."""

import json
import os
import signal
from concurrent.futures import Future
from pathlib import Path

import pytest

import pxt
from pxt.workers import WorkerDied
from pxt.workers.checkpoint import Checkpoint, digest
from pxt.workers.job import WHOLE_MACHINE, Job, report
from pxt.workers.machine import Machine
from pxt.workers.pool import LocalPool, Place
from pxt.workers.runner import Runner

VERSIONS = {"pxt-sdn": "1"}


def die_until(marks, tries):
    with open(marks, "a") as file:
        file.write("x")
    if len(Path(marks).read_text()) < tries:
        os.kill(os.getpid(), signal.SIGKILL)
    report("alive")
    return tries


def refuse():
    raise pxt.PxtError("no")


@pytest.fixture
def notes():
    return []


@pytest.fixture
def checkpoint(tmp_path, notes, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])  # for the functions above
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))

    def opened(path=None, inputs=1, versions=VERSIONS):
        return Checkpoint(path, "study", inputs, versions, notes.append)

    return opened


def test_a_killed_job_is_run_again_but_not_for_ever(checkpoint, notes, tmp_path):
    heard = []
    with Runner(LocalPool(2), checkpoint(), notes.append) as runner:
        jobs = [Job("a", die_until, (tmp_path / "a", 3)), Job("b", len, ("b",))]
        assert dict(runner.as_finished(jobs, lambda *news: heard.append(news))) == {0: 3, 1: 1}
        assert notes == ["a: its process has died by signal 9. It will be run again."] * 2
        assert heard == [(0, "alive")]
        with pytest.raises(WorkerDied, match=r"^c: .* Giving up after 3 tries"):
            list(runner.results([Job("c", die_until, (tmp_path / "c", 4))]))


def test_a_job_that_fails_is_not_run_again(checkpoint, notes):
    with Runner(LocalPool(1), checkpoint(), notes.append) as runner:
        with pytest.raises(pxt.PxtError, match=r"^no$"):
            list(runner.results([Job("a", refuse)]))
        with pytest.raises(WorkerDied, match=r"^b: its process has died of ValueError"):
            list(runner.results([Job("b", int, ("x",))]))
    assert notes == []


def test_strings_hash_alike_in_every_job(checkpoint, notes, monkeypatch):
    found = set()
    for seed in "1", "2":
        monkeypatch.setenv("PYTHONHASHSEED", seed)
        with Runner(LocalPool(1), checkpoint(), notes.append) as runner:
            found.update(runner.results([Job("a", hash, ("word",))]))
    assert len(found) == 1


class FirstRound:
    """A pool that notes where jobs are put before any has ended."""

    def __init__(self, places):
        self._places, self.machines = places, []

    def places(self):
        if self.machines:
            raise KeyboardInterrupt
        return self._places

    def submit(self, job, place, hear):
        self.machines.append(place.machine.id)
        return Future()

    def close(self):
        pass


@pytest.mark.parametrize(
    ("kind", "machines"),
    [
        ({}, "aabbbbbbbbc"),
        ({"timed": True}, "aabbbbc"),
        ({"timed": True, "cores": 2}, "abbc"),
        ({"timed": True, "cores": WHOLE_MACHINE}, "abc"),
    ],
)
def test_timed_jobs_share_no_core_and_a_testbed_no_machine(checkpoint, notes, kind, machines):
    a, b, c = (Machine(k, k, frozenset(range(n)), n) for k, n in (("a", 2), ("b", 4), ("c", 1)))
    pool = FirstRound([Place("1", 1, a), Place("2", 1, a), Place("3", 8, b), Place("4", 1, c)])
    with pytest.raises(KeyboardInterrupt), Runner(pool, checkpoint(), notes.append) as runner:
        assert runner.at_once(2) == 4
        next(runner.results([Job(str(n), int, **kind) for n in range(20)]))
    assert "".join(sorted(pool.machines)) == machines


def filled(checkpoint, path=None):
    saved = checkpoint(path)
    saved.save("a", [1.5])
    saved.save("b", {"n": 2})
    saved.close(complete=False)
    return saved.path


def test_a_write_torn_at_any_byte_loses_only_its_own_line(checkpoint, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    path = filled(checkpoint, tmp_path / "saved")
    whole = path.read_bytes()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        kept = [("a", [1.5]), ("b", {"n": 2})][: max(0, whole[: length + 1].count(b"\n") - 1)]
        saved = checkpoint(path)
        saved.save("c", 3)
        saved.close(complete=True)
        again = checkpoint(path)
        again.close(complete=True)
        assert again.results == dict([*kept, ("c", 3)])


def test_an_altered_result_is_ignored(checkpoint, notes):
    path = filled(checkpoint)
    path.write_text(path.read_text().replace("1.5", "2.5"))
    assert checkpoint().results == {"b": {"n": 2}}
    assert notes[0] == f"{path}: ignoring 1 torn or altered line."


@pytest.mark.parametrize(
    ("change", "given", "cause"),
    [
        (str, {"inputs": 2}, "from another command, network or flags"),
        (str, {"versions": {"pxt-sdn": "2"}}, "from pxt-sdn 1, and this command has 2"),
        (lambda text: text.replace('"format": 1', '"format": 2'), {}, "format 2 needs another"),
        (lambda _: "links: [[A, B]]\n", {}, "not a checkpoint"),
        (lambda _: json.dumps({"format": 1}), {}, "not a checkpoint"),
    ],
)
def test_a_named_file_of_something_else_is_refused_and_left(
    checkpoint, tmp_path, change, given, cause
):
    path = filled(checkpoint, tmp_path / "saved")
    path.write_text(text := change(path.read_text()))
    with pytest.raises(pxt.PxtError, match=f"saved:1: .*{cause}"):
        checkpoint(path, **given)
    assert path.read_text() == text


def test_the_unnamed_file_never_stops_a_study(checkpoint, notes, monkeypatch):
    path = filled(checkpoint)
    assert checkpoint(inputs=2).results == {} and notes == []
    first = checkpoint(versions={"pxt-sdn": "2"})
    assert first.results == {} and notes.pop().endswith("has 2. Starting afresh.")
    checkpoint().close(complete=True)
    assert "another run is using it" in notes.pop() and path.exists()
    with monkeypatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(path))
        checkpoint().save("a", 1)
    assert notes.pop().endswith("Not a directory. This run will not be able to resume.")
    first.save("a", 1)
    first.close(complete=True)
    assert not path.exists()


def test_a_digest_tells_inputs_apart_and_not_what_was_cached():
    used, new = pxt.load_network("figure-2"), pxt.load_network("figure-2")
    pxt.plan(used)
    assert digest((used, pxt.Options())) == digest((new, pxt.Options()))
    assert digest((used, pxt.Options())) != digest((used, pxt.Options(disjoint="link")))
