"""The sandbox that the other tests here rely on."""

import os
import select
import socket
from tempfile import NamedTemporaryFile

import pytest

from stock import Sandbox

pytestmark = pytest.mark.lab


def test_it_sees_nothing_that_mn_would_clean_up_and_leaves_nothing(tmp_path):
    with NamedTemporaryFile(dir="/tmp", suffix=".log") as outside, Sandbox(tmp_path) as box:
        box.run("test", "-e", outside.name, status=1)
        assert box.run("ls", "/sys/class/net").split() == ["lo"]
        assert set(box.run("sh", "-c", "cat /proc/[0-9]*/comm").split()) <= {
            *("bash", "sh", "cat", "ovsdb-server", "ovs-vswitchd")
        }
        assert box.run("ovs-vsctl", "get", "Open_vSwitch", ".", "other_config") == "{}\n"
        # The pipe has no end of file for as long as the stray process lives.
        reader, writer = os.pipe()
        box.start("setsid", "--fork", "sleep", 600, stdout=writer).wait()
        os.close(writer)
        assert not select.select([reader], [], [], 0)[0]
    assert select.select([reader], [], [], 10)[0]
    os.close(reader)


@pytest.mark.full
def test_it_runs_an_application_of_ryus_own(tmp_path):
    with Sandbox(tmp_path) as box:
        box.ryu("ryu.app.simple_switch_13")
        mn = box.mn("--topo", "tree,2,2", "--wait")
        assert mn.pingall() == (12, 12)
        mn.offload_off()
        with mn.network("h4"):
            server = socket.create_server(("10.0.0.4", 5001))
        with server, mn.network("h1"), socket.create_connection(("10.0.0.4", 5001), 10):
            assert server.accept()[1][0] == "10.0.0.1"
        mn.do("link s1 s2 down")
        assert " 0 received" in mn.do("h1 ping -c1 -W1 h4")
        mn.exit()
        assert box.run("ovs-vsctl", "list-br") == ""
