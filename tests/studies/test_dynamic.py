from dataclasses import replace

import pytest

from pxt import Demand, Options, load_network
from pxt.studies.dynamic import Run, blocking, simulate
from small_networks import network


def test_one_link_blocks_as_erlang_b_says():
    expected = 1.0
    for channels in range(1, 6):
        expected = 4 * expected / (channels + 4 * expected)
    net = network("AB", AB={"channels": 5})
    runs = [simulate(net, Options("reroute"), 4, 2000, str(seed)) for seed in range(6)]
    _, (low, high) = blocking(runs)
    assert low < expected < high < low + 0.05


def test_demands_with_a_vlan_can_arrive_many_times():
    net = replace(network("AB BC CA"), demands=(Demand("x", ("A", "B"), vlan=7),))
    assert simulate(net, Options(), 5, 50, "0") == Run(50, 0, 0)


def test_the_interval_is_students():
    mean, interval = blocking([Run(100, blocked, 0) for blocked in (40, 50, 60)])
    assert (mean, *interval) == pytest.approx((0.5, 0.2516, 0.7484), abs=1e-3)


def test_runs_that_agree_claim_no_interval():
    assert blocking([Run(100, 0, 0)] * 3) == (0, None)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["pxt", "shared-mesh"])
def test_tidying_blocks_fewer_demands(scheme):
    net = load_network("nobel-us")
    net = replace(net, links=tuple(replace(link, channels=16) for link in net.links))
    plain, tidied = (simulate(net, Options(scheme), 60, 600, "0", every) for every in (0, 10))
    assert tidied.blocked < plain.blocked
