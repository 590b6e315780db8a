"""The real engine on fake switches, with its own clock, and frames walked through the rules."""

from dataclasses import replace

from fakeswitch import FakeSwitch
from pxt.formats import load_network
from pxt.model import Demand, link_id
from pxt.planning import plan_network
from pxt.protection.circuits import Circuit, Policy
from pxt.service.vlans import with_vlans
from pxt.switching.engine import Engine

CLIENT_PRIORITY = 1
"""The same number as the mark of a lapped frame, to show that a client cannot set that mark."""


def figure_2(first=0, second=0):
    """d1 (A-B) and d2 (C-D), with these priorities, share the trail C-A-E-D-B."""
    network = load_network("figure-2")
    demands = [replace(d, priority=rank) for d, rank in zip(network.demands, (first, second))]
    return plan_network(replace(network, demands=tuple(demands)))


def with_closed_trails():
    """The 12-node grid with one demand per pair, after ten that close a trail round its rim."""
    network = load_network("grid-3x4", traffic="uniform", per_pair=1)
    rim = ["n1", "n2", "n3", "n4", "n8", "n12", "n11", "n10", "n9", "n5", "n1"]
    first = [Demand(f"rim{i}", ends) for i, ends in enumerate(zip(rim, rim[1:]))]
    return plan_network(replace(network, demands=(*first, *network.demands)))


class FakeNet:
    def __init__(self, plan, policy=None, *, connect=True, **engine_options):
        self.plan, self.policy, self.options = (
            plan,
            policy or Policy(wait_to_restore=1),
            engine_options,
        )
        self.now, self.events = 0.0, []
        self.cuts, self.dead = set(), set()
        self.astray = set()  # links whose ports are up, but whose cable checks reach no link port
        self.switches = {}
        self.start_controller([(demand, None) for demand in with_vlans(plan.demands)])
        self.wiring = wiring = self.engine.wiring
        self.switches = {
            node: FakeSwitch([*links, wiring.client[node]]) for node, links in wiring.links.items()
        }
        self.cables = {
            (node, port): (other, wiring.port[other, link])
            for (node, link), port in wiring.port.items()
            for other in set(link) - {node}
        }
        if connect:
            self.connect_all()
            self.settle()

    def start_controller(self, demands=None):
        """A new controller, with what the old one would have stored."""
        if demands is None:
            demands = [(circuit.demand, circuit.command) for circuit in self.circuits.values()]
        for switch in self.switches.values():
            switch.close()
        self.engine = Engine(
            self.plan.network,
            self.plan.options,
            self.policy,
            clock=lambda: self.now,
            report=lambda kind, at, **details: self.events.append({"kind": kind, **details}),
            **self.options,
        )
        with self.engine.editing() as (state, now):
            for demand, command in demands:
                circuit = Circuit(demand)
                circuit.command = command
                state.add(circuit, now)

    @property
    def circuits(self):
        return self.engine.state.circuits

    def connect(self, node):
        self.disconnect(node)
        self.switches[node].connected = True
        self.engine.connections.connect(self.engine.switches[node], self.switches[node])

    def connect_all(self):
        for node, switch in self.switches.items():
            if not switch.connected and node not in self.dead:
                self.connect(node)

    def disconnect(self, node):
        if self.switches[node].connected:
            self.engine.connections.connect(self.engine.switches[node], None)

    def cut(self, a, b):
        self.cuts.add(link_id(a, b))
        self.update_ports()

    def repair(self, a, b):
        self.cuts.discard(link_id(a, b))
        self.update_ports()

    def kill(self, node):
        self.dead.add(node)
        self.switches[node].wipe()
        self.disconnect(node)
        self.update_ports()

    def revive(self, node):
        self.dead.discard(node)
        self.update_ports()

    def is_up(self, link):
        return link not in self.cuts and self.dead.isdisjoint(link)

    def update_ports(self):
        for (node, link), port in self.wiring.port.items():
            self.switches[node].set_port(port, self.is_up(link))

    def command(self, name, command):
        with self.engine.editing() as (state, now):
            state.command(name, command, now)

    def hear(self, node):
        """Let the controller have a switch's next message."""
        self.switches[node].outbox.popleft()(self.engine, self.engine.switches[node])

    def exchange(self, frozen=()):
        """Pass messages, in no time, until there are none."""
        active = [(node, switch) for node, switch in self.switches.items() if node not in frozen]
        while any(switch.inbox or switch.outbox for _, switch in active):
            for node, switch in active:
                while switch.outbox:
                    self.hear(node)
                while switch.inbox:
                    switch.apply()
                self._carry_cable_checks(node)

    def _carry_cable_checks(self, node):
        frames, self.switches[node].frames_out = self.switches[node].frames_out, []
        for port, frame in frames:
            other, at = self.cables[node, port]
            if link_id(node, other) in self.astray:
                continue
            if self.switches[node].ports[port] and self.switches[other].connected:
                self.engine.connections.frame(self.engine.switches[other], at, frame)

    def run(self, seconds, frozen=()):
        end = self.now + seconds
        while True:
            self.exchange(frozen)
            delay = self.engine.tick()
            if not any(s.inbox for node, s in self.switches.items() if node not in frozen):
                if self.now + delay > end:
                    self.now = end
                    return
                self.now += delay and delay + 1e-9

    def settle(self):
        """Run until no timer is left."""
        self.run(0.05)
        for _ in range(100):
            if self.engine.settled and self.engine.idle:
                return
            self.run(0.25)
        raise AssertionError("the controller does not come to rest")

    def status(self, name):
        with self.engine.editing():
            return self.engine.statuses.status(self.circuits[name])

    def tables(self):
        return {node: switch.tables() for node, switch in self.switches.items()}

    def changed_since(self, tables):
        return {node for node, now in self.tables().items() if now != tables[node]} - self.dead

    def walk(self, node, port, tags):
        """Each delivery of a frame that enters here: the node, the tags and the channels taken."""
        delivered, frames = [], [(node, port, tags, ())]
        while frames:
            node, port, tags, path = frames.pop()
            assert len(path) < 500, f"a frame loops: {path[:40]}"
            for out, sent in self.switches[node].forward(port, tags):
                if out == self.wiring.client[node]:
                    delivered.append((node, sent, path))
                elif self.switches[node].ports[out]:
                    other, at = self.cables[node, out]
                    frames.append((other, at, sent, (*path, (link_id(node, other), sent[0][0]))))
        return delivered

    def paths(self, demand):
        """The channels that a frame takes each way, or None. Fails on a misdelivery or a loop."""
        found = []
        for source, target in demand.ends, demand.ends[::-1]:
            tags = ((demand.vlan, CLIENT_PRIORITY),)
            arrivals = self.walk(source, self.wiring.client[source], tags)
            due = target, ((demand.vlan, 0),)
            assert all(arrival[:2] == due for arrival in arrivals), (demand, arrivals)
            found.append(arrivals[0][2] if arrivals else None)
        return found

    def route_of(self, name):
        """What frames show: "working", "protection" or "down"."""
        demand = self.circuits[name].demand
        there, back = self.paths(demand)
        if there is None or back is None:
            return "down"
        return "working" if there == back[::-1] == demand.working.hops else "protection"

    def routes(self):
        return {name: self.route_of(name) for name in self.circuits}

    def agreed(self):
        """The routes, once it is clear that the status says the same."""
        routes = self.routes()
        assert {name: self.status(name).state for name in routes} == routes
        return routes
