import os

import pytest

from commands import PXT_LAB, free_address, run, serving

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


def test_attaching_to_a_controller_of_ones_own(tmp_path):
    with serving("figure-2", "--state", ":memory:") as api:
        flags = "--controller", api.openflow, "--api", api.address
        output = up(tmp_path, ["cut A B", "h1 ping -c 1 h2"], *flags)
        assert "1 of 1 restored" in output
        assert "1 received" in output
        assert any(event.get("state") == "protection" for event in api.events())
        assert "another network" in up(tmp_path, [], *flags, network="nobel-us", status=2)
