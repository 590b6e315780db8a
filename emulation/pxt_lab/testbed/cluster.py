"""Several controllers that share their state in etcd, all in the control namespace."""

from __future__ import annotations

import contextlib
import functools
from pathlib import Path
from typing import Any

from pxt.drills.scenario.settings import Settings
from pxt.model import Plan
from pxt.service.http.client import Client, Unreachable
from pxt.service.settings import Address
from pxt_lab.testbed.controller import API_PORT, Spawned
from pxt_lab.testbed.etcd import Etcd
from pxt_lab.testbed.network import Testbed
from pxt_lab.testbed.priority import BEHIND, promote
from pxt_lab.testbed.workspace import TestbedError, wait_for

_PATIENCE = 60
_RECONNECT = 10
"""Seconds. Before 3.1.3, Open vSwitch tries a controller that is long gone only every 8 s."""


class Cluster:
    """As a ``Controller``, it is all of them at once, and its API is the leader's.

    ``folder`` is for etcd's data. A standby names the leader by its own port, so APIs that are to
    be offered on the host must start at the same ``api_port`` as there.
    """

    def __init__(
        self,
        testbed: Testbed,
        plan: Plan,
        settings: Settings,
        ryu_manager: str | None = None,
        folder: Path | None = None,
        api_port: int = API_PORT,
    ) -> None:
        workspace, space = testbed.workspace, testbed.control.space
        spawn = functools.partial(workspace.spawn, inside=space.pid)
        self.etcd = Etcd(folder or workspace.folder, spawn, space.connect)
        self.members = [
            Spawned(testbed, plan, settings, ryu_manager, number, api_port)
            for number in range(settings.controllers)
        ]
        for member in self.members:
            member.options["state"] = self.etcd.url("lab")
        self.leader = self.members[0]
        """As last found. After a kill or a freeze, ``await_leader`` finds the next."""
        self.etcd.start()

    @property
    def api(self) -> Client:
        return self.leader.api

    @property
    def running(self) -> bool:
        return bool(self._awake())

    def start(self) -> None:
        """Start those that are not running, and wait until all know who leads.

        Also wait for the leader's switches to reach them, or a takeover in the next step would
        include that wait. A frozen switch never does, so this gives up.
        """
        absent = [member for member in self.members if not member.running]
        for member in absent:
            member.launch()
        for member in absent:
            member.await_answer()
        self.await_agreement()
        expected = _connected(self.leader)
        wait_for(lambda: all(_connected(m) >= expected for m in absent), _RECONNECT, pause=0.1)

    def promote(self) -> None:
        """No traffic waits for a standby."""
        for member in self.members:
            if member.process:
                promote(member.process.pid, BEHIND)
        self.leader.promote()

    def kill(self) -> None:
        for member in self.members:
            member.kill()

    def last_events(self) -> dict[Address, int]:
        return {k: v for member in self._awake() for k, v in member.last_events().items()}

    def offer_api(self, address: Address) -> None:
        """The first controller's on that port, the second's on the next, and so on."""
        for number, member in enumerate(self.members):
            member.offer_api(address._replace(port=address.port + number))

    def thaw(self) -> None:
        for member in self.members:
            if member.frozen:
                member.freeze(False)
        self.await_agreement()

    def await_leader(self) -> None:
        def is_found() -> bool:
            leaders = [m for m, health in self._healths() if health["role"] == "leader"]
            self.leader = leaders[0] if len(leaders) == 1 else self.leader
            return len(leaders) == 1

        if not wait_for(is_found, _PATIENCE, pause=0.05):
            raise TestbedError(f"no single controller leads after {_PATIENCE} s")

    def await_agreement(self) -> None:
        """Wait until all reach etcd and name one leader, which takes changes."""

        def is_agreed() -> bool:
            self.await_leader()
            healths = [health for _, health in self._healths()]
            leader = str(self.api.address)
            return all(health["etcd"] and health["leader"] == leader for health in healths)

        if not wait_for(is_agreed, _PATIENCE, pause=0.05):
            raise TestbedError(f"the controllers do not agree on a leader after {_PATIENCE} s")

    def _awake(self) -> list[Spawned]:
        return [member for member in self.members if member.running and not member.frozen]

    def _healths(self) -> list[tuple[Spawned, dict[str, Any]]]:
        found = []
        for member in self._awake():
            with contextlib.suppress(Unreachable):
                found.append((member, member.api.get("health")))
        return found


def _connected(member: Spawned) -> set[str]:
    switches = member.api.get("status")["switches"]
    return {switch["node"] for switch in switches if switch["state"] != "disconnected"}
