"""Times on real switches. The margins are wide; the benchmark holds the tight ones."""

import contextlib
import itertools
import os
import signal
import statistics
import time

import pytest

from lab.measure.references import UdpStream, blackout, one_link, round_trip
from pxt.drills import sweeps
from pxt.drills.report.text import summary_lines
from pxt.drills.scenario.steps import Step
from pxt.formats import network_from_json
from pxt.model import PxtError
from pxt.planning import plan_network
from pxt_lab.measure.pacing import Pacing

pytestmark = pytest.mark.lab

REPAIR = Step.model_validate({"repair": "all"})


def test_blackouts_are_read_without_the_probe_interval_and_a_stall_is_seen(rig):
    lab = rig(one_link())
    found = [blackout(lab, ms, interval=10) for ms in (20, 40, 60, 80, 100) * 2]
    assert sum(outage.least <= true <= outage.most for true, outage in found) >= 8
    assert abs(statistics.median(outage.ms - true for true, outage in found)) < 6

    watch = lab.probes._stalls
    watch.start()
    began = time.time_ns()
    for number in signal.SIGSTOP, signal.SIGCONT:
        os.kill(watch._worker.process.pid, number)
        time.sleep(0.2)
    watch.stop()
    assert watch.longest(began, time.time_ns()) > 150
    assert watch.longest(0, began - 10**9) == 0


@pytest.mark.full
def test_what_is_timed_finely(rig):
    lab = rig("nobel-us", control_delay=10)
    link = "Pittsburgh", "Urbana-Champaign"
    hit = [demand for demand in lab.now.plan.demands if link in demand.working.links]
    idle = next(demand for demand in lab.now.plan.demands if demand not in hit)
    lab.probes.pacing = Pacing(0.15, 2)  # so that not all fit, on any machine

    def cut(**more):
        step = lab.carry_out(Step(cut=[link], **more))
        assert step.passed and set(step.outage_ms) >= {demand.id for demand in hit}
        for name, (least, most) in step.outage_bounds_ms.items():
            assert least <= step.outage_ms[name] <= most
        return step

    assert 1 <= len(cut().timed) < len(hit)
    assert "timed finely" in " ".join(summary_lines(lab.result()))
    lab.carry_out(REPAIR)

    step = cut(time=[hit[0].id, idle.id])
    assert set(step.timed) == {hit[0].id, idle.id}
    assert all(step.frames[name].interval_ms <= 1 for name in step.timed)
    assert step.outage_bounds_ms[hit[0].id][1] >= step.predicted_ms[hit[0].id] == 20
    lab.carry_out(REPAIR)

    with contextlib.closing(UdpStream(lab, hit[-1].ends)) as stream:
        step = cut()
        assert step.timed[0] == hit[-1].id and step.frames[hit[-1].id].interval_ms <= 1
        assert stream.longest_gap() >= 15

    lab.probes.pacing = Pacing(1, 1)
    with pytest.raises(PxtError, match=rf"{len(hit)} demands .* Name at most"):
        lab.carry_out(Step(repair=[link], time=[demand.id for demand in hit]))


@pytest.mark.full
def test_a_sweep_makes_a_stalled_fault_again_but_not_for_ever(rig, monkeypatch):
    lab, steps = rig("figure-2"), sweeps.cycle(Step(cut=[("A", "B")]))
    stalls = itertools.chain([9, 0], itertools.repeat(9))
    monkeypatch.setattr(lab.probes, "stall", lambda _: next(stalls))
    once, always = lab.cycle(steps)[0], lab.cycle(steps)[0]
    assert (len(once.repeats), once.disturbed, once.rounds) == (1, False, 1)
    assert (len(always.repeats), always.disturbed) == (2, True)
    text = " ".join(summary_lines(lab.result()))
    assert "3 rounds made again" in text and "stalled during 1 fault" in text


@pytest.mark.parametrize(
    "settings",
    [
        {"controller_at": "D", "cross_connect_delay": 15},
        pytest.param({"failover": "switch"}, marks=pytest.mark.full),
    ],
    ids=str,
)
def test_distance_shows_in_pings_and_outages_and_a_reversion_outlasts_it(rig, settings):
    kms = {"AB": 2000, "BC": 4000, "AD": 9000, "DE": 9000, "EC": 8000}
    links = [{"ends": [*ends], "km": km} for ends, km in kms.items()]
    plan = plan_network(network_from_json({"links": links, "demands": [["A", "C"]]}))
    lab = rig(plan, propagation=True, **settings)
    assert 58 < round_trip(lab, "AC") < 110
    step = lab.carry_out(Step(cut=[("B", "C")]))
    assert 257 < round_trip(lab, "AC") < 360
    predicted = step.predicted_ms["d1"]
    assert predicted - 2 < step.outage_bounds_ms["d1"][1] < 1.5 * predicted + step.stall_ms
    assert step.frames["d1"].lost > 0  # those in flight, at least
    assert lab.carry_out(REPAIR).frames["d1"].lost == 0
    result = lab.result()
    assert result.passed and "propagation" in result.modelled
    assert "the best site" in " ".join(summary_lines(result))
