"""``pxt serve`` when its planning process, its election process or its disk fails."""

import contextlib
import os
import resource
import signal
import sys
from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from commands import children, run, serving
from pxt.model import PxtError
from pxt.service.store.sqlite import SqliteStore
from stock import until
from stores import InEtcd

pytestmark = pytest.mark.slow


def reported(api):
    return " ".join(event["problem"] for event in api.events() if event["kind"] == "problem")


def adds(api):
    with contextlib.suppress(PxtError):
        return api.add(["A", "B"])


@pytest.mark.parametrize(
    ("sent", "cause"), [(signal.SIGKILL, "the planning process"), (signal.SIGSTOP, "stopped by a")]
)
def test_a_planning_process_that_dies_or_is_stopped_is_replaced_and_reported(tmp_path, sent, cause):
    with serving("figure-2", "--state", tmp_path / "state.db") as api:
        api.add(["A", "C"])
        os.kill(*children(api.process.pid), sent)
        until(lambda: cause in reported(api))
        until(lambda: adds(api))
        assert [demand["id"] for demand in api.get("plan")["demands"]] == ["d1", "d2", "d3", "d4"]
        assert [e["over"] for e in api.events() if e.get("problem", "").startswith("the plan")] == [
            False,
            True,
        ]
        assert "planning" not in str(api.get("health")["problems"])
        until(lambda: len(children(api.process.pid)) == 1)


def test_the_planning_process_prints_no_warnings_of_libraries(capfd):
    with serving("figure-2", "--state", ":memory:") as api:
        api.drain(["A", "B"], None, force=False, dry_run=True)
        api.request("POST", "what-if", {"cut": ["A", "B"]})
        api.get("trails")
    assert "Warning" not in capfd.readouterr().err


@pytest.mark.parametrize("module", ["snapshot", "stored_plan", "tidying_search", "network.stored"])
def test_what_the_planning_process_runs_needs_no_eventlet(module):
    code = f"import sys, pxt.service.{module}; print(*sys.modules)"
    assert "eventlet" not in run([sys.executable, "-c", code]).stdout.split()


def test_a_controller_that_cannot_get_its_plan_back_exits_as_failed():
    with serving("figure-2", "--state", ":memory:") as api:
        api.add(["A", "C"])
        os.kill(*children(api.process.pid), signal.SIGKILL)
        assert api.process.wait(30) == 1


@pytest.mark.full
def test_a_search_holds_up_no_request_and_does_not_outlive_the_controller(tmp_path):
    path = str(tmp_path / "state.db")
    with ThreadPoolExecutor() as pool, serving("nobel-us", "--state", path) as api:
        search = pool.submit(api.request, "POST", "reoptimize", {"seconds": 60})
        assert not wait([search], 0.5).done
        demands = api.get("plan")["demands"]
        api.add(demands[0]["ends"])
        assert len(api.get("plan")["demands"]) == len(demands) + 1
        assert api.get("trails")["trails"] and not search.done()
    SqliteStore(path).close()


def test_an_election_process_that_cannot_be_started_again_is_reported_and_retried(etcd):
    with serving("figure-2", "--state", InEtcd(etcd).name) as api:
        pid, before = api.process.pid, api.get("health")["generation"]
        limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
        resource.prlimit(pid, resource.RLIMIT_NOFILE, (3, limits[1]))
        killed = children(pid)
        for child in killed:
            os.kill(child, signal.SIGKILL)
        until(lambda: not children(pid))
        resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)
        until(lambda: adds(api))
        assert api.get("health")["generation"] > before
        assert "cannot follow the election: " in reported(api)
        assert "Too many open files" in reported(api)
        assert "etcd" not in {event["kind"] for event in api.events()}
        until(lambda: "cannot" not in str(api.get("health")["problems"]))
