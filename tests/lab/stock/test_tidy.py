"""``--tidy`` on a grid of 12 switches that all have a host."""

import contextlib
import statistics
import time

import pytest

import pxt
from lab.stock.observe import (
    MESH,
    cut_between,
    lost_pings,
    outage,
    settled,
    steady_frames,
)
from plain_sharing import plain_spare
from pxt.formats import plan_from_json
from pxt.service.tidying import REST
from stock import until

pytestmark = pytest.mark.lab

GRID = *MESH[:-1], "hosts-everywhere"
DEMANDS = 66


def start(box, *flags):
    box.serve("--wait-to-restore", 0, *flags)
    mn = box.mn(*GRID)
    assert lost_pings(mn) == []
    until(lambda: len(box.api.get("demands")["demands"]) == DEMANDS)
    return mn


def current(box):
    return plan_from_json(box.api.get("plan"))


@pytest.mark.parametrize(
    ("seconds", "most"),
    [(0, 1.15), pytest.param(30, 1.05, marks=[pytest.mark.full, pytest.mark.alone])],
)
def test_protection_gets_cheaper_and_no_frame_is_lost(box, figure, seconds, most):
    mn = start(box, "--tidy")
    began, before = time.monotonic(), current(box)
    rival = plain_spare(before.network, [demand.working.nodes for demand in before.demands])
    with contextlib.ExitStack() as streams:
        for pair in ("h1", "h12"), ("h9", "h4"), ("h6", "h7"):
            streams.enter_context(steady_frames(mn, *pair))
        time.sleep(seconds)
        until(lambda: current(box).bandwidth.protection <= most * rival, 90, pause=1)
    took = time.monotonic() - began
    settled(box, DEMANDS)
    after = current(box)
    spare = before.bandwidth.protection, after.bandwidth.protection
    figure(f"Tidied from {spare[0]} to {spare[1]} in {took:.0f} s; the plain search needs {rival}.")
    assert "reoptimized" in str(box.api.events(0))
    assert [demand.working for demand in after.demands] == [d.working for d in before.demands]
    assert pxt.check_plan(after) == []
    cut_between(box, mn, "s1", "s12")
    assert lost_pings(mn) == []


@pytest.mark.full
@pytest.mark.alone
@pytest.mark.parametrize("flags", [(), ("--tidy",)], ids=["idle", "tidying"])
def test_cuts_are_restored_while_it_works(box, figure, flags):
    """Each repair makes it begin again, so each cut meets a search or a move."""
    mn, outages = start(box, *flags), []
    for cut in range(30):
        settled(box, DEMANDS)
        time.sleep(REST + cut / 30)
        with outage(mn, "h1", "h12") as losses:
            link = cut_between(box, mn, "s1", "s12")
        mn.do("link {} {} up".format(*link))
        outages.append(sum(losses))
    median = statistics.median(outages)
    figure(f"Outages with {flags}: median {median:.1f} ms, worst {max(outages):.1f} ms.")
    assert 0 < median < 1000
