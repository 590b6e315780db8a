"""Another controller in a drill. It is asked nothing: frames say when it is done, and how well."""

from __future__ import annotations

import contextlib
import logging
import random
import time
from collections.abc import Collection
from dataclasses import replace

from pxt.drills.observation import Observation, Timing
from pxt.drills.scenario.steps import Step
from pxt.drills.scenario.world import World
from pxt.drills.snapshot import Snapshot
from pxt.model import LinkId, link_label
from pxt.model.words import counted, some
from pxt_lab.drill.actions import QUIET_TIME, Actions
from pxt_lab.drill.other_verdict import OtherVerdict
from pxt_lab.drill.parts import Parts
from pxt_lab.measure.routes import HostPairs
from pxt_lab.measure.tables import read_tables
from pxt_lab.testbed.other_controller import OtherController
from pxt_lab.testbed.priority import FAULT, promoted
from pxt_lab.testbed.workspace import wait_for

_START_PATIENCE = 3
"""The factor on the setting ``patience`` before the first fault."""
_START_SETTLE = 4
"""The factor on the setting ``settle`` before the first fault."""
_MOST_SETTLES = 10
"""The most readings of the tables in one wait, as rules that time out keep them changing."""
_ARP_INTERVAL = 1.0
"""Seconds between the ARP requests of pairs that have no traffic."""
_MOST_ARPS = 50
"""The most pairs that send ARP requests at one time."""
_POLL = 0.05
"""Seconds between checks during a wait."""
_SILENT_WAIT = 3.0
"""Seconds until the user is told what is being waited for."""


class OtherSubject:
    def __init__(
        self, parts: Parts, controller: OtherController, pairs: HostPairs, first: Snapshot
    ) -> None:
        self._testbed, self._probes, self._settings = parts.testbed, parts.probes, parts.settings
        self._controller, self._pairs, self._pause = controller, pairs, parts.pause
        self._actions = Actions(parts.testbed, controller, parts.settings, parts.pause)
        self.now = replace(first, crossed={demand.id: set() for demand in first.plan.demands})
        self.breakdown: str | None = None
        self._told = ""

    def start(self) -> None:
        controller, began = self._controller, time.monotonic()
        patience = _START_PATIENCE * self._settings.patience
        controller.start()
        wait_for(lambda: controller.exit or controller.is_listening, 3, pause=_POLL)
        self._testbed.power_on()
        is_introduced = False
        while not self.breakdown:
            if not (awaited := controller.awaited()):
                if not is_introduced:
                    # A controller that is still finding the links would flood ARP round them.
                    self._await_still_tables(_START_SETTLE * self._settings.settle)
                    self._pairs.introduce()
                    is_introduced = True
                if not (missing := self._try_all()):
                    break
                awaited = f"traffic between {counted(len(missing), 'pair')} of hosts"
                awaited += f" ({some(missing, 3)})"
            self._note_exit()
            if (waited := time.monotonic() - began) > patience and not self.breakdown:
                self.breakdown = f"gave up after {patience:g} s of waiting for {awaited}"
            elif waited > _SILENT_WAIT and not self.breakdown:
                self._tell(awaited, patience)
                time.sleep(_ARP_INTERVAL / 2)
            time.sleep(_POLL)
        if self.breakdown:
            self.breakdown = f"before any fault, {self.breakdown}{controller.take_output()}"
            return
        self._await_still_tables(self._settings.settle)
        controller.promote()
        self._look(self.now.world)

    def catch_up(self) -> None:
        world = self.now.world
        world = replace(world, damage=world.damage._replace(cut=self._testbed.cut_now()))
        self._testbed.inflict(world.damage)
        self.breakdown = self._controller.exit  # a loop may have been mended meanwhile
        self._look(world)

    def prepare(self, step: Step) -> None:
        if step.fault:
            self._actions.await_bfd()

    def perform(
        self,
        step: Step,
        world: World,
        around: contextlib.AbstractContextManager[None] | None,
        wait: float,
    ) -> bool:
        """Returns once every pair that has a path has traffic, and the tables are at rest."""
        with around or contextlib.nullcontext():
            self._actions.act(step, world)
        since = time.time_ns()
        self._pause(QUIET_TIME + wait / 1000 if step.watch is None else step.watch)
        self._testbed.stop_failed_switches()
        if step.watch is not None or step.wait is not None or self.breakdown:
            return False
        deadline = time.monotonic() + self._settings.patience
        owed = replace(self.now, world=world).joined - {
            name for name, state in step.expect.state.items() if state == "down"
        }
        if step.controller and world.controller:
            while self._controller.awaited() and time.monotonic() < deadline:
                self._pause(_POLL)
            self._controller.promote()
        if not self._await_traffic(owed, since, deadline):
            return False
        if self._await_still_tables(self._settings.settle):
            deadline = max(deadline, time.monotonic() + self._settings.patience / 2)
            return self._await_traffic(owed, time.time_ns(), deadline)
        return True

    def judge(
        self, step: Step, world: World, settled: bool, seen: Observation, timed: Timing
    ) -> OtherVerdict:
        before, was_broken = self.now, bool(self.breakdown)
        self._testbed.confirm_damage()
        self._look(world, seen.carrying)
        self._note_exit()
        mishaps = [self.breakdown] if self.breakdown and not was_broken else []
        output = self._controller.take_output()
        facts = step, self._settings, before, self.now, seen, timed
        return OtherVerdict(*facts, [], mishaps, output, is_excused=was_broken)

    def _try_all(self) -> list[str]:
        """Returns the pairs that have no traffic, once they have asked for each other again."""
        self._look(self.now.world)
        missing = [d.id for d in self.now.plan.demands if d.id not in self.now.carrying]
        self._ask_again(missing)
        return missing

    def _look(self, world: World, carrying: frozenset[str] | None = None) -> None:
        # Switches that pass a storm round would leave no processor time for finding it.
        with promoted(FAULT):
            storm = self._pairs.storm()
        self._note_loop(storm)
        traced = self._pairs.trace(self.now.plan.demands if not storm else ())
        self._note_loop(traced.looping)
        plan = replace(self.now.plan, demands=traced.demands or self.now.plan.demands)
        carrying = traced.carrying if carrying is None else carrying
        states = {d.id: "working" if d.id in carrying else "down" for d in plan.demands}
        status = {name: {"state": state, "command": None} for name, state in states.items()}
        tables = read_tables(self._testbed.switches)
        crossed = traced.crossed or self.now.crossed
        self.now = Snapshot(world, plan, 0, status, True, tables, carrying, crossed=crossed)
        self.now = replace(self.now, unprobed=self._probes.unprobed(plan.demands))

    def _await_traffic(self, owed: set[str], since: int, deadline: float) -> bool:
        through, began = self._probes.watch(), time.monotonic()
        asked = began
        while missing := owed - through(since):
            if (now := time.monotonic()) > deadline or self._controller.exit:
                return False
            if now > asked + _ARP_INTERVAL:
                self._ask_again(missing)
                asked = now
            if now > began + _SILENT_WAIT:
                self._tell("traffic to come back", self._settings.patience)
            self._pause(_POLL)
        return True

    def _await_still_tables(self, seconds: float) -> bool:
        """Wait until the tables stay the same for ``seconds``. Returns whether they changed."""
        tables = first = read_tables(self._testbed.switches)
        for _ in range(_MOST_SETTLES):
            self._pause(seconds)
            earlier, tables = tables, read_tables(self._testbed.switches)
            if tables == earlier or self._controller.exit:
                break
        return tables != first

    def _ask_again(self, names: Collection[str]) -> None:
        self._pairs.ask_again(random.sample(sorted(names), min(len(names), _MOST_ARPS)))

    def _note_loop(self, links: Collection[LinkId]) -> None:
        if links and not self.breakdown:
            self.breakdown = f"frames go round a loop, on {some(sorted(map(link_label, links)))}"

    def _note_exit(self) -> None:
        self.breakdown = self.breakdown or self._controller.exit

    def _tell(self, awaited: str, patience: float) -> None:
        """Tell the user what is being waited for, once for each kind of wait."""
        if (kind := awaited.strip("0123456789").split()[:2]) != self._told.split():
            logging.getLogger("pxt").warning("Waiting up to %g s for %s", patience, awaited)
        self._told = " ".join(kind)
