"""Hosts that arrive without an address, and hosts that move."""

import shutil

import pytest

from commands import lacking
from lab.stock.observe import FULL_SIZE, MESH, cut_between, lost_pings, misdeliveries, settled
from stock import until

pytestmark = [pytest.mark.lab, pytest.mark.full]


@pytest.fixture(params=["controller", "switch"])
def mn(box, request):
    box.serve("--failover", request.param)
    mn = box.mn(*MESH)
    mn.offload_off()
    assert lost_pings(mn) == []
    settled(box, 10)
    return mn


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


def test_a_host_whose_cable_is_moved_to_a_switch_without_hosts_is_found(box, mn):
    cable = mn.value("h5.intf().link.intf2.name")
    mn.do(f"sh ovs-vsctl del-port {cable} -- add-port s7 {cable}")
    until(lambda: " 1 received" in mn.do("h5 ping -c1 -W1 10.0.0.1"))
    until(lambda: any("s7" in demand["ends"] for demand in box.api.get("demands")["demands"]))
    assert {host["node"] for host in settled(box, 10)["hosts"]} == {"s1", "s4", "s6", "s7", "s12"}
    assert lost_pings(mn) == []
    cut_between(box, mn, "s1", "s7")
    assert misdeliveries(mn) == []
