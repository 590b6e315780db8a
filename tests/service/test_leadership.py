"""Random histories of three controllers' real election, leadership and replica, on a fake etcd."""

import contextlib
import itertools
import random
from types import SimpleNamespace

import pytest

import pxt
from fakeetcd import FakeEtcd, FakeGateway
from pxt.service.errors import Unavailable
from pxt.service.etcd import election, store
from pxt.service.etcd.history import Backup
from pxt.service.etcd.location import Location
from pxt.service.standby import replica
from pxt.service.standby.leadership import Leadership, Role
from pxt.service.store.sqlite import SqliteStore
from pxt.service.stored_plan import StoredPlan
from pxt.switching.roles import latest

LOCATION = Location.parse("etcd://127.0.0.1:2379/lab", "--state")
TICK = 0.2
pytestmark = pytest.mark.slow


class Controller:
    """Joins the parts as ``Shared`` does."""

    def __init__(self, world, name):
        self.world, self.has_switches, self.is_frozen, self.is_waiting = world, True, False, False
        self.gateway = FakeGateway(world.etcd, LOCATION)
        self.election = election.Election(self.gateway, name, 2)
        self.leadership = Leadership(name)
        self.open(Backup())

    def open(self, backup):
        self.world.opening = self
        self.replica = replica.Replica(LOCATION, self.world.plan, backup)

    def lose_planning_process(self):
        self.leadership.lose_store()
        with contextlib.suppress(Unavailable):
            self.open(self.replica._etcd.backup)

    def step(self):
        leadership, world = self.leadership, self.world
        self.hear_switches()
        wish = leadership.candidacy(True, world.now)
        leadership.hear_etcd(
            self.election.step(eligible=wish.eligible, above=wish.above), world.now
        )
        self.hear_switches()
        if self.is_waiting:
            return
        try:
            self.is_waiting = True
            if mandate := leadership.due(world.now):
                leadership.begin(mandate)
                self.replica.lead(mandate.fence)
                self.hear_switches()
                leadership.lead(mandate, world.now)
                self.hear_switches()
            elif leadership.role is Role.STANDBY:
                self.replica.fetch()
                self.replica.follow()
        except Unavailable:
            leadership.lose_store()
        finally:
            self.is_waiting = False

    def hear_switches(self):
        """They take a generation id that is not earlier than theirs, and show theirs."""
        world, leadership = self.world, self.leadership
        if self.has_switches:
            world.generation = latest(world.generation, leadership.generation)
        seen = world.generation if self.has_switches else None
        leadership.hear_switches(seen, self.has_switches, world.now)

    def add(self, name):
        """Returns whether it was acknowledged."""
        if self.is_frozen or self.leadership.refusal():
            return False
        try:
            self.replica.run(StoredPlan.add, {"id": name, "ends": ["A", "B"]}, ())
        except Unavailable:
            self.leadership.lose_store()
            return False
        return True

    def names(self):
        return {demand.id for demand in self.replica.snapshot().plan.demands}

    def problems(self):
        return " ".join(self.leadership.problems(self.world.now))


class World:
    def __init__(self, monkeypatch, folder):
        self.now, self.generation, self.acknowledged = 0.0, None, set()
        self._names = (f"n{number}" for number in itertools.count())
        clock = SimpleNamespace(
            monotonic=lambda: self.now, time_ns=lambda: int(self.now * 1e9), sleep=self.run
        )
        for module in election, replica:
            monkeypatch.setattr(module, "time", clock)
        monkeypatch.setattr(store, "Gateway", lambda *_: self.opening.gateway)
        monkeypatch.setenv("XDG_STATE_HOME", str(folder))
        self.etcd, self.plan = FakeEtcd(clock.monotonic), pxt.plan(pxt.load_network("figure-2"))
        self.controllers = [Controller(self, name) for name in ("one", "two", "three")]
        self.run(3)

    def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.now += TICK
            for controller in self.controllers:
                if not controller.is_frozen:
                    controller.step()
                    # Whoever writes to the switches has their generation id to itself.
                    ours = controller.leadership.generation
                    assert ours is None or not controller.has_switches or ours >= self.generation
            in_use = [c.leadership.generation for c in self.controllers if c.leadership.generation]
            assert len(in_use) == len(set(in_use))

    def add(self):
        for controller in self.controllers:
            if controller.add(name := next(self._names)):
                self.acknowledged.add(name)

    def heal(self):
        self.etcd.is_full = False
        for controller in self.controllers:
            controller.gateway.is_cut = controller.gateway.loses_answer = False
            controller.is_frozen, controller.has_switches = False, True
        for _ in range(30):
            self.run(5)
            if not any(map(Controller.problems, self.controllers)):
                break
        self.run(5)
        assert not any(map(Controller.problems, self.controllers))
        (leader,) = [c for c in self.controllers if c.leadership.role is not Role.STANDBY]
        assert all(controller.names() == leader.names() for controller in self.controllers)
        return leader

    def unmerged(self):
        names = set()
        for file in replica.unmerged_states(LOCATION):
            with contextlib.closing(SqliteStore(str(file))) as kept:
                names.update(entry["id"] for entry, _ in kept.demands())
        return names


@pytest.fixture
def world(monkeypatch, tmp_path):
    return World(monkeypatch, tmp_path)


def upset(world, rng, *, loses_data):
    etcd, backups = world.etcd, [{}]
    for _ in range(40):
        one = rng.choice(world.controllers)
        what = rng.choice(["etcd", "switches", "freeze", "full", "answer", "planner", "data", None])
        is_on = rng.random() < 0.4
        if what == "etcd":
            one.gateway.is_cut = is_on
        elif what == "switches":
            one.has_switches = not is_on
        elif what == "freeze":
            one.is_frozen = is_on
        elif what == "full":
            etcd.is_full = is_on
        elif what == "answer":
            one.gateway.loses_answer = True
        elif what == "planner":
            one.lose_planning_process()
        elif what == "data" and loses_data:
            backups.append({k: v for k, v in etcd.values.items() if v["lease"] == "0"})
            etcd.values, etcd.leases = dict(rng.choice(backups)), {}
        world.add()
        world.run(seconds := rng.choice([0.2, 0.6, 3, 3]))
        world.add()
        for controller in world.controllers:
            if (etcd.is_full or controller.gateway.is_cut) and seconds > 2:
                assert controller.is_frozen or "etcd" in controller.problems()


@pytest.mark.parametrize("loses_data", [False, True], ids=["etcd keeps all", "etcd loses data"])
@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.full) for seed in range(8, 80))]
)
def test_one_leads_in_the_end_and_nothing_acknowledged_is_lost_in_silence(world, seed, loses_data):
    upset(world, random.Random(seed), loses_data=loses_data)
    leader = world.heal()
    assert world.acknowledged <= leader.names() | world.unmerged()
    assert loses_data or not world.unmerged()
    assert leader.add("last")


@pytest.mark.parametrize("first", [0, 1, 2])
def test_the_newest_copy_wins_whoever_reaches_an_empty_etcd_first(world, first):
    world.controllers[1].gateway.is_cut = world.controllers[2].gateway.is_cut = True
    for _ in range(10):
        world.add()
    assert len(world.acknowledged) == 10
    world.etcd.values, world.etcd.leases = {}, {}
    for number, controller in enumerate(world.controllers):
        controller.gateway.is_cut = number != first
    world.run(10)
    assert world.acknowledged <= world.heal().names()
    assert not world.unmerged()


def test_copies_that_both_have_requests_of_their_own_are_both_kept(world):
    old, new, third = world.controllers
    new.gateway.is_cut = third.gateway.is_cut = True
    assert old.add("before")
    world.etcd.values, world.etcd.leases = {}, {}
    old.gateway.is_cut, new.gateway.is_cut = True, False
    world.run(10)
    assert new.add("after")
    assert world.heal().names() == {"d1", "d2", "after"}
    assert world.unmerged() == {"d1", "d2", "before"}
