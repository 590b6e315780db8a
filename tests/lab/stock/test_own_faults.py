"""The controller's helpers and its store fail at random moments, while users change things."""

import contextlib
import itertools
import os
import random
import shutil
import signal
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

import etcd_admin
from commands import PXT, answers, children
from lab.stock.observe import MESH, lost_pings, misdeliveries
from pxt.model import PxtError
from pxt.service.http.client import Client
from pxt.service.settings import Address
from pxt_lab.testbed.etcd import Etcd
from stock import until

pytestmark = [pytest.mark.lab, pytest.mark.full, pytest.mark.timeout(1200)]

STEPS, ROUND = 200, 25
LONGEST_LIE = 10
"""Seconds for which the health may be good while a host that was plugged in is not joined."""
WITH_HOSTS = "s1", "s4", "s6", "s9", "s12"
SEED = int(os.environ.get("TEST_SEED", 0))


class Disk:
    """One controller, with its state on a small disk."""

    mn_flags = ()

    def __init__(self, box):
        self.box, self.state = box, "disk/state.db"
        box.run("sh", "-c", "mkdir disk && mount -n -t tmpfs -o size=4m tmpfs disk")
        self.faults = [self.fill, self.heal]

    def fill(self):
        self.box.run("sh", "-c", "head -c 5M /dev/zero >>disk/ballast; true")

    def heal(self):
        self.box.run("rm", "-f", "disk/ballast")


class SmallEtcd:
    """Two controllers, with their state in an etcd that is soon full."""

    mn_flags = "--controller", "remote,ip=127.0.0.1,port=6652"

    def __init__(self, box):
        def spawn(log, command):
            return box.start(*command, "--quota-backend-bytes=8000000", log=log)

        self.box, self.etcd = box, Etcd(box.folder, spawn, box.connect, [(2379, 2380)])
        self.state, self.is_full = self.etcd.url("lab"), False
        self.faults = [self.fill, self.stop, self.empty, self.heal, self.heal]
        self.etcd.start()
        etcd_admin.connect(self.etcd)  # this imports eventlet, after which that thread never ends

    def fill(self):
        if self.etcd.running and not self.is_full:
            self.is_full = True
            with self.box.network():
                etcd_admin.fill(etcd_admin.connect(self.etcd))

    def stop(self):
        self.heal()
        self.etcd.kill()

    def empty(self):
        self.etcd.kill()
        shutil.rmtree(self.box.folder / "etcd-0")
        self.is_full = False
        self.etcd.start()

    def heal(self):
        if self.is_full:
            self.is_full = False
            with self.box.network():
                etcd_admin.free(etcd_admin.connect(self.etcd))
        self.etcd.start()


class Site:
    """``acknowledged`` has what the controller has confirmed of each demand: None once released."""

    def __init__(self, box, store):
        self.box, self.store, self.rng = box, store, random.Random(SEED)
        self.controllers = [self.start(number) for number in range(1 + bool(store.mn_flags))]
        addresses = [api.address for api in self.controllers]
        self.api = Client(addresses[0], connect=box.connect, others=addresses[1:], patience=1)
        box.run("ovs-vsctl", "set", "Open_vSwitch", ".", "other_config:vlan-limit=2")
        self.mn = box.mn(*MESH, *store.mn_flags)
        self.acknowledged, self.plugged_in, self.counts = {}, {}, Counter()
        self.names = (f"n{number}" for number in itertools.count())
        self.cut = None

    def start(self, number):
        api = Client(Address("127.0.0.1", 8080 + number), connect=self.box.connect)
        flags = f"--state={self.store.state}", f"--api={api.address}", "--wait-to-restore=0"
        flags += ("--mtu=1496",)  # stock links have no room for a full frame with a trunk's tag
        openflow = f"--openflow=127.0.0.1:{6653 - number}"
        api.process = self.box.start(*PXT, "serve", *flags, openflow, log=f"controller-{number}")
        until(lambda: answers(api))
        return api

    def request(self, name, outcome, send):
        try:
            send()
        except PxtError as error:
            self.counts["refused"] += 1
            if "may or may not" in str(error):
                self.acknowledged.pop(name, None)
        else:
            self.counts["acknowledged"] += 1
            self.acknowledged[name] = outcome

    def add(self):
        entry = {"id": next(self.names), "ends": self.rng.sample(WITH_HOSTS, 2)}
        self.acknowledged[entry["id"]] = None
        self.request(entry["id"], "clear", lambda: self.api.add(entry))

    def change(self):
        if held := [name for name, outcome in self.acknowledged.items() if outcome]:
            name, outcome = self.rng.choice(held), self.rng.choice([None, "clear", "force"])
            send = self.api.command if outcome else lambda name, _: self.api.release(name)
            self.request(name, outcome, lambda: send(name, outcome))

    def plug_in_host(self):
        """It writes down when its first ping was answered."""
        number, switch = 7 + len(self.plugged_in), f"s{self.rng.randint(1, 12)}"
        name = f"h{number}"
        self.mn.do(f"px link = net.addLink(net.addHost('{name}'), {switch})")
        self.mn.do(f"px net['{name}'].setIP('10.0.0.{number}/8'); {switch}.attach(link.intf2)")
        self.plugged_in[name] = time.time()
        pings = "for n in $(seq 600); do ping -c1 -W0.5 10.0.0.1 && break; done >/dev/null"
        self.mn.do(f"px net['{name}'].cmd('({pings}; touch {name}.joined) &')")

    def cut_or_repair(self):
        link = self.cut or self.rng.choice(self.links)
        self.mn.do(f"link {link[0]} {link[1]} {'up' if self.cut else 'down'}")
        self.cut = None if self.cut else link

    def signal_helper(self, sent):
        with contextlib.suppress(IndexError, ProcessLookupError):
            os.kill(self.rng.choice(children(self.rng.choice(self.controllers).process.pid)), sent)

    def kill_helper(self):
        self.signal_helper(signal.SIGKILL)

    def stop_helper(self):
        self.signal_helper(signal.SIGSTOP)

    def step(self):
        wants = [self.add] * 3 + [self.change] * 3 + [self.plug_in_host, self.cut_or_repair]
        want = self.rng.choice(wants)
        fault = self.rng.choice([self.kill_helper, self.stop_helper, *self.store.faults])
        self.counts[want.__name__] += 1
        if self.rng.random() < 0.6:
            want()
            return
        self.counts[fault.__name__] += 1
        # Discovery takes some tenths of a second, and a request some thousandths.
        delay = self.rng.uniform(0, 1 if want == self.plug_in_host else 0.02)
        with ThreadPoolExecutor() as pool:
            done = pool.submit(lambda: (time.sleep(delay), fault()))
            want()
        done.result()
        time.sleep(self.rng.choice([0, 0.5, 2]))

    def looks_good(self):
        reports = [api.get("health") for api in self.controllers]
        leading = [report for report in reports if report.get("role") != "standby"]
        return any(r["healthy"] for r in leading) or all(r["healthy"] for r in reports)

    def recover(self):
        self.store.heal()
        if self.cut:
            self.cut_or_repair()

        def is_well():
            self.reports = [api.get("health") for api in self.controllers]
            return all(report["healthy"] and report["settled"] for report in self.reports)

        began = time.monotonic()
        until(lambda: all(map(self.joined_at, self.plugged_in)) and is_well(), 60)
        took = time.monotonic() - began
        for api in self.controllers:
            until(lambda api=api: self.held(api) == self.acknowledged)
        return took

    def held(self, api):
        found = {d["id"]: d["command"] or "clear" for d in api.get("demands")["demands"]}
        return {name: found.get(name) for name in self.acknowledged}

    def joined_at(self, host):
        with contextlib.suppress(FileNotFoundError):
            return (self.box.folder / f"{host}.joined").stat().st_mtime


@contextlib.contextmanager
def watching(site):
    """Gives each moment at which the health was good, and the seconds since the look before."""
    good, over = [], threading.Event()

    def watch():
        last = time.time()
        while not over.wait(0.25):
            asked = time.time()
            good.extend([(asked, asked - last)] * site.looks_good())
            last = asked

    with ThreadPoolExecutor() as pool:
        watcher = pool.submit(watch)
        try:
            yield good
        finally:
            over.set()
            print(getattr(site, "reports", None))
        watcher.result()


@pytest.mark.parametrize("store", [Disk, SmallEtcd])
def test_nothing_acknowledged_is_lost_and_the_health_never_lies_for_long(box, figure, store):
    site = Site(box, store(box))
    assert lost_pings(site.mn) == []
    site.links = [link["ends"] for link in site.api.get("status")["links"]]
    recoveries = []
    with watching(site) as good:
        for step in range(1, STEPS + 1):
            site.step()
            if step % (2 * ROUND) == 0:
                # A fault that lasts, so that a good health would be a lie.
                site.store.fill()
                site.plug_in_host()
                time.sleep(LONGEST_LIE + 3)
            if step % ROUND == 0:
                recoveries.append(site.recover())
    waits = [(since, site.joined_at(host)) for host, since in site.plugged_in.items()]
    lie = max(sum(seconds for at, seconds in good if since <= at < end) for since, end in waits)
    figure(
        f"{dict(site.counts)}; longest wait of a host {max(b - a for a, b in waits):.1f} s, "
        f"under a good health {lie:.1f} s; longest recovery {max(recoveries):.1f} s"
    )
    assert lie < LONGEST_LIE < max(end - since for since, end in waits)
    assert lost_pings(site.mn) == misdeliveries(site.mn) == []

    for api in site.controllers:
        assert api.process.poll() is None
        api.process.kill()
        api.process.wait()
    assert site.held(site.start(0)) == site.acknowledged
    for number in range(len(site.controllers)):
        assert "Traceback" not in box.log(f"controller-{number}")
