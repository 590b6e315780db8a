"""The README's first example, as a new user types it."""

import time

import pytest

from commands import in_guest
from lab.stock.observe import crossing, switched

pytestmark = pytest.mark.lab


@pytest.mark.parametrize("program", ["pxt serve", "ryu-manager"])
def test_the_example_loses_no_ping(box, program):
    box.serve() if program == "pxt serve" else box.ryu("pxt.openflow.app")
    mn = box.mn("--topo", "torus,3,3")
    assert mn.pingall() == (72, 72)
    mn.do("link s1x1 s1x2 down")
    # The time to type a word. The first ping takes the cut link, and a program would send it
    # before Open vSwitch has even reported the port.
    time.sleep(0.5)
    assert mn.pingall() == (72, 72)

    hit = crossing(box.api.get("plan"), ["s1x1", "s1x2"])
    assert "s1x1~s1x2" in hit
    switched(box, hit)
    mn.do("link s1x1 s1x3 down")
    time.sleep(0.5)
    assert mn.pingall() == (72, 72)
    assert any(demand["temporary"] for demand in box.api.get("demands")["demands"])
    datapath = {"user": "netdev@ovs-netdev", "kernel": "system@ovs-system"}[box.datapath]
    assert box.run("ovs-appctl", "dpctl/dump-dps").split() == [datapath]


@pytest.mark.full
@pytest.mark.alone
@pytest.mark.timeout(3600)
def test_the_example_on_the_kernel_datapath(tmp_path):
    tests = f"{__file__}::test_the_example_loses_no_ping"
    assert "2 passed" in in_guest(tmp_path, tests, "TEST_DATAPATH=kernel")
