"""The runner of background work, on a test's clock."""

from types import SimpleNamespace

import pytest

from pxt.service.jobs import OVERDUE, Job, Jobs


@pytest.fixture
def runner():
    world = SimpleNamespace(now=0, events=[])
    world.jobs = Jobs(lambda: world.now, lambda kind, at, **details: world.events.append(details))
    return world


@pytest.mark.parametrize(
    ("error", "cause"),
    [(OSError("no more files"), "no more files"), (KeyError("x"), "internal error: KeyError('x')")],
)
def test_a_failure_is_retried_ever_more_slowly_and_reported_until_it_is_over(runner, error, cause):
    errors = [error] * 7

    def step():
        if errors:
            raise errors.pop()

    job, problem = Job("elect", step, pause=5), f"cannot elect: {cause}"
    assert [runner.jobs.run(job) for _ in range(7)] == [0.1, 0.2, 0.4, 0.8, 1.6, 2, 2]
    assert list(runner.jobs.problems()) == [problem]
    assert runner.jobs.run(job) == 5
    assert list(runner.jobs.problems()) == []
    assert runner.events == [{"problem": problem, "over": over} for over in (False, True)]


def test_work_that_stays_undone_is_a_problem(runner):
    undone = [True]
    job = Job("join", lambda: undone)
    for runner.now in 0, OVERDUE / 2, OVERDUE:
        runner.jobs.run(job)
        assert list(runner.jobs.problems()) == []
    runner.now += 1
    assert list(runner.jobs.problems()) == ["the controller has been trying to join for 9 s"]
    undone.clear()
    runner.jobs.run(job)
    assert list(runner.jobs.problems()) == []


@pytest.mark.parametrize(("limit", "count"), [(OVERDUE, 1), (None, 0)])
def test_a_step_that_hangs_is_a_problem_unless_it_waits_for_news(runner, limit, count):
    seen = []

    def step():
        runner.now += 60
        seen.append(len(list(runner.jobs.problems())))

    runner.jobs.run(Job("store", step, limit=limit))
    assert seen == [count]
