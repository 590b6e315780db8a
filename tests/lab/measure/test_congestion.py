"""A demand that its hosts fill is told apart from one that was not restored."""

import pytest

from pxt.drills.scenario.steps import Step
from pxt.model import link_id

pytestmark = pytest.mark.lab


def fill(lab, *flags):
    client, server = lab.host("A"), lab.host("B")
    spawn = lab.testbed.workspace.spawn
    spawn("iperf", ["timeout", 120, "iperf", "-s", *flags[:1]], inside=server.pid)
    assert "5001" in server.cmd(
        "for n in $(seq 99); do ss -lntu | grep 5001 && break; sleep .1; done"
    )
    spawn("iperf", ["iperf", "-c", server.IP(), "-t", 100, *flags], inside=client.pid)


@pytest.mark.full
@pytest.mark.parametrize(
    ("flags", "cuts"),
    # A fast switch keeps up with single frames. A large datagram comes as a burst of fragments.
    [(["-e", "-P", 8], 1), (["-u", "-b", "5G", "-P", 4, "-l", 60000], 3)],
    ids=["tcp", "udp"],
)
def test_a_cut_under_iperf(rig, flags, cuts):
    lab = rig("figure-2")
    fill(lab, *flags)
    for _ in range(cuts):
        assert lab.carry_out(Step(cut=[("A", "B")])).restored == ["d1"]
        lab.carry_out(Step.model_validate({"repair": "all"}))
    result = lab.result()
    assert result.failures == []
    assert any(step.congested for step in result.steps)

    # With the protection route barred, the same traffic is no excuse.
    port = lab.testbed.wiring.port["E", link_id("A", "E")]
    lab.testbed.switches["E"].dpctl("add-flow", f"priority=50000,in_port={port},actions=drop")
    assert "not restored: d1" in lab.carry_out(Step(cut=[("A", "B")])).failures
