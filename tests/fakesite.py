"""The whole controller but its sockets, on fake switches with plain hosts."""

import itertools
import json
import pickle
from types import SimpleNamespace

from fakenet import FakeNet, error_name
from fakeswitch import BROADCAST, Frame
from pxt.formats import network_from_json
from pxt.model import Options, Plan
from pxt.model.network import NOTHING_KNOWN
from pxt.service import snapshot
from pxt.service.context import Context
from pxt.service.network.start import starting_plan
from pxt.service.settings import Settings
from pxt.service.stored_plan import StoredPlan
from pxt.service.term import Term, leaders_jobs


def network(links, hosts="", **keys):
    """``links`` is like "AB BC". Each mention in ``hosts`` gives a node a port, from 11 on."""
    ports = {node: list(range(11, 11 + hosts.count(node))) for node in sorted({*hosts})}
    nodes = {node: {"host_ports": numbers} for node, numbers in ports.items()}
    nodes = {name: nodes.get(name, {"client_port": 0}) for name in sorted({*links, *hosts} - {" "})}
    return network_from_json({"nodes": nodes, "links": list(map(list, links.split())), **keys})


class Planning:
    """The planning process, without the process. ``after_call`` may raise, as if that had died."""

    def __init__(self, store, plan):
        self._arguments, self.starts, self.after_call = (store, plan), 0, lambda method: None
        self.start()

    def start(self):
        self.stored, self.starts = StoredPlan(*self._arguments), self.starts + 1

    def call(self, method, *arguments):
        result = method(self.stored, *arguments)
        self.after_call(method)
        return result

    def read(self, function, *arguments):
        return pickle.loads(pickle.dumps(function(self.stored.snapshot(), *arguments)))


class FakeSite:
    """``real`` is what is cabled, and ``file`` what the controller is told.

    Switches work whenever the controller waits, which it does by calling ``sleep``.
    """

    def __init__(self, place, real, file=NOTHING_KNOWN, options=None, **settings):
        self.place, self.options = place, options or Options()
        self.net = FakeNet(Plan(real, options=self.options), connect=False, **settings)
        self.sleep = self.net.run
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
        plan = starting_plan(file, saved, False, self.options)
        self.planning = Planning(self.store, plan)
        self.net.close_all()
        self.context = Context(
            plan,
            Settings(**self.net.settings),
            error_name,
            wake=lambda: None,
            clock=lambda: self.net.now,
            sleep=lambda seconds: seconds and self.sleep(seconds),
        )
        alone = SimpleNamespace(may_change=True, role=dict, problems=list)
        self.term = term = Term(self.planning, self.context, alone)
        self.engine = self.net.engine = term.engine
        self.provisioner, self.changes, self.reports = term.provisioner, term.changes, term.reports
        self._due = dict.fromkeys(leaders_jobs(lambda: term), 0)

    def plan(self):
        return json.loads(self.planning.read(snapshot.plan_json))

    def run(self, seconds):
        for _ in range(round(seconds / 0.05)):
            self.net.run(0.05)
            for job, due in self._due.items():
                if self.net.now >= due - 1e-6:
                    self._due[job] = self.context.jobs.run(job) + self.net.now
            assert "internal error" not in str([*self.context.jobs.problems()])

    def settle(self):
        for _ in range(200):
            self.run(0.15)
            if self.engine.settled and self.engine.idle and self.changes.is_complete:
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
