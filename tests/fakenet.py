"""The real engine on fake switches, with its own clock, and frames walked through the rules."""

from dataclasses import replace

from os_ken.ofproto import ofproto_v1_3 as ofp

from fakeswitch import FakeSwitch, Frame
from pxt.formats import load_network
from pxt.model import Demand, link_id
from pxt.model.wiring import Wiring
from pxt.planning import plan_network
from pxt.protection.circuits import Circuit, Policy
from pxt.protection.links import Drains
from pxt.protection.settings import EngineSettings
from pxt.service.vlans import with_identities, with_vlans
from pxt.switching.engine import Engine
from pxt.switching.learning.memory import Learnt

CLIENT_PRIORITY = 1
"""The same number as the mark of a lapped frame, to show that a client cannot set that mark."""


def error_name(*code):
    return "TABLE_FULL" if code == (5, 1) else str(code)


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
        self.drops = {}  # by link, a function of the sender and the frame that says if it is lost
        self.received = []  # what clients have got that the controller sent: node, port and frame
        self.switches = {}
        self.build(plan.network)
        demands = with_identities(with_vlans(plan.demands), (), 0)
        self.start_controller([(demand, None) for demand in demands])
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
            for other in set(link[:2]) - {node}
        }

    def lay(self, one, other, name=None):
        """Join two new ports, each given as a node and a number."""
        self.cables.update({one: other, other: one})
        for node, port in one, other:
            self.wiring.port[node, link_id(one[0], other[0], name)] = port
            self.wiring.links[node][port] = link_id(one[0], other[0], name)
            self.switches[node].set_port(port, True)

    @property
    def settings(self):
        policy = self.policy
        timers = {"hold_off": policy.hold_off * 1000, "wait_to_restore": policy.wait_to_restore}
        return {**timers, "revertive": policy.revertive, **self.options}

    def start_controller(self, demands=None, *, writes=True):
        """A new engine, with what the old one would have stored."""
        network, learnt = self.plan.network, Learnt(b"\x02secre")
        drains = Drains()
        if demands is None:
            old, network = self.engine, self.engine.network
            drains = old.state.links.drains
            demands = [(circuit.demand, circuit.command) for circuit in self.circuits.values()]
            learnt = replace(learnt, hosts=[*old.hosts.by_number.values()], last_host=old.last_host)
        self.close_all()
        self.engine = Engine(
            network,
            self.plan.options,
            EngineSettings(
                **{k: v for k, v in self.settings.items() if k not in ("reroute_after", "tidy")}
            ),
            learnt,
            clock=lambda: self.now,
            report=lambda kind, at, **details: self.events.append({"kind": kind, **details}),
            error_name=error_name,
            writes=writes,
        )
        self.engine.set_drains(drains)
        self.engine.add(Circuit(demand, command=command) for demand, command in demands)

    def close_all(self):
        for switch in self.switches.values():
            switch.close()

    @property
    def circuits(self):
        return self.engine.state.circuits

    def connect(self, node):
        self.disconnect(node)
        self.switches[node].connected = True
        self.engine.open(self.wiring.dpid[node], self.switches[node])

    def connect_all(self):
        for node, switch in self.switches.items():
            if not switch.connected and node not in self.dead:
                self.connect(node)

    def disconnect(self, node):
        self.engine.close(self.switches[node])
        self.switches[node].close()

    def cut(self, *link):
        self.cuts.add(link_id(*link))
        self.update_ports()

    def repair(self, *link):
        self.cuts.discard(link_id(*link))
        self.update_ports()

    def kill(self, node):
        self.dead.add(node)
        self.switches[node].wipe()
        self.disconnect(node)
        self.update_ports()

    def stop(self, node):
        """As Mininet's "switch stop": its neighbours' ports stay up. ``connect`` starts it."""
        self.switches[node].wipe()
        self.disconnect(node)

    def drain(self, *links, nodes=()):
        """Make these the drains."""
        self.engine.set_drains(Drains(frozenset(link_id(*k) for k in links), frozenset(nodes)))

    def revive(self, node):
        self.dead.discard(node)
        self.update_ports()

    def is_up(self, link):
        return link not in self.cuts and self.dead.isdisjoint(link[:2])

    def update_ports(self):
        for (node, link), port in self.wiring.port.items():
            self.switches[node].set_port(port, self.is_up(link))

    def command(self, name, command):
        self.engine.command([self.circuits[name]], command)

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
                self.received += [found[:3] for found in self.carry(node, frames, live=True)]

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
        self.engine.catch_up()
        return self.engine.statuses.status(self.circuits[name])

    def said(self, name):
        state = self.status(name).state
        return "temporary" if state == "protection" and self.circuits[name].temporary else state

    def tables(self):
        return {node: switch.tables() for node, switch in self.switches.items()}

    def changed_since(self, tables):
        return {node for node, now in self.tables().items() if now != tables[node]} - self.dead

    def send(self, node, port, frame, *, live=True):
        """Each delivery of a frame that enters here: node, port, frame, and the channels taken.

        If it is ``live``, the controller gets what the rules send it.
        """
        return self.carry(node, self.switches[node].forward(port, frame), live)

    def carry(self, node, outputs, live):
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
                link = self.wiring.links[node].get(port) or link_id(node, other)
                if link in self.drops and self.drops[link](node, frame):
                    continue
                if link not in self.longest or len(bytes(frame)) <= self.longest[link]:
                    self.switches[other].frames_in[at] += 1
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
        """What frames show: "working", "protection", "temporary" or "down"."""
        demand = self.circuits[name].demand
        there, back = self.paths(demand)
        if there is None or back is None:
            return "down"
        if there == back[::-1] == demand.working.hops:
            return "working"
        planned = {hop for span in demand.spans for route in span if route for hop in route.hops}
        is_planned = planned >= {*there, *back} or not self.circuits[name].temporaries
        return "protection" if is_planned else "temporary"

    def routes(self):
        return {name: self.route_of(name) for name in self.circuits}

    def agreed(self):
        """The routes, once it is clear that the status says the same."""
        routes = self.routes()
        assert {name: self.said(name) for name in routes} == routes
        return routes
