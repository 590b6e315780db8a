"""``pxt serve`` against connections that are no Open vSwitch, on loopback."""

import contextlib
import http.client
import resource
import socket
import struct
import time

import pytest
from os_ken.ofproto import ofproto_v1_3 as ofp

from commands import PXT, answers, run, serving
from fakeswitch import FakeSwitch
from pxt_lab.testbed.workspace import wait_for

pytestmark = pytest.mark.slow


class Caller:
    """A fake switch on a real connection."""

    def __init__(self, address, dpid):
        self.switch, self.dpid = FakeSwitch(range(1, 6)), dpid
        self.switch.connected = True
        self.socket = socket.create_connection(address, 30)
        self.socket.sendall(struct.pack("!BBHI", 4, ofp.OFPT_HELLO, 8, 0))

    def answer_until(self, condition):
        self.socket.settimeout(0.1)
        data, deadline = b"", time.monotonic() + 40
        while not condition():
            assert time.monotonic() < deadline
            with contextlib.suppress(socket.timeout):
                data += self.socket.recv(1 << 20)
            while len(data) >= 8 and len(data) >= (size := int.from_bytes(data[2:4], "big")):
                self._answer(data[:size])
                data = data[size:]

    def _answer(self, message):
        if message[1] == ofp.OFPT_FEATURES_REQUEST:
            head = struct.pack("!BBH", 4, ofp.OFPT_FEATURES_REPLY, 32) + message[4:8]
            self.socket.sendall(head + struct.pack("!Q16x", self.dpid))
        elif message[1] >= ofp.OFPT_PACKET_OUT:
            self.switch.send(message)
            self.switch.apply()
            self.socket.sendall(b"".join(self.switch.outbox))
            self.switch.outbox.clear()


def listens(address):
    with contextlib.suppress(OSError), socket.create_connection(address):
        return True


@pytest.fixture
def served():
    with serving("figure-2", "--state", ":memory:") as api:
        assert wait_for(lambda: listens(api.openflow), 30, pause=0.05)
        yield api, api.openflow


def test_idle_connections_time_out_and_both_listeners_recover(served):
    api, openflow = served
    resource.prlimit(api.process.pid, resource.RLIMIT_NOFILE, (40, 40))
    with contextlib.ExitStack() as stack:
        idle = [stack.enter_context(socket.create_connection(openflow, 30)) for _ in range(45)]
        assert wait_for(lambda: answers(api), 30)
        while idle[0].recv(100):
            pass
        caller = Caller(openflow, 1)
        stack.enter_context(caller.socket)
        caller.answer_until(lambda: api.get("status")["switches"][0]["state"] == "synced")


def test_event_streams_are_capped_so_that_the_health_still_answers():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (1024, limits[1]))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        api = stack.enter_context(serving("figure-2", "--state", ":memory:"))

        def stream():
            connection = http.client.HTTPConnection(*api.address, timeout=30)
            connection.request("GET", "/v1/events/stream", headers={"Connection": "close"})
            return stack.enter_context(connection.getresponse())

        streams = [stream() for _ in range(260)]
        assert [one.status for one in streams] == [200] * 128 + [503] * 132
        assert b"128 event streams are open" in streams[-1].read()
        assert answers(api)
        streams[0].close()
        assert wait_for(lambda: api.add(["A", "B"]) and stream().status == 200, 30, pause=0.2)


def test_until_a_switch_connects_the_status_says_where_it_should(served):
    api, openflow = served
    assert api.get("status")["openflow"] == [str(openflow)]
    assert str(openflow) in run(PXT, "status", "--api", api.address).stdout
    with serving("--state", ":memory:") as api:
        problem = f"no switch has connected to {api.openflow}"
        assert wait_for(lambda: api.get("health")["problems"] == [problem], 30)


def test_an_error_of_a_vendor_is_a_rejected_rule(served):
    api, openflow = served
    caller = Caller(openflow, 1)
    caller.switch.refuses, caller.switch.error = lambda _: True, (ofp.OFPET_EXPERIMENTER, 9)
    problem = "A has rejected rules: OFPET_EXPERIMENTER(9)"
    with caller.socket:
        caller.answer_until(lambda: problem in api.get("status")["problems"])
        assert api.get("demands/d1")["demands"][0]["state"] == "down"


def test_a_caller_that_only_tries_the_port_is_sent_nothing(served):
    with socket.create_connection(served[1], 30) as trial:
        trial.shutdown(socket.SHUT_WR)
        assert trial.recv(100) == b""
