"""Six plain hosts on a mesh of 12 switches. The tests share it, and leave it as they found it."""

import os
import re
import signal
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from lab.stock.observe import (
    MESH,
    crossing,
    cut_between,
    last_connection,
    lost_pings,
    misdeliveries,
    sandbox,
    settled,
    show_logs,
    switched,
    tables,
    writes,
)

pytestmark = pytest.mark.lab


@pytest.fixture(
    scope="module", params=["controller", pytest.param("switch", marks=pytest.mark.full)]
)
def started(request, tmp_path_factory):
    with sandbox(tmp_path_factory.mktemp("mesh")) as box:
        flags = "--failover", request.param, "--wait-to-restore", 0
        controller, mn = box.serve(*flags), box.mn(*MESH)
        lost = lost_pings(mn)
        took = time.time() - last_connection(box)
        yield SimpleNamespace(
            box=box, mn=mn, controller=controller, flags=flags, lost=lost, took=took
        )


@pytest.fixture
def mesh(started):
    settled(started.box, 10)
    yield started
    show_logs(started.box)


def test_all_pairs_pass_full_frames_at_once(mesh, figure):
    figure(f"All pairs had passed {mesh.took:.1f} s after the last switch connected.")
    assert mesh.lost == []
    assert mesh.took < 30
    status = mesh.box.api.get("status")
    assert [len(status[kind]) for kind in ("switches", "links", "hosts")] == [12, 17, 6]


@pytest.mark.parametrize("step", [6, pytest.param(1, marks=pytest.mark.full)], ids=["some", "each"])
def test_all_pairs_pass_after_a_cut_and_only_endnodes_change(mesh, step):
    box, mn = mesh.box, mesh.mn
    plan, before = box.api.get("plan"), tables(box)
    links = [link["ends"] for link in plan["network"]["links"]]
    for a, b in sorted(links, key=lambda link: -len(crossing(plan, link)))[::step]:
        hit = crossing(plan, [a, b])
        mn.do(f"link {a} {b} down")
        switched(box, hit)
        assert lost_pings(mn) == [], (a, b)
        changed = {node for node, rules in tables(box).items() if rules != before[node]}
        assert changed == {end for ends in hit.values() for end in ends}, (a, b)
        mn.do(f"link {a} {b} up")
        settled(box, 10)
    assert tables(box) == before


def test_ipv6_tcp_and_broadcast_work_before_and_after_a_cut(mesh):
    box, mn = mesh.box, mesh.mn
    mn.offload_off()
    for number in range(1, 7):
        mn.do(f"h{number} ip address add fd00::{number}/64 dev h{number}-eth0 nodad")
    with mn.network("h6"):
        server = socket.create_server(("10.0.0.6", 5001))
    with mn.network("h1"):
        sender = socket.create_connection(("10.0.0.6", 5001), 30)
    receiver = server.accept()[0]
    receiver.settimeout(30)

    def check():
        assert misdeliveries(mn) == []
        mn.do("h1 ip neighbour flush all")
        for number in range(2, 7):
            assert " 1 received, 0%" in mn.do(f"h1 ping -c1 -W5 -s 1452 -M do fd00::{number}")
        data = os.urandom(2_000_000)
        with ThreadPoolExecutor() as pool, receiver.makefile("rb") as stream:
            pool.submit(sender.sendall, data)
            assert stream.read(len(data)) == data

    with server, sender, receiver:
        check()
        link = cut_between(box, mn, "s1", "s12")
        check()
    mn.do("link {} {} up".format(*link))


def test_hosts_talk_without_the_controller_and_its_restart_changes_nothing(mesh):
    box, mn = mesh.box, mesh.mn
    rules, plan, hosts = tables(box), box.api.get("plan"), box.api.get("hosts")["hosts"]
    inside = "mnexec", "-a", mn.value("h1.pid")
    ping = box.start(*inside, "ping", "-i", 0.01, "-w", 200, "10.0.0.6", stdout=subprocess.PIPE)

    mesh.controller.kill()
    mesh.controller.wait()
    mn.value("[h.cmd('ip neighbour flush all') for h in net.hosts[1:5]]")
    assert lost_pings(mn) == []
    assert misdeliveries(mn) == []

    mesh.controller = box.serve(*mesh.flags)
    assert sorted(map(str, settled(box, 10)["hosts"])) == sorted(map(str, hosts))
    assert box.api.get("plan") == plan
    assert tables(box) == rules
    assert writes(box)[0] == {}
    ping.send_signal(signal.SIGINT)
    shown = ping.communicate()[0].decode()
    answered = [int(number) for number in re.findall(r"bytes from.*icmp_seq=(\d+)", shown)]
    sent = int(re.search(r"(\d+) packets transmitted", shown)[1])
    # The last ping may have been under way.
    assert answered in (list(range(1, sent + 1)), list(range(1, sent)))
