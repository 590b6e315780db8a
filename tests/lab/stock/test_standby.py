"""Two controllers that discover stock Mininet, and share what they find through etcd."""

import signal
import socket

import pytest

from commands import PXT, answers, lacking
from lab.stock.observe import (
    MESH,
    TRIANGLE,
    crossing,
    cut_between,
    lost_pings,
    misdeliveries,
    settled,
    steady_frames,
    switched,
    tables,
)
from pxt.service.http.client import Client
from pxt.service.settings import Address
from pxt.switching import wire
from pxt_lab.testbed.etcd import Etcd
from stock import RYU_MANAGER, until

pytestmark = pytest.mark.lab

SECOND = "--controller", "remote,ip=127.0.0.1,port=6652"  # Mininet gives its switches 6654 and up


def start(box, etcd, number, ryu, name="lab"):
    api = Client(Address("127.0.0.1", 8080 + number), connect=box.connect)
    port, settings = 6653 - number, {"state": etcd.url(name), "api": str(api.address)}
    if not ryu:
        flags = (f"--{name}={value}" for name, value in settings.items())
        command, variables = [*PXT, "serve", *flags, f"--openflow=127.0.0.1:{port}"], {}
    else:
        python = RYU_MANAGER.with_name("python")
        if not python.exists() or box.start(python, "-c", "import etcd3gw").wait():
            lacking(f'{python} is missing, or has no etcd3gw. Run "sudo scripts/setup --tests".')
        command = [RYU_MANAGER, "pxt.openflow.app", f"--ofp-tcp-listen-port={port}"]
        variables = {f"PXT_{name.upper()}": value for name, value in settings.items()}
    api.process = box.start(*command, log="controller", env=variables)
    until(lambda: answers(api))
    return api


def leads(api):
    health = api.get("health")
    return health["role"] == "leader" and health["settled"]


def states(api):
    return {d["id"]: (d["state"], d["command"]) for d in api.get("demands")["demands"]}


def test_a_standby_takes_over_from_a_dead_leader_and_restores_a_cut(box):
    etcd = Etcd(
        box.folder, lambda log, command: box.start(*command, log=log), box.connect, [(2379, 2380)]
    )
    etcd.start()
    leader, standby = (start(box, etcd, number, ryu=False) for number in range(2))
    mn = box.mn(*TRIANGLE, *SECOND)
    assert lost_pings(mn) == []
    hosts, plan, rules = settled(box, 3)["hosts"], leader.get("plan"), tables(box)
    until(lambda: states(standby) == states(leader) and standby.get("hosts")["hosts"] == hosts)
    assert standby.get("health")["role"] == "standby"

    with steady_frames(mn, "h1", "h2"):
        leader.process.kill()
        until(lambda: leads(standby))
        box.api = standby
        assert settled(box, 3)["hosts"] == hosts
    assert (standby.get("plan"), tables(box)) == (plan, rules)
    cut_between(box, mn, "s1", "s2")
    assert lost_pings(mn) == misdeliveries(mn) == []


@pytest.mark.full
@pytest.mark.parametrize("ryu", [False, True], ids=["pxt serve", "ryu-manager"])
def test_a_standby_takes_over_what_was_discovered(box, ryu):
    etcd = Etcd(box.folder, lambda log, command: box.start(*command, log=log), box.connect)
    etcd.start()
    one, other = (start(box, etcd, number, ryu) for number in range(2))
    mn = box.mn(*MESH, *SECOND)
    assert lost_pings(mn) == []
    hosts = settled(box, 10)["hosts"]
    plan = one.get("plan")
    link = plan["demands"][0]["working"]["nodes"][:2]
    hit = set(crossing(plan, link))
    locked = next(demand["id"] for demand in plan["demands"] if demand["id"] not in hit)
    other.command(locked, "lockout")
    until(lambda: states(other) == states(one) and other.get("hosts")["hosts"] == hosts)
    assert other.get("health")["healthy"]

    # The frozen leader finds the port-down, and then the repair, waiting for it.
    one.process.send_signal(signal.SIGSTOP)
    mn.do("link {} {} down".format(*link))
    until(lambda: leads(other))
    box.api = other
    switched(box, hit)
    assert (other.get("plan"), other.get("hosts")["hosts"]) == (plan, hosts)
    assert states(other)[locked] == ("working", "lockout")
    assert lost_pings(mn) == misdeliveries(mn) == []
    mn.do("link {} {} up".format(*link))
    switched(box, ())
    before = tables(box)
    etcd.kill()  # so that only the switches can tell it
    one.process.send_signal(signal.SIGCONT)
    until(lambda: one.get("health")["role"] == "standby")
    until(lambda: states(one) == states(other))
    assert tables(box) == before
    assert "tampered" not in {event["kind"] for event in other.events()}

    mn.do("link {} {} down".format(*link))
    switched(box, hit)
    assert lost_pings(mn) == []
    assert "etcd does not answer" in " ".join(other.get("health")["problems"])
    etcd.start()
    until(lambda: all(api.get("health")["healthy"] for api in (one, other)))
    assert one.get("plan") == other.get("plan") == plan

    # A leader that etcd still hears, and no switch, makes way.
    leader, standby = (one, other) if one.get("health")["role"] == "leader" else (other, one)
    for bridge in box.run("ovs-vsctl", "list-br").split():
        port = 6653 - (standby.address.port - 8080)
        box.run("ovs-vsctl", "set-controller", bridge, f"tcp:127.0.0.1:{port}")
    until(lambda: leads(standby) and leader.get("health")["role"] == "standby")
    assert lost_pings(mn) == []
    assert "Traceback" not in box.log()


@pytest.mark.full
def test_a_switch_that_has_seen_a_later_id_is_won_back(box):
    etcd = Etcd(box.folder, lambda log, command: box.start(*command, log=log), box.connect)
    etcd.start()
    api = start(box, etcd, 0, ryu=False)
    mn = box.mn(*MESH, *SECOND)
    assert lost_pings(mn) == []
    settled(box, 10)
    before, later = tables(box), 2**62
    api.process.terminate()
    api.process.wait()
    bridge = box.run("ovs-vsctl", "list-br").split()[0]
    with socket.socket(socket.AF_UNIX) as management:
        management.settimeout(10)
        management.connect(f"/proc/{box._holder.pid}/root/run/openvswitch/{bridge}.mgmt")
        management.sendall(
            wire.HEADER.pack(4, 0, 8, 0) + wire.role_request(1, wire.Role.SLAVE, later)
        )
        heard = b""
        while later.to_bytes(8, "big") not in heard:
            heard += management.recv(1024)
    api = start(box, etcd, 0, ryu=False)
    until(lambda: leads(api) and api.get("health")["generation"] == later + 1)
    settled(box, 10)
    assert tables(box) == before

    # Under another name, a copy has an election of its own. The two must not fight at full speed.
    box.run(*PXT, "state", "copy", etcd.url("lab"), etcd.url("copy"))
    box.api = start(box, etcd, 1, ryu=False, name="copy")
    until(lambda: "does not share this state" in " ".join(api.get("health")["problems"]))
    api.process.terminate()
    until(lambda: leads(box.api) and box.api.get("health")["generation"] > later + 1)
    settled(box, 10)
    assert tables(box) == before
