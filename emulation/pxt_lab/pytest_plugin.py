"""The ``pxt_lab`` fixture, which pytest finds wherever this distribution is installed."""

from __future__ import annotations

import os
from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from pxt_lab.drill.lab import Lab

_LABS = pytest.StashKey[list["Lab"]]()


@pytest.fixture
def pxt_lab(request: pytest.FixtureRequest) -> Iterator[Callable[..., Lab]]:
    """Starts a lab from the arguments of ``Lab``. The test fails if any of the lab's checks does.

    Where no testbed can run the test is skipped, unless the variable ``CI`` is set: then it fails.
    """
    from pxt.model import PxtError
    from pxt_lab.drill.lab import Lab
    from pxt_lab.testbed.prerequisites import check_machine

    try:
        check_machine()
    except PxtError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
    labs = request.node.stash.setdefault(_LABS, [])

    def start(*arguments: Any, **settings: Any) -> Lab:
        lab = Lab(*arguments, **settings)
        labs.append(lab)
        return lab

    yield start
    for lab in labs:
        lab.close()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, Any, None]:
    """Count a lab's failed checks as the test's failure, and not as an error in its teardown."""
    outcome = yield
    failures = [why for lab in item.stash.get(_LABS, []) for why in lab.result().failures]
    if failures and outcome.excinfo is None:
        outcome.force_exception(pytest.fail.Exception("\n".join(failures), pytrace=False))
