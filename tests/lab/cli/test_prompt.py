import os
import re

import pytest

from commands import PXT_LAB, ROOT, free_address, run, serving

pytestmark = pytest.mark.lab


def up(tmp_path, commands, *flags, network="figure-2", status=0):
    home = {**os.environ, "HOME": str(tmp_path)}  # Mininet keeps a history there
    done = run(
        PXT_LAB, "up", network, *flags, input="\n".join(commands) + "\n", env=home, status=status
    )
    return done.stdout + done.stderr


def test_cut_ping_and_repair_by_hand(tmp_path):
    api = free_address()
    status = f"sh {' '.join(PXT_LAB[:2])} pxt.cli trails --api {api}"
    commands = [
        "cut s1 B",
        "h1 ping -c 1 h2",
        "status",
        "iperf h1 B",
        "cut A Z",
        "do force: d2",
        "repair",
        status,
    ]
    output = up(tmp_path, commands, "--api", api)
    for expected in (
        "cut A - B: 1 of 1 restored",
        "1 received",
        "bits/sec",
        "(down: A-B)",
        '"Z" is not a node',
        "force d2",
        "repair all",
        "open",
    ):
        assert expected in output


@pytest.mark.full
def test_mininets_own_commands_on_trunks(tmp_path):
    commands = [
        "h1 ping -c 1 s1",
        "sh ovs-ofctl show s2",
        "s3 ovs-ofctl show s3",
        "s1 ifconfig s1-eth1 down",
        "links",
        "link A B up",
        "link A B up",
        "h1 ping -6 -c 2 -i 0.2 ff02::1%h1-eth0",
        "py h1.cmd('ping -c 1', h2.cmd('ip -6 -br a show h2-eth0').split()[2][:-3] + '%h1-eth0')",
        "pingall 0.1",
        "net",
        "dump",
        "iperf",
    ]
    output = up(tmp_path, commands)
    for expected in (
        "bytes from 127.0.0.1",
        "dpid:0000000000000002",
        "dpid:0000000000000003",
        "s1-eth1<->s2-eth1 (DOWN OK)",
        "h1 -> h2 X X X",
        "(4/20 received)",
        "s1 s1-eth1:s2-eth1 ",
        "h5-eth0:10.0.0.5",
        "bandwidth between h1 and h2",
        "bits/sec",
    ):
        assert expected in output
    assert output.count("repair A - B") == 1
    assert len(set(re.findall(r"bytes from (fe80[:\w]+)", output))) == 2
    assert output.count("1 received, 0%") == 2
    assert "FAILED" not in output


@pytest.mark.full
def test_mininets_own_commands_on_a_users_topology(tmp_path):
    commands = [
        "h1 ping -c 3 -i 0.1 h2",
        "s2 ifconfig s2-eth1 down",
        "py __import__('time').sleep(0.3)",
        "s1 ip -br link show s1-eth2",
        "link s1 s2 up",
        "link s1 s2 down",
        "link h1 s1 down",
        "links",
        "pingall 0.2",
        "link s1 s2 up",
        "link h1 s1 up",
        "do move: {host: h2, node: s1}",
        "pingall",
        "net",
    ]
    topo = ROOT / "tests/formats/topo.py"
    output = up(tmp_path, commands, "--topo", "diamond", network=f"--custom={topo}")
    assert float(re.search(r"mdev = ([\d.]+)", output)[1]) >= 8  # two links of 2 ms, each way
    for expected in (
        "NO-CARRIER",
        "cut s1 - s2: 1 of 1 restored",
        "h1-eth0<->s1-eth1 (DOWN DOWN)",
        "100% dropped",
        "(2/2 received)",
        "h2 h2-eth0:s1-eth1",
    ):
        assert expected in output
    assert "FAILED" not in output


@pytest.mark.full
def test_a_standby_refers_to_the_api_that_is_offered_on_the_host(tmp_path):
    api = free_address()
    status = f"sh {' '.join(PXT_LAB[:2])} pxt.cli status --api {api.host}:"
    output = up(
        tmp_path, [f"{status}{api.port + n}" for n in (0, 1)], "--controllers", 2, "--api", api
    )
    assert re.search(rf"standing by; {api.host}:({api.port}|{api.port + 1}) leads", output)


@pytest.mark.full
def test_attaching_to_a_controller_of_ones_own(tmp_path):
    with serving("figure-2", "--state", ":memory:") as api:
        flags = "--controller", api.openflow, "--api", api.address
        output = up(tmp_path, ["cut A B", "h1 ping -c 1 h2"], *flags)
        assert "1 of 1 restored" in output
        assert "1 received" in output
        assert any(event.get("state") == "protection" for event in api.events())
        assert "another network" in up(tmp_path, [], *flags, network="nobel-us", status=2)
