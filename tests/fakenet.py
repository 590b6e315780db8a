"""The real engine on fake switches, with its own clock, and frames walked through the rules."""

from dataclasses import replace

from os_ken.ofproto import ofproto_v1_3 as ofp

from fakeswitch import FakeSwitch, Frame
from pxt.formats import load_network
from pxt.model import Demand, link_id
from pxt.model.wiring import Wiring
from pxt.planning import plan_network
from pxt.protection.circuits import Circuit, Policy
from pxt.service.vlans import with_identities, with_vlans
from pxt.switching.engine import Engine, Learnt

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
    """``wiring`` is how the switches are really cabled. It starts as the plan's network says."""

    def __init__(self, plan, policy=None, *, connect=True, **engine_options):
        self.plan, self.options = plan, engine_options
        self.policy = policy or Policy(wait_to_restore=1)
        self.now, self.events = 0.0, []
        self.cuts, self.dead = set(), set()
        self.longest = {}  # by link, the longest frame that it passes, where that is limited
        self.received = []  # what clients have got that the controller sent: node, port and frame
        self.switches = {}
        self.build(plan.network)
        demands = with_identities(with_vlans(plan.demands), (), 0)
        self.start_controller([(demand, None) for demand in demands], plan.network)
        if connect:
            self.connect_all()
            self.settle()

    def build(self, network):
        """Replace all the switches and cables with new ones."""
        for node in self.switches:
            self.disconnect(node)
        self.wiring = wiring = Wiring(network)
        self.switches = {node: FakeSwitch(wiring.ports_of(node), node) for node in network.nodes}
        self.cables = {
            (node, port): (other, wiring.port[other, link])
            for (node, link), port in wiring.port.items()
            for other in set(link) - {node}
        }

    def lay(self, one, other):
        """Join two new ports, each given as a node and a number."""
        self.cables.update({one: other, other: one})
        for node, port in one, other:
            self.wiring.port[node, link_id(one[0], other[0])] = port
            self.switches[node].set_port(port, True)

    def start_controller(self, demands=None, network=None, learnt=None):
        """A new controller, with what the old one would have stored."""
        if demands is None:
            demands = [(circuit.demand, circuit.command) for circuit in self.circuits.values()]
            network, learnt = self.engine.network, self.engine.learnt
        for switch in self.switches.values():
            switch.close()
        self.engine = Engine(
            network,
            self.plan.options,
            self.policy,
            learnt or Learnt(b"\x02secre"),
            clock=lambda: self.now,
            report=lambda kind, at, **details: self.events.append({"kind": kind, **details}),
            **self.options,
        )
        self.engine.error_name = lambda *code: "TABLE_FULL" if code == (5, 1) else str(code)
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
        self.engine.arrivals.open(self.wiring.dpid[node], self.switches[node], self.now)

    def connect_all(self):
        for node, switch in self.switches.items():
            if not switch.connected and node not in self.dead:
                self.connect(node)

    def disconnect(self, node):
        self.engine.arrivals.close(self.switches[node], self.now)
        self.switches[node].close()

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
        self.engine.receive(self.switches[node], self.switches[node].outbox.popleft())

    def exchange(self, frozen=()):
        """Pass messages, in no time, until there are none."""
        active = [(node, switch) for node, switch in self.switches.items() if node not in frozen]
        while any(switch.inbox or switch.outbox for _, switch in active):
            for node, switch in active:
                while switch.outbox:
                    self.hear(node)
                while switch.inbox:
                    switch.apply()
                frames, switch.frames_out = switch.frames_out, []
                self.received += [found[:3] for found in self._carry(node, frames, live=True)]

    def run(self, seconds, frozen=()):
        end = self.now + seconds
        while True:
            self.exchange(frozen)
            delay = self.engine.tick()
            if not any(
                s.inbox or s.outbox for node, s in self.switches.items() if node not in frozen
            ):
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

    def send(self, node, port, frame, *, live=True):
        """Each delivery of a frame that enters here: node, port, frame, and the channels taken.

        If it is ``live``, the controller gets what the rules send it.
        """
        return self._carry(node, self.switches[node].forward(port, frame), live)

    def _carry(self, node, outputs, live):
        delivered, frames = [], [(node, *output, ()) for output in outputs]
        while frames:
            node, port, frame, came, path = frames.pop()
            assert len(path) < 500, f"a frame loops: {path[:40]}"
            switch = self.switches[node]
            if port == ofp.OFPP_CONTROLLER:
                if live:
                    switch.packet_in(came[0], frame, came[1])
            elif not switch.ports.get(port) or port in switch.barred:
                continue
            elif (node, port) not in self.cables:
                delivered.append((node, port, frame, path))
            else:
                other, at = self.cables[node, port]
                link = link_id(node, other)
                if link not in self.longest or len(bytes(frame)) <= self.longest[link]:
                    path = *path, (link, frame.tags[0][0] if frame.tags else None)
                    frames += [
                        (other, *out, path) for out in self.switches[other].forward(at, frame)
                    ]
        return delivered

    def paths(self, demand):
        """The channels that a frame takes each way, or None. Fails on a misdelivery or a loop."""
        found = []
        for source, target in demand.ends, demand.ends[::-1]:
            if demand.hosts:
                one, other = (
                    next(iter(self.engine.hosts.at(n).values())) for n in (source, target)
                )
                frame = Frame(*(int.from_bytes(host.address, "big") for host in (other, one)))
                ports = one.port, other.port
            else:
                frame = Frame(tags=((demand.vlan, CLIENT_PRIORITY),))
                ports = self.engine.wiring.client[source], self.engine.wiring.client[target]
            arrivals = self.send(source, ports[0], frame, live=False)
            assert all(arrival[:3] == (target, ports[1], frame) for arrival in arrivals), arrivals
            found.append(arrivals[0][3] if arrivals else None)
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
