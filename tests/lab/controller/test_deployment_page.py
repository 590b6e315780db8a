"""docs/deployment.md, block by block, on bridges that the testbed does not configure."""

import contextlib
import re
import shlex
import socket
import sys

import pytest
from mininet.net import Mininet

from commands import ROOT, answers, run
from pxt.service.http.client import Client
from pxt.service.settings import Address
from pxt_lab.measure.receiver import listen
from pxt_lab.testbed.nodes import Cable, PrivateHost, PrivateSwitch
from pxt_lab.testbed.workspace import Workspace, wait_for

pytestmark = pytest.mark.lab

BLOCKS = re.findall(r"```\w+\n(.*?)```", (ROOT / "docs/deployment.md").read_text(), re.S)
NETWORK, BRIDGE, BFD, KEYS, SET_SSL, UNIT, _ = BLOCKS
FRAME = bytes.fromhex("020000000002 020000000001 8100 0064 88b5") + b"hello".ljust(50)


class Site:
    """Three switches in a triangle, their clients, and a controller host."""

    def __init__(self, workspace, etc):
        self.workspace, self.etc = workspace, etc
        Mininet.inited = True
        self.net = net = Mininet(
            host=PrivateHost, switch=PrivateSwitch, link=Cable, controller=None
        )
        self.host, self.clients = (net.addHost(name, workspace=workspace) for name in ("ctl", "cl"))
        self.switches = {n: net.addSwitch(n, workspace=workspace, dpid="1") for n in "ABC"}
        for number, (name, switch) in enumerate(self.switches.items(), start=1):
            net.addLink(switch, self.switches["ABCA"[number]], intfName1="eth1", intfName2="eth2")
            net.addLink(switch, self.clients, intfName1="eth3", intfName2=name)
            net.addLink(switch, self.host, intfName1="mgmt", intfName2=name)
            switch.run("ip", "address", "add", f"10.9.{number}.2/24", "dev", "mgmt")
            self.host.run("ip", "address", "add", f"10.9.{number}.1/24", "dev", name)
            switch.start_database()
            switch.vsctl("--no-wait", "init")
            switch.boot()
        for switch in self.switches.values():
            for interface in "eth1", "eth2", "eth3":  # as on a machine that has just booted
                switch.run("ip", "link", "set", interface, "down")

    def shell(self, name, script):
        number = "ABC".index(name) + 1
        variables = f"DPID={9 + number:016x} CONTROLLER=ssl:10.9.{number}.1:6653 DATAPATH=netdev"
        switch = self.switches[name]
        prelude = f"cd {self.etc}; export OVS_RUNDIR={switch.folder}; {variables}\n"
        switch.run("bash", "-e", text=prelude + script)

    def serve(self):
        line = re.search(r"ExecStart=\S+ (.*?[^\\])\n", UNIT, re.S)[1].replace("\\\n", " ")
        arguments = shlex.split(re.sub("/etc/pxt|/var/lib/pxt", str(self.etc), line))
        command = [sys.executable, "-m", "pxt.cli", *arguments]
        self.workspace.spawn("controller", command, inside=self.host.pid)
        token = (self.etc / "token").read_text().strip()
        api = Client(Address("127.0.0.1", 8080), token, self.host.space.connect)
        assert wait_for(lambda: answers(api), 60), self.workspace.last_log_line("controller")
        return api

    def carries(self):
        with listen(self.clients.space) as wire, self.clients.space.entered():
            wire.settimeout(0.3)
            wire.sendto(FRAME, ("A", 0x8100))
            with contextlib.suppress(socket.timeout):
                while True:
                    frame, (interface, *_) = wire.recvfrom(2000)
                    if b"hello" in frame:
                        return interface == "B"
        return False


def test_the_page_gives_a_protected_network_over_tls(tmp_path):
    (tmp_path / "lab.yaml").write_text(NETWORK)
    run(["bash", "-e", "-c", KEYS], cwd=tmp_path)
    with contextlib.closing(Workspace()) as workspace:
        site = Site(workspace, tmp_path)
        api = site.serve()
        for name in "ABC":
            site.shell(name, SET_SSL + BRIDGE + BFD)

        def reaches(*state):
            def gold():
                (demand,) = api.get("demands")["demands"]
                return (demand["state"], demand["protected"]) == state

            return wait_for(gold, 40, pause=0.1)

        def reports(text):
            return wait_for(lambda: text in "\n".join(api.get("status")["problems"]), 30, pause=0.1)

        assert reaches("working", True), api.get("status")
        assert wait_for(site.carries, 5)  # the flow cache follows the rules a little later
        site.switches["A"].space.set_up("eth1", False)
        assert reaches("protection", False)
        assert wait_for(site.carries, 5)
        site.switches["A"].space.set_up("eth1", True)

        # Then the mistakes that the controller is to report.
        site.shell("C", "ovs-vsctl del-port eth3")
        assert reports("C has no port 3")
        swap = "del-port eth1 -- del-port eth2; ovs-vsctl"
        for interface, number in ("eth1", 2), ("eth2", 1):
            swap += (
                f" -- add-port pxt {interface} -- set Interface {interface} ofport_request={number}"
            )
        site.shell("C", f"ovs-vsctl {swap}")
        assert reports("B port 1 is cabled to C port 1, not to C port 2")
        site.shell("C", "ovs-vsctl set Bridge pxt other_config:datapath-id=00000000000000ff")
        assert reports("switch 00000000000000ff is connected but is not in the network file")
        for node in site.net.values():
            node.terminate()
