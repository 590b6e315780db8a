"""Cables that hold frames back."""

import contextlib
import os
import re
import socket
import time
from pathlib import Path

import pytest

from commands import in_guest
from pxt.drills.scenario.damage import Damage
from pxt.formats import network_from_json
from pxt_lab.testbed.delay import DelayLines
from pxt_lab.testbed.namespace import listen_with_tags, read_with_tags
from pxt_lab.testbed.network import Testbed

pytestmark = pytest.mark.lab


def wake_ups(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(re.search(r"^voluntary_ctxt_switches:\s*(\d+)", status, re.M)[1])


@pytest.mark.parametrize("in_kernel", [False, True], ids=["as this kernel allows", "redirected"])
def test_frames_keep_their_order_and_tags_and_the_carrier_is_passed_on(monkeypatch, in_kernel):
    if in_kernel:  # the way of netem, with a queue that every kernel has in its place
        join = DelayLines._join_in_kernel
        monkeypatch.setattr(
            DelayLines,
            "_join_in_kernel",
            lambda s, a, b, _: join(s, a, b, "pfifo") or pytest.skip(),
        )
    network = network_from_json({"links": [{"ends": ["A", "B"], "delay": 30}]})
    with contextlib.closing(Testbed(network)) as testbed:
        (a, near), (b, far) = (
            (testbed.switches[node].space, testbed.interface(node, ("A", "B"))) for node in "AB"
        )
        for near_up, far_up in (0, 1), (1, 1), (1, 0), (0, 0), (0, 1), (0, 0), (1, 0), (1, 1):
            a.set_up(near, near_up)
            b.set_up(far, far_up)
            time.sleep(0.05)
            assert a.await_carrier(near, bool(near_up and far_up))
            assert b.await_carrier(far, bool(near_up and far_up))

        head = bytes.fromhex("020000000002 020000000001 8100 a007 8100 0009 88b5")
        frames = [head + bytes([number]) * 1500 for number in range(100)]
        with a.entered():
            out = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        with out, listen_with_tags(b, 1 << 20) as arrivals:
            arrivals.settimeout(10)
            began = time.time_ns()
            for frame in frames:
                out.sendto(frame, (near, 0))
            times, _, received = zip(*(read_with_tags(arrivals) for _ in frames))
        assert list(received) == frames
        assert in_kernel or times[0] - began >= 29.5e6
        lines = testbed._lines
        assert lines.in_kernel or not os.environ.get("TEST_NETEM")
        if lines.in_kernel:  # so the relay has no reason to wake
            before = wake_ups(lines._relay.process.pid)
            with a.entered():
                out = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
            with out:
                for frame in frames:
                    out.sendto(frame, (near, 0))
                    time.sleep(0.002)
            assert wake_ups(lines._relay.process.pid) - before < 10


def test_a_cut_loses_the_frames_in_flight_even_if_it_is_over_before_they_are_due():
    network = network_from_json({"links": [{"ends": ["A", "B"], "km": 100_000}]})
    with contextlib.closing(Testbed(network, propagation=True)) as testbed:
        a, b = (testbed.switches[node].space for node in "AB")
        with a.entered():
            out = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        with out, listen_with_tags(b, 1 << 20) as arrivals:
            frames = [bytes(12) + b"\x88\xb5" + bytes([number]) * 50 for number in range(2)]
            out.sendto(frames[0], (testbed.interface("A", ("A", "B")), 0))
            for damage in Damage(cut=frozenset([("A", "B")])), Damage():
                testbed.inflict(damage)
                time.sleep(0.1)
                testbed.confirm_damage()
            began = time.time_ns()
            out.sendto(frames[1], (testbed.interface("A", ("A", "B")), 0))
            arrivals.settimeout(10)
            when, _, frame = read_with_tags(arrivals)
        assert frame == frames[1] and when - began >= 499e6


@pytest.mark.full
@pytest.mark.timeout(3600)
def test_the_same_with_real_netem_in_the_guest_kernel(tmp_path):
    assert "3 passed" in in_guest(tmp_path, __file__, "TEST_NETEM=1")
