"""Fifty switches with four hosts each, and a hundred with one."""

import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from lab.stock.observe import (
    confirmed,
    crossing,
    last_connection,
    misdeliveries,
    settled,
    switched,
    writes,
)
from pxt.switching.checking import links, paths
from stock import until

pytestmark = [pytest.mark.lab, pytest.mark.full, pytest.mark.alone, pytest.mark.timeout(1200)]

DEMANDS = 50 * 49 // 2
LINK = "s3x5", "s3x6"


def peak_megabytes(pid):
    """The most resident memory that a process, and each of its descendants, has had."""
    folder = Path(f"/proc/{pid}")
    peaks = [int(re.search(r"VmHWM:\s*(\d+)", (folder / "status").read_text())[1]) * 1024 / 1e6]
    for children in folder.glob("task/*/children"):
        for child in children.read_text().split():
            peaks += peak_megabytes(child)
    return peaks


def rules_of_a_failover(box, mn, hosts):
    """Cut the link, see that the hosts still reach each other, and mend it."""
    _, last = writes(box)
    mn.do("link {} {} down".format(*LINK))
    switched(box, crossing(box.api.get("plan"), LINK))
    rules, _ = writes(box, last)
    assert misdeliveries(mn, hosts) == []
    mn.do("link {} {} up".format(*LINK))
    settled(box, DEMANDS)
    return rules


def test_two_hundred_hosts_cost_little_memory_and_nothing_in_a_failover(box, figure):
    controller = box.serve("--wait-to-restore", 0)
    mn = box.mn("--topo", "torus,5,10,4")
    confirmed(box, DEMANDS)
    ready = time.time() - last_connection(box)
    # Frames made by hand need no ARP, whose tables by default hold too few for 200 hosts.
    mn.value("[h.cmd('ping -c1 -W0.01 -b 10.255.255.255') and 0 for h in net.hosts]")
    until(lambda: len(box.api.get("hosts")["hosts"]) == 200)
    settled(box, DEMANDS)
    hosts = mn.value("[h.name for h in net.hosts]")
    assert misdeliveries(mn) == []
    with_four = rules_of_a_failover(box, mn, hosts)

    # The same plan with one host on each switch: a port that goes down forgets its hosts.
    first = [host for host in hosts if host.endswith("x1")]
    for host in set(hosts) - set(first):
        mn.do(f"{host} ip link set {host}-eth0 down")
    until(lambda: len(box.api.get("hosts")["hosts"]) == 50)
    settled(box, DEMANDS)
    with_one = rules_of_a_failover(box, mn, first)

    peaks = peak_megabytes(controller.pid)
    figure(
        f"50 switches were settled {ready:.1f} s after the last connected. Peak memory: "
        f"{' + '.join(f'{peak:.0f}' for peak in peaks)} MB. A failover sent "
        f"{sum(with_four.values())} rules to {len(with_four)} switches with 200 hosts, and "
        f"{sum(with_one.values())} to {len(with_one)} with 50."
    )
    assert with_four
    assert with_four == with_one
    assert sum(peaks) < 300


def test_discovering_a_hundred_switches_raises_no_false_alarm(box, figure):
    box.serve()
    demands, seen, is_over = 100 * 99 // 2, set(), threading.Event()

    def watch():
        while not is_over.wait(0.25):
            seen.update(box.api.get("health")["problems"])

    def is_done():
        health = box.api.get("health")
        is_quiet = health["healthy"] and health["settled"] and health["armed"]
        return is_quiet and len(box.api.get("demands")["demands"]) == demands

    with ThreadPoolExecutor() as pool:
        watching = pool.submit(watch)
        try:
            mn = box.mn("--topo", "torus,10,10")
            until(is_done, 600, pause=1)
            took = time.time() - last_connection(box)
            # Long enough for every link and demand to be checked, and for a loss to be reported.
            time.sleep(paths.LONGEST_CYCLE + links.TRIES * links.WAIT + 2)
        finally:
            is_over.set()
        watching.result()

    figure(f"100 switches were settled {took:.1f} s after the last connected.")
    print(*sorted(seen), sep="\n")
    assert [problem for problem in seen if re.search("broken|MTU|are lost|add-node", problem)] == []
    assert len(settled(box, demands)["links"]) == 200
    assert " 1 received" in mn.do("h1x1 ping -c1 -W10 h6x6")
