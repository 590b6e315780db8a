"""Two controllers on the same fake switches, which keep roles as OpenFlow 1.3 says."""

import struct
from collections import deque

import pytest
from os_ken.ofproto import ofproto_v1_3 as ofp

from fakenet import FakeNet, figure_2
from pxt.switching.roles import Roles, is_later, successor

MASTER, SLAVE = ofp.OFPCR_ROLE_MASTER, ofp.OFPCR_ROLE_SLAVE
QUESTIONS = {ofp.OFPT_ROLE_REQUEST, ofp.OFPT_MULTIPART_REQUEST, ofp.OFPT_BARRIER_REQUEST}


def message(kind, xid, form, *values):
    body = struct.pack(form, *values)
    return struct.pack("!BBHI", 4, kind, 8 + len(body), xid) + body


class Line:
    """One controller's connection to one switch."""

    def __init__(self, switch):
        self.switch, self.role, self.open = switch, ofp.OFPCR_ROLE_EQUAL, True
        self.kinds, self.inbox = [], deque()
        switch.lines.append(self)

    def close(self):
        self.open = False

    def send(self, data):
        while data:
            _, kind, size, xid = struct.unpack_from("!BBHI", data)
            one, data = data[:size], data[size:]
            self.kinds.append(kind)
            if kind == ofp.OFPT_ROLE_REQUEST:
                self._grant(xid, *struct.unpack_from("!I4xQ", one, 8))
            elif self.role == SLAVE and kind not in QUESTIONS:
                self._error(xid, ofp.OFPET_BAD_REQUEST, ofp.OFPBRC_IS_SLAVE)
            else:
                self.switch.send(one)
                self.switch.apply()
                self.inbox += self.switch.outbox
                self.switch.outbox.clear()

    def _error(self, xid, *error):
        self.inbox.append(message(ofp.OFPT_ERROR, xid, "!HH", *error))

    def _grant(self, xid, role, generation):
        switch = self.switch
        if switch.knows_no_roles:
            return self._error(xid, ofp.OFPET_ROLE_REQUEST_FAILED, ofp.OFPRRFC_UNSUP)
        if role != ofp.OFPCR_ROLE_NOCHANGE:
            if switch.generation is not None and generation < switch.generation:
                return self._error(xid, ofp.OFPET_ROLE_REQUEST_FAILED, ofp.OFPRRFC_STALE)
            for other in switch.lines:
                if role == other.role == MASTER and other is not self:
                    other.role = SLAVE
                    news = ofp.OFPT_EXPERIMENTER, 0, "!III4xQ", 0x4F4E4600, 1911, SLAVE, generation
                    other.inbox += [message(*news)] * switch.tells
            self.role, switch.generation = role, generation
        known = 2**64 - 1 if switch.generation is None else switch.generation
        return self.inbox.append(message(ofp.OFPT_ROLE_REPLY, xid, "!I4xQ", self.role, known))


class Controller:
    def __init__(self, net, generation):
        self.net, self.deposed = net, 0
        self.roles = Roles(self._engine(generation), self._count)
        self.roles.generation = generation
        self.lines = {}
        for node in net.switches:
            self.connect(node)
        self.run()

    def _count(self):
        self.deposed += 1

    def _engine(self, generation):
        self.net.start_controller(writes=generation is not None)
        for switch in self.net.switches.values():
            switch.connected = True
        return self.net.engine

    def connect(self, node):
        self.roles.close(self.lines.get(node))
        self.lines[node] = Line(self.net.switches[node])
        self.roles.open(self.net.wiring.dpid[node], self.lines[node])

    def begin(self, generation):
        self.roles.hand_over(self._engine(generation), generation)
        self.run()

    def run(self, seconds=0.5):
        for _ in range(round(seconds / 0.05)):
            self.net.now += 0.05
            self.roles.engine.tick()
            while lines := [line for line in self.lines.values() if line.inbox]:
                self.roles.receive(lines[0], lines[0].inbox.popleft())

    def state(self, name):
        engine = self.roles.engine
        return engine.statuses.status(engine.state.circuits[name]).state

    def sent(self):
        return {kind for line in self.lines.values() for kind in line.kinds}


@pytest.fixture
def net():
    net = FakeNet(figure_2(), connect=False)
    for switch in net.switches.values():
        switch.lines, switch.generation, switch.tells, switch.knows_no_roles = [], None, True, False
    return net


def cut(net, *ends):
    net.cut(*ends)
    for switch in net.switches.values():
        for line in switch.lines:
            line.inbox += switch.outbox
        switch.outbox.clear()


def test_a_standby_only_asks_and_shows_what_the_switches_hold(net):
    leader, standby = Controller(net, 5), Controller(net, None)
    assert standby.state("d1") == "working"
    cut(net, "A", "B")
    standby.run(12)
    assert (standby.state("d1"), net.route_of("d1")) == ("unconfirmed", "down")
    leader.run()
    standby.begin(None)
    assert standby.state("d1") == net.route_of("d1") == "protection"
    assert standby.sent() == QUESTIONS and not leader.deposed
    for controller, role in (leader, MASTER), (standby, SLAVE):
        lines = controller.lines.values()
        assert {(line.kinds[0], line.role) for line in lines} == {(ofp.OFPT_ROLE_REQUEST, role)}


def test_taking_over_sends_only_what_a_failure_meanwhile_needs(net):
    Controller(net, 5)
    standby, before = Controller(net, None), net.tables()
    standby.begin(6)
    assert ofp.OFPT_FLOW_MOD not in standby.sent()
    standby = Controller(net, None)
    cut(net, "A", "B")
    standby.begin(7)
    assert (net.changed_since(before), net.route_of("d1")) == ({"A", "B"}, "protection")


@pytest.mark.parametrize("told_by", ["role status", "refused rule", "stale id"])
def test_a_replaced_leader_changes_nothing_and_finds_out(net, told_by):
    for switch in net.switches.values():
        switch.tells = told_by == "role status"
    old = Controller(net, 5)
    Controller(net, 6)
    before = net.tables()
    for node in net.switches if told_by == "stale id" else ():
        old.connect(node)
    cut(net, "A", "B")
    old.run()
    assert old.deposed and (old.roles.generation, old.roles.seen) == (None, 6)
    assert net.tables() == before


def test_a_switch_without_roles_is_reported_and_left_alone(net):
    net.switches["A"].knows_no_roles = True
    leader = Controller(net, 5)
    assert leader.lines["A"].kinds == [ofp.OFPT_ROLE_REQUEST]
    assert ["grants no role" in problem for problem in leader.roles.problems()] == [True]


def test_a_second_connection_of_our_own_is_no_rival(net):
    leader = Controller(net, 5)
    Line(net.switches["A"]).send(message(ofp.OFPT_ROLE_REQUEST, 1, "!I4xQ", MASTER, 5))
    leader.run()
    assert not leader.deposed and not leader.lines["A"].open


def test_generation_ids_go_round():
    assert is_later(0, 2**64 - 2) and not is_later(5, 5) and not is_later(5, 2**62)
    assert (successor(None, 7, 3), successor(2**64 - 2)) == (8, 0)
