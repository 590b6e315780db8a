"""The metrics' counters against frames that are sent, in stock Mininet."""

import http.client
import socket
import time

import pytest
from prometheus_client.parser import text_string_to_metric_families

from lab.stock.observe import TRIANGLE, settled, switched
from stock import until

pytestmark = pytest.mark.lab


def scrape(box):
    connection = http.client.HTTPConnection(*box.api.address)
    connection.sock = box.connect(box.api.address)
    connection.request("GET", "/metrics")
    with connection.getresponse() as response:
        families = text_string_to_metric_families(response.read().decode())
    return {(s.name, *sorted(s.labels.items())): s.value for f in families for s in f.samples}


def counts(metrics, thing, name, source):
    wanted = {(thing, name), ("from", source)}
    return [
        next(
            value
            for (series, *labels), value in metrics.items()
            if series == f"pxt_{thing}_{unit}_total" and wanted <= {*labels}
        )
        for unit in ("frames", "bytes")
    ]


def send(mn, host, header, count, size):
    frame = bytes.fromhex(f"{header} 88b5").ljust(size, b"\0")
    with mn.network(host), socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as sender:
        for _ in range(count):
            sender.sendto(frame, (f"{host}-eth0", 0))
            time.sleep(0.002)


@pytest.mark.parametrize("failover", ["controller", pytest.param("switch", marks=pytest.mark.full)])
def test_the_counters_equal_the_frames_sent_also_across_a_failover(box, failover):
    box.serve("--failover", failover)
    box.run("ovs-vsctl", "set", "Open_vSwitch", ".", "other_config:vlan-limit=2")
    mn = box.mn(*TRIANGLE)
    mn.value("[h.cmd('sysctl -w net.ipv6.conf.all.disable_ipv6=1') for h in net.hosts]")
    mn.value("[i.ifconfig('mtu', 1504) for s in net.switches for i in s.intfList()[2:]]")
    one, two, everyone = "020000000001", "020000000002", "ff" * 6
    settled(box, 3)
    box.api.add({"id": "gold", "ends": ["s1", "s2"], "vlan": 100})
    send(mn, "h1", everyone + one, 1, 60)
    send(mn, "h2", everyone + two, 1, 60)
    until(
        lambda: {one, two} <= {h["address"].replace(":", "") for h in box.api.get("hosts")["hosts"]}
    )
    settled(box, 4)
    box.await_flow_cache()
    first = scrape(box)

    def grown():
        now, ends = scrape(box), [("s1~s2", "s1"), ("s1~s3", "s1"), ("gold", "s1"), ("gold", "s2")]
        pairs = (zip(counts(now, "demand", *e), counts(first, "demand", *e)) for e in ends)
        return [[new - old for new, old in pair] for pair in pairs]

    def traffic():
        send(mn, "h1", two + one, 300, 100)
        send(mn, "h1", everyone + one, 20, 60)
        send(mn, "h1", f"{two}{one} 8100 0064", 200, 1000)
        send(mn, "h2", f"{one}{two} 8100 0064", 7, 64)

    once = [[320, 31_200], [20, 1200], [200, 200_000], [7, 448]]
    traffic()
    time.sleep(3)  # so that check frames pass through every demand
    assert grown() == once
    assert (
        counts(scrape(box), "link", "s1-s2", "s1")[0]
        >= 520 + counts(first, "link", "s1-s2", "s1")[0]
    )

    mn.do("link s1 s2 down")
    switched(box, ["s1~s2", "gold"])
    traffic()
    until(lambda: grown() == [[2 * number for number in pair] for pair in once], 10, pause=0.3)
    metrics, link = scrape(box), (("a", "s1"), ("b", "s2"), ("link", "s1-s2"))
    assert metrics[("pxt_link_state", *link, ("state", "down"))] == 1
    assert metrics["pxt_demand_state", ("demand", "gold"), ("state", "protection")] == 1
    # A link's counters are those of the far port, which has stopped now.
    port = "/sys/class/net/s2-eth2/statistics/rx_"
    received = [int(box.run("cat", port + unit)) for unit in ("packets", "bytes")]
    assert counts(metrics, "link", "s1-s2", "s1") == received
