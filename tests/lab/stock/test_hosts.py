"""What plain hosts expect of an Ethernet."""

import os
import shutil
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from commands import lacking
from lab.stock.observe import (
    FULL_SIZE,
    MESH,
    crossing,
    lost_pings,
    misdeliveries,
    settled,
    switched,
)
from stock import until

pytestmark = pytest.mark.lab


@pytest.fixture(params=["controller", pytest.param("switch", marks=pytest.mark.full)])
def mn(box, request):
    box.serve("--failover", request.param)
    mn = box.mn(*MESH)
    mn.offload_off()
    assert lost_pings(mn) == []
    settled(box, 10)
    return mn


def cut_between(box, mn, a, b):
    """Cut the first link of the working route between two nodes."""
    plan = box.api.get("plan")
    (route,) = [d["working"]["nodes"] for d in plan["demands"] if set(d["ends"]) == {a, b}]
    mn.do("link {} {} down".format(*route))
    switched(box, crossing(plan, route[:2]))


def test_ipv6_tcp_and_broadcast_work_before_and_after_a_cut(box, mn):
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
        cut_between(box, mn, "s1", "s12")
        check()


@pytest.mark.full
def test_a_new_host_gets_an_address_by_dhcp(box, mn):
    if not shutil.which("busybox"):
        lacking('busybox is missing. Run "sudo scripts/setup --full".')
    (box.folder / "dhcp.conf").write_text(
        "interface h6-eth0\nstart 10.0.0.100\nend 10.0.0.100\nmax_leases 1\n"
        "lease_file leases\npidfile dhcp.pid\n"
    )
    mn.do("h6 touch leases; busybox udhcpd dhcp.conf")
    until(lambda: ":67 " in mn.do("h6 ss -Hlun"))
    # The request is then the first that the controller hears of this address.
    mn.do("h1 ip address flush dev h1-eth0; ip link set h1-eth0 address 02:00:00:00:00:99")
    answer = mn.do("h1 busybox udhcpc -i h1-eth0 -f -q -n -t 1 -T 10 -s /bin/true")
    assert "lease of 10.0.0.100 obtained" in answer


@pytest.mark.full
def test_a_host_that_moves_is_found_at_its_new_place(box, mn):
    """h5 leaves in silence, so its old port stays up. h3's cable is where it turns up."""
    address = mn.value("h5.MAC()")
    for host in "h5", "h3":
        mn.do(f"{host} sysctl -w net.ipv6.conf.all.disable_ipv6=1; ip address flush {host}-eth0")
    mn.do("h5 ip link set h5-eth0 address 02:00:00:00:00:99")
    mn.do(f"h3 ip link set h3-eth0 address {address}; ip address add 10.0.0.5/8 dev h3-eth0")
    until(lambda: " 1 received" in mn.do("h3 ping -c1 -W1 10.0.0.1"))

    hosts = settled(box, 10)["hosts"]
    assert [host["node"] for host in hosts if host["address"] == address] == ["s4"]
    for host in "h1", "h2", "h4", "h6":
        assert " 1 received, 0%" in mn.do(f"{host} ping -c1 -W5 {FULL_SIZE} 10.0.0.5")
    cut_between(box, mn, "s1", "s4")
    assert misdeliveries(mn, ["h1", "h2", "h3", "h4", "h6"]) == []


@pytest.mark.full
def test_a_host_and_a_link_that_are_added_at_run_time_are_taken_up(box):
    box.serve()
    mn = box.mn("--topo", "linear,3")
    assert lost_pings(mn) == []
    settled(box, 3, protected=False)
    routes = {demand["id"]: demand["working"] for demand in box.api.get("plan")["demands"]}

    mn.do("px link = net.addLink(s1, s3); s1.attach(link.intf1); s3.attach(link.intf2)")
    assert len(settled(box, 3)["links"]) == 3
    assert {demand["id"]: demand["working"] for demand in box.api.get("plan")["demands"]} == routes

    mn.do("px link = net.addLink(net.addHost('h4'), s2); s2.attach(link.intf2)")
    mn.do("px net['h4'].setIP('10.0.0.4/8')")
    assert lost_pings(mn) == []
    cut_between(box, mn, "s1", "s2")
    assert lost_pings(mn) == []
    assert misdeliveries(mn) == []
