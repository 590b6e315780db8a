"""What the checks find moves traffic, unless it is congestion."""

import math
import random
from dataclasses import replace

import pytest

from fakenet import FakeNet, figure_2
from pxt.protection.circuits import Policy
from pxt.switching import wire

AB = "A", "B"


@pytest.fixture
def net():
    net = FakeNet(figure_2(), Policy(wait_to_restore=0), restore=True)
    net.run(1)
    return net


def at_random(share, seed=0, senders="AB"):
    rng = random.Random(seed)
    return lambda node, frame: bool(frame.payload) and node in senders and rng.random() < share


def seconds_until(net, condition, most):
    began = net.now
    while not condition():
        assert net.now < began + most
        net.run(0.1)
    return net.now - began


def run_loaded(net, seconds, link=AB, rate=1_000_000):
    """Have the far port count so many bytes a second."""
    switch, port = net.switches[link[1]], net.wiring.port[link[1], link]
    for _ in range(seconds * 10):
        switch.bytes_in[port] += rate // 10
        switch.frames_in[port] += rate // 15_000
        net.run(0.1)


def moves(net):
    return [e for e in net.events if e["kind"] == "demand" and e["state"] != "working"]


def test_a_whole_network_reports_nothing(net):
    net.events.clear()
    net.run(20)
    assert (net.engine.problems(), net.events, net.received) == ([], [], [])


def test_a_switch_that_stops_has_failed_within_a_second_and_returns(net):
    net.cut(*AB)
    net.settle()
    tables = net.tables()
    net.stop("E")
    seconds_until(net, lambda: net.engine.state.links.failed >= {("A", "E"), ("D", "E")}, 1)
    assert net.agreed()["d1"] == "temporary"
    assert net.engine.problems() == ["E does not answer, and forwards no frames"]
    net.connect("E")
    net.run(2)
    assert (net.tables(), net.engine.problems()) == (tables, [])


@pytest.mark.parametrize("how", ["closed", "mute"])
def test_a_switch_that_only_loses_its_controller_moves_nothing(net, how):
    net.cut(*AB)
    net.settle()
    changes = [switch.changes for switch in net.switches.values()]
    net.disconnect("E") if how == "closed" else None
    net.run(20, frozen=["E"])
    assert (net.route_of("d1"), net.engine.state.links.down) == ("protection", {AB})
    assert [switch.changes for switch in net.switches.values()] == changes


def test_an_absent_switch_is_not_judged_if_the_last_controller_gave_it_no_echo():
    net = FakeNet(figure_2(), restore=False)
    net.options["restore"] = True
    net.start_controller()
    for node in "ABCD":
        net.connect(node)
    net.run(20)
    assert net.engine.state.links.down == set()


@pytest.mark.parametrize("senders", ["AB", "B"])
def test_a_silent_cut_is_restored(net, senders):
    net.drops[AB] = lambda node, _: node in senders
    seconds_until(net, lambda: net.route_of("d1") == "protection", 3)
    assert "A port 1 and B port 1 are up but do not hear each other" in net.engine.problems()[0]
    net.drops.clear()
    seconds_until(net, lambda: net.route_of("d1") == "working", 1.5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("share", "senders"), [(0.05, "A"), (0.05, "AB"), (0.4, "AB")])
def test_a_lossy_link_is_left_once_and_taken_again_when_mended(net, share, senders, seed):
    net.drops[AB] = at_random(share, seed, senders)
    seconds_until(net, lambda: net.route_of("d1") == "protection", 10)
    net.run(10)
    assert (net.status("d1").reason, len(moves(net))) == ("link A-B is degraded", 1)
    assert any(problem.startswith("link A-B loses ") for problem in net.engine.problems())
    net.drops.clear()
    seconds_until(net, lambda: net.route_of("d1") == "working", 10)
    net.run(0.2)
    assert [e["over"] for e in net.events if e["kind"] == "condition"] == [False, True]


def test_a_silent_link_that_is_removed_is_no_longer_a_problem(net):
    net.drops["A", "C"] = lambda *_: True
    net.run(4)
    net.engine.remove(list(net.circuits.values()))
    network = net.engine.network
    net.engine.rewire(replace(network, links=tuple(k for k in network.links if k.id != ("A", "C"))))
    assert net.engine.problems() == []


@pytest.mark.parametrize(("is_stalled", "rate"), [(True, math.inf), (False, 3000)])
def test_a_late_train_means_a_slow_link_only_if_the_switches_were_prompt(is_stalled, rate):
    net = FakeNet(figure_2(), connect=False)
    held = []
    net.drops[AB] = lambda node, f: f.payload[:4] == b"PXTC" and f.payload[8] and not held.append(f)
    net.connect_all()
    hear, switch = net.hear, net.switches["B"]
    late = []

    def hear_barriers_late(node):
        is_late = is_stalled and held and net.switches[node].outbox[0][1] == 21
        late.append((node, net.switches[node].outbox.popleft())) if is_late else hear(node)

    net.hear = hear_barriers_late
    while not held:
        net.run(0.01)
    net.run(0.5)
    for node, message in late:
        net.engine.receive(net.switches[node], message)
    for frame in held:
        switch.packet_in(1, frame, wire.COOKIE)
    net.exchange()
    assert net.engine.checks.capacities.rate(AB) == pytest.approx(rate, rel=0.1)


def test_loss_below_the_threshold_moves_nothing(net):
    net.drops[AB] = at_random(0.002, senders="A")
    net.run(40)
    assert moves(net) == []


def test_a_demand_stays_on_a_degraded_link_if_it_has_nothing_better(net):
    for link in ("A", "E"), ("A", "C"):
        net.cut(*link)
    net.drops[AB] = at_random(0.05)
    net.run(10)
    assert (net.engine.state.links.degraded, net.route_of("d1")) == ({AB}, "working")


def test_a_new_controller_does_not_return_traffic_to_a_lossy_link(net):
    net.drops[AB] = at_random(0.05)
    net.run(10)
    changes = [switch.changes for switch in net.switches.values()]
    net.start_controller()
    net.connect_all()
    net.run(10)
    assert [switch.changes for switch in net.switches.values()] == changes


def test_random_loss_is_a_fault_also_under_load(net):
    net.drops[AB] = at_random(0.05)
    run_loaded(net, 10)
    assert (net.route_of("d1"), net.engine.checks.loss.congested) == ("protection", set())


@pytest.mark.parametrize("fault", ["loss", "silence", "stop"])
def test_a_fault_is_still_found_while_another_link_is_congested(net, fault):
    net.drops[AB] = lambda _, f: f.payload[:4] == b"PXTB" and f.payload[8] > 5
    run_loaded(net, 5)
    if fault == "stop":
        net.stop("C")
    else:
        net.drops["C", "D"] = at_random(0.05 if fault == "loss" else 1, senders="CD")
    run_loaded(net, 1 if fault == "stop" else 10)
    links = net.engine.state.links
    assert ("C", "D") in (links.degraded if fault == "loss" else links.failed)
    assert (net.route_of("d1"), net.engine.checks.loss.congested) == ("working", {AB})


def test_idle_links_that_lose_whole_bursts_beside_congestion_are_not_blamed(net):
    net.drops[AB] = lambda _, f: f.payload[:4] == b"PXTB" and f.payload[8] > 5
    run_loaded(net, 3)
    net.drops["C", "D"] = lambda *_: round(net.now * 10) % 7 > 0
    run_loaded(net, 20)
    assert (moves(net), net.engine.problems()) == ([], [])


def test_while_idle_links_lose_frames_too_only_a_stopped_switch_is_blamed(net):
    net.drops[AB] = lambda _, f: f.payload[:4] == b"PXTB" and f.payload[8] > 5
    run_loaded(net, 3)
    net.drops["B", "D"] = lambda *_: round(net.now * 10) % 4 == 0
    run_loaded(net, 5)
    net.drops["A", "C"] = lambda *_: True
    run_loaded(net, 15)
    assert (net.engine.state.links.down, net.engine.problems()) == (set(), [])
    net.stop("E")
    run_loaded(net, 10)
    assert net.engine.state.links.down & {("A", "E"), ("D", "E")}


@pytest.mark.parametrize("restore", [True, False])
@pytest.mark.parametrize("kind", ["tails", "everywhere"])
def test_congestion_is_named_and_moves_nothing(kind, restore):
    net = FakeNet(figure_2(), restore=restore)
    if kind == "tails":  # a full queue takes what is long, and the last frames of a burst
        is_long = lambda frame: len(frame.payload) > 100  # noqa: E731
        net.drops[AB] = lambda _, f: is_long(f) or (f.payload[:4] == b"PXTB" and f.payload[8] > 5)
    else:
        net.drops.update(dict.fromkeys(net.plan.network.links_by_id, at_random(0.7, 0, "ABCDE")))
    run_loaded(net, 20)
    assert (moves(net), net.engine.problems()) == ([], [])
    assert net.engine.checks.loss.congested == {AB}
    net.drops.clear()
    net.run(12)
    assert (moves(net), net.engine.checks.loss.congested) == ([], set())


@pytest.mark.parametrize("seed", range(4))
def test_a_lossy_link_stays_degraded_through_a_flap_of_its_carrier(net, seed):
    net.drops[AB] = at_random(0.05, seed)
    seconds_until(net, lambda: net.route_of("d1") == "protection", 10)
    net.cut(*AB)
    net.run(1)
    net.repair(*AB)
    net.run(10)
    assert [e["over"] for e in net.events if e["kind"] == "condition"] == [False]


def test_the_frames_that_look_for_the_place_of_a_loss_are_no_load(net):
    load = net.engine.checks.loss.load
    for is_own in True, False:
        for _ in range(30):
            load.watch(net.now)
            load.discount([AB] * is_own, 30_000)
            net.switches["B"].bytes_in[net.wiring.port["B", AB]] += 30_000
            net.run(0.1)
        assert (AB in load.loaded) != is_own
