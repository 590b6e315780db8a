"""The whole controller but its sockets, on fake switches with plain hosts."""

import itertools
import json
from types import SimpleNamespace

from fakenet import FakeNet
from fakeswitch import BROADCAST, Frame
from pxt.formats import network_from_json
from pxt.model import Options, Plan
from pxt.model.network import NOTHING_KNOWN
from pxt.service import provisioning, reports
from pxt.service.event_log import EventLog
from pxt.service.network.changes import NetworkChanges
from pxt.service.network.following import Follower
from pxt.service.network.start import starting_plan
from pxt.service.network.stored import StoredNetwork


def network(links, hosts="", **keys):
    """``links`` is like "AB BC". Each mention in ``hosts`` gives a node a port, from 11 on."""
    ports = {node: list(range(11, 11 + hosts.count(node))) for node in sorted({*hosts})}
    nodes = {node: {"host_ports": numbers} for node, numbers in ports.items()}
    nodes = {name: nodes.get(name, {"client_port": 0}) for name in sorted({*links, *hosts} - {" "})}
    return network_from_json({"nodes": nodes, "links": list(map(list, links.split())), **keys})


class FakeSite:
    """``real`` is what is cabled, and ``file`` what the controller is told.

    It stands in for the planning process too. Switches work whenever the controller waits.
    """

    def __init__(self, monkeypatch, place, real, file=NOTHING_KNOWN, options=None, **engine):
        self.place, self.options = place, options or Options()
        self.net = FakeNet(Plan(real, options=self.options), connect=False, **engine)
        monkeypatch.setattr(provisioning, "sleep", self.net.run)
        monkeypatch.setattr(reports, "sleep", lambda _: None)
        self._addresses = itertools.count(0x020000000001)
        self.store = None
        self.plug_in_hosts()
        self.start(file)

    def plug_in_hosts(self):
        ports = self.net.wiring.host_ports
        self.hosts = {next(self._addresses): (n, port) for n in ports for port in ports[n]}

    def start(self, file, saved=None):
        """Start a controller, in place of any that is running."""
        if self.store:
            self.store.close()
        self.store = self.place.open()
        self.stored = StoredNetwork(self.store, starting_plan(file, saved, False, self.options))
        if not file.discover:
            self.stored.add_missing(())
        self.net.start_controller(
            self.stored.snapshot()[1], self.stored.network(), self.stored.learnt()
        )
        self.engine, self.log = self.net.engine, EventLog()
        self.changes = NetworkChanges(self.engine, self, self.log, lambda: None)
        self.follower = Follower(self.engine, self.changes, file, lambda: self.net.now)
        alone = SimpleNamespace(role=dict, problems=list)
        self.reports = reports.Reports(self.engine, self.changes, alone)

    def call(self, method, *arguments):
        return method(self.stored, *arguments)

    def plan(self):
        return json.loads(self.stored.plan_json())

    def run(self, seconds):
        for _ in range(round(seconds / 0.05)):
            self.net.run(0.05)
            self.follower.step()

    def settle(self):
        for _ in range(200):
            self.run(0.15)
            if self.engine.settled and self.engine.idle and self.follower.idle:
                return self
        raise AssertionError("the controller does not come to rest")

    def up(self):
        """Connect the switches, and have each host speak."""
        self.net.connect_all()
        self.run(0.2)
        self.settle()
        for address in self.hosts:
            self.send(address, BROADCAST)
        self.run(0.3)
        self.settle()
        self.net.received.clear()
        return self

    def send(self, source, destination, **details):
        """The places that a frame reaches at once. It must be as it was sent."""
        frame = Frame(destination, source, **details)
        arrivals = self.net.send(*self.hosts[source], frame)
        assert all(arrival[2] == frame for arrival in arrivals)
        return sorted(arrival[:2] for arrival in arrivals)

    def unreached(self):
        """The pairs of hosts that cannot talk. Fails on a loop, a duplicate or a misdelivery."""
        missing = set()
        for source, place in self.hosts.items():
            flooded = self.send(source, BROADCAST)
            assert len(flooded) == len(set(flooded))
            assert place not in flooded
            for destination, there in self.hosts.items():
                if there != place:
                    arrivals = self.send(source, destination)
                    assert arrivals == [there] * (there in flooded), (place, there, arrivals)
                    missing.update([] if arrivals else [(place, there)])
        return missing

    def demands(self):
        return {demand["id"]: demand for demand in self.reports.demands()}

    def problems(self):
        return "\n".join(self.reports.health()["problems"])
