import contextlib
from pathlib import Path

import pytest

import pxt
from commands import lacking
from pxt.drills.scenario.settings import Settings
from pxt.model import Plan, PxtError
from pxt_lab.drill.rig import Rig
from pxt_lab.testbed.prerequisites import check_machine
from pxt_lab.testbed.workspace import processes_of


@pytest.fixture(autouse=True)
def real_switches(request):
    """A test marked "lab" needs a testbed, and must leave none behind."""
    if not request.node.get_closest_marker("lab"):
        yield
        return
    try:
        check_machine()
    except PxtError as error:
        lacking(str(error))
    before = set(Path("/run").glob("pxt-lab-*"))
    yield
    left = set(Path("/run").glob("pxt-lab-*")) - before
    assert {folder: processes_of(folder) for folder in left} == {}


@pytest.fixture
def rig(real_switches):
    """Starts a rig, for tests that reach inside it."""
    with contextlib.ExitStack() as stack:

        def start(network, **settings):
            plan = network if isinstance(network, Plan) else pxt.plan(pxt.load_network(network))
            return stack.enter_context(contextlib.closing(Rig(plan, Settings(**settings))))

        yield start
