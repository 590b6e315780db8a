"""Random histories, through the state machine and the rules it leads to.

Switches take their writes one at a time and in any order, so frames are also walked with only
one endnode's rules applied.
"""

import random

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fakenet import FakeNet
from pxt.formats import network_from_json
from pxt.model import Demand, Options
from pxt.planning import NoRoom, Planner
from pxt.protection.circuits import Circuit, Policy
from pxt.service.vlans import with_vlans

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]

BATCHES, HISTORIES, STEPS = 20, 100, 10
EVENTS = "cut cut cut repair repair node node command add release replace connect restart drain"
VARIANTS = [
    (Options(), "controller"),
    (Options(), "controller"),
    (Options(), "switch"),
    (Options(revisit=True), "switch"),
    (Options(disjoint="link"), "controller"),
    (Options(revisit=True), "controller"),
    (Options(scope="link"), "controller"),
    (Options(scheme="shared-path"), "controller"),
    (Options(scheme="shared-mesh"), "controller"),
    (Options(scheme="dedicated"), "controller"),
    (Options(scheme="reroute"), "controller"),
]


class History:
    def __init__(self, rng, options, failover):
        self.rng = rng
        self.nodes = nodes = list("ABCDEF"[: rng.randint(4, 6)])
        ring = {tuple(sorted(pair)) for pair in zip(nodes, nodes[1:] + nodes[:1])}
        chords = {tuple(sorted(rng.sample(nodes, 2))) for _ in range(rng.randint(0, 4))}
        self.links = sorted(ring | chords)
        doubled = rng.sample(self.links, rng.choice([0, 0, 1, 2]))
        self.links += [(*ends, f"second {i}") for i, ends in enumerate(doubled)]
        entries = [dict(zip(("ends", "name"), (list(k[:2]), *k[2:]))) for k in self.links]
        network = network_from_json({"links": entries})
        self.planner, self.count = Planner(network, options), 0
        for _ in range(rng.randint(2, 6)):
            self.new_demand()
        policy = Policy(rng.choice([0, 0, 0.01]), rng.choice([0, 0.2]), rng.random() < 0.8)
        self.restore = rng.random() < 0.5
        self.net = FakeNet(self.planner.plan(), policy, failover=failover, restore=self.restore)
        self.known = {circuit.demand for circuit in self.net.circuits.values()}

    def new_demand(self):
        self.count += 1
        ends = tuple(self.rng.sample(self.nodes, 2))
        return self.planner.add(
            Demand(f"d{self.count}", ends, self.rng.randint(0, 2), vlan=self.count)
        )

    def act(self):
        rng, net = self.rng, self.net
        node, name = rng.choice(self.nodes), rng.choice([*net.circuits] or [None])
        kind = rng.choice(EVENTS.split())
        if kind == "cut":
            net.cut(*rng.choice(self.links))
        elif kind == "repair":
            net.repair(*rng.choice(sorted(net.cuts) or self.links))
        elif kind == "node":
            net.revive(min(net.dead)) if net.dead else net.kill(node)
        elif kind == "connect" and node not in net.dead:
            net.disconnect(node) if net.switches[node].connected else net.connect(node)
        elif kind == "restart":
            net.start_controller()
            net.connect_all()
        elif kind == "drain":
            net.drain(*rng.sample(self.links, rng.randint(0, 2)), nodes=[node] * rng.randint(0, 1))
        elif kind == "add":
            (demand,) = with_vlans(self.new_demand())
            self.known.add(demand)
            net.engine.add([Circuit(demand)])
        elif name and kind == "release":
            self.planner.release(name)
            net.engine.remove([net.circuits[name]])
        elif name and kind == "replace":
            self.replace(name)
        elif name and kind == "command" and net.circuits[name].demand.protected:
            net.command(name, rng.choice(["lockout", "force", "manual", None, None]))

    def replace(self, name):
        """As the service does it: each stage is confirmed before the next."""
        old = self.net.circuits[name]
        try:
            new = self.planner.replan(name, avoid=(), keep_working=self.rng.random() < 0.5)
        except NoRoom:
            return
        circuit = Circuit(new, live=False)
        engine = self.net.engine
        for change, which in (
            (engine.add, circuit),
            (engine.hand_over, circuit),
            (engine.remove, old),
        ):
            self.net.connect_all()
            self.net.settle()
            change([which])
            self.trickle(100)

    def trickle(self, most):
        """Pass some messages in a random order, and walk frames after each change of rules."""
        net = self.net
        self.walk()
        for _ in range(most):
            moves = [
                (n, box)
                for n, s in net.switches.items()
                for box in ("in", "out")
                if getattr(s, f"{box}box")
            ]
            if not moves:
                break
            node, box = self.rng.choice(moves)
            switch, changes = net.switches[node], net.switches[node].changes
            switch.apply() if box == "in" else net.hear(node)
            if switch.changes != changes:
                self.walk()
        net.now += self.rng.choice([0, 0.005, 0.06, 0.3])
        net.engine.tick()

    def walk(self):
        for demand in self.known:  # released ones too, whose clients may still be sending
            self.net.paths(demand)

    def check_at_rest(self):
        net = self.net
        net.connect_all()
        net.settle()
        routes = net.routes()
        for name, route in routes.items():
            circuit = net.circuits[name]
            status = net.status(name)
            if net.plan.options.scheme == "reroute" and route != "down":
                route = net.said(name)  # a new route may follow the working one's links
            assert net.said(name) == route, (name, status)
            if route == "down":
                assert any(map(self.has_excuse, circuit.spans)), (name, status)
            if circuit.command not in ("lockout", "force"):
                self.check_that_no_better_path_is_left(circuit, route)

    def check_that_no_better_path_is_left(self, circuit, route):
        net, drained = self.net, self.net.engine.state.links.drained

        def has_path(links):
            graph = nx.Graph([link[:2] for link in links if net.is_up(link)])
            graph.add_nodes_from(self.nodes)
            return nx.has_path(graph, *circuit.demand.ends)

        if route == "down":
            assert not (self.restore and has_path(self.links)), circuit.demand.id
        elif any(link in drained for link, _ in net.paths(circuit.demand)[0]):
            assert not has_path({*self.links} - drained), circuit.demand.id

    def has_excuse(self, span):
        net, command = self.net, span.circuit.command
        working = all(map(net.is_up, span.working.links))
        if not span.protection or command == "lockout":
            return not working
        if not all(map(net.is_up, span.protection.links)):
            return command == "force" or not working
        rivals = net.engine.state.rivals(span)
        return not working and any(rival.rank >= span.rank for rival in rivals)

    def check_all_repaired(self):
        """Whatever happened, the switches end up as a fresh install would leave them."""
        net = self.net
        for link in self.links:
            net.repair(*link)
        for node in self.nodes:
            net.revive(node)
        net.connect_all()
        net.drain()
        net.settle()
        for name in net.circuits:
            net.command(name, None)
        net.settle()
        assert set(net.agreed().values()) <= {"working"}
        assert net.tables() == FakeNet(self.planner.plan(), **net.options).tables()


def live_through(history):
    for _ in range(STEPS):
        history.act()
        history.trickle(history.rng.choice([0, 1, 3, 8, 100]))
        if history.rng.random() < 0.3:
            history.check_at_rest()
    history.check_at_rest()
    history.check_all_repaired()


@given(st.randoms(note_method_calls=True), st.sampled_from(VARIANTS))
def test_no_history_misdelivers_loops_or_misreports(rng, variant):
    live_through(History(rng, *variant))


@pytest.mark.full
@pytest.mark.parametrize("batch", range(BATCHES))
def test_nor_does_any_of_many_seeded_ones(batch):
    """Hypothesis shrinks a failure, but plain seeds give several times the histories a second."""
    for seed in range(batch * HISTORIES, (batch + 1) * HISTORIES):
        try:
            live_through(History(random.Random(seed), *VARIANTS[seed % len(VARIANTS)]))
        except AssertionError as error:
            raise AssertionError(f"history {seed}: {error}") from error
