"""Doing what a step says, and waiting until its effects have run their course."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable
from urllib.parse import urlencode

from pxt.drills.scenario.layout import host_ports
from pxt.drills.scenario.settings import Settings
from pxt.drills.scenario.steps import COMMANDS, DRAINING, REWIRING, Step
from pxt.drills.scenario.world import World
from pxt.formats import network_to_json
from pxt.formats.given_links import as_given
from pxt.model import PxtError, link_id
from pxt.model.words import some
from pxt.service.http.client import Unreachable
from pxt.service.settings import Address
from pxt_lab.testbed.cluster import Cluster
from pxt_lab.testbed.controller import Controller
from pxt_lab.testbed.network import Testbed
from pxt_lab.testbed.workspace import wait_for

QUIET_TIME = 0.1
"""Seconds after an action in which the testbed asks the controller nothing."""
_ETCD_NOTICED = 2.5
"""Seconds. It is longer than a lease, so that one which was going to run out has done so."""
_PLAIN_LOSS = 3
"""The percent of loss from which a step waits for the controller to find the link degraded."""
_BFD_RECOVERY = 2.5
"""Seconds. A BFD session that is down sends only once a second."""


class Actions:
    def __init__(
        self,
        testbed: Testbed,
        controller: Controller,
        settings: Settings,
        pause: Callable[[float], None],
    ) -> None:
        self._testbed, self._controller, self._settings = testbed, controller, settings
        self._pause = pause
        self._failures: list[str] = []
        self.refused = False
        """Whether the controller refused the last step."""

    def take_failures(self) -> list[str]:
        failures, self._failures = self._failures, []
        return failures

    def last_events(self, step: Step) -> dict[Address, int]:
        """Where the events stand before the step. A controller that starts begins them anew."""
        return {} if step.controller else self._controller.last_events()

    def find_leader(self, world: World) -> None:
        """Wait for a leader. A step may have replaced it, on purpose or by disturbing etcd."""
        if isinstance(self._controller, Cluster) and world.controller:
            self._controller.await_leader()

    def perform(
        self,
        step: Step,
        world: World,
        around: contextlib.AbstractContextManager[None] | None = None,
        modelled: float = 0,
    ) -> bool:
        """Carry out a step that leads to ``world``. Returns whether the controller has settled.

        The action is done within ``around``. Delays may hold its effects up by ``modelled`` ms.
        """
        settings, network = self._settings, world.network
        mending = bool(self._testbed.damage.broken(network) - world.damage.broken(network))
        self.refused = False
        if step.leaderless:
            self._cluster.leader.kill()
        with around or contextlib.nullcontext():
            self.act(step, world)
        if step.watch is not None:
            self._pause(step.watch)
        else:
            self._pause(QUIET_TIME + modelled / 1000)
        self._testbed.stop_failed_switches()
        if step.stirs_controllers:
            self.find_leader(world)
        if step.watch is not None or step.wait is not None:
            return world.controller and self._is_settled(world)
        if (
            not world.controller
            or world.frozen
            or (settings.failover == "off" and any(world.damage))
        ):
            self._pause(_BFD_RECOVERY if settings.bfd and (mending or step.flap) else 0.2)
            return False
        if settings.reroute_after is not None:
            self._pause(settings.reroute_after + 0.2)
        patience = 20 + settings.wait_to_restore
        if not (settled := self.settle(world, patience)):
            self._failures.append(f"the controller had not settled after {patience:.0f} s")
        return settled

    def introduce_hosts(self, world: World, patience: float = 10) -> None:
        """Have the hosts speak that the controller does not know, until it knows them."""
        hosts, silent = self._testbed.hosts, world.damage.dead | world.frozen
        stations = [station for station in hosts.stations() if station.node not in silent]
        api, deadline, spoken = self._controller.api, time.monotonic() + patience, 0.0
        while stations:
            known = {(h["address"], h["node"], h["port"]) for h in api.get("hosts")["hosts"]}
            if not (unknown := [station for station in stations if station.entry not in known]):
                break
            if time.monotonic() > deadline:
                places = some([f"{s.node} port {s.port}" for s in unknown], 3)
                self._failures.append(f"the controller did not learn a host at {places}")
                return
            if time.monotonic() > spoken + 0.3:
                hosts.announce(unknown)
                spoken = time.monotonic()
            self._pause(0.02)
        if spoken:
            wait_for(lambda: api.get("health")["settled"], patience, pause=0.02)

    def await_prepared(self) -> None:
        """Wait until the controller has its next failovers ready, as it would between faults."""
        wait_for(lambda: self._controller.api.get("health")["armed"], 30, pause=0.02)

    def await_bfd(self) -> None:
        """A session that has just come up still sends once a second, and would detect late."""
        if interval := self._settings.bfd:
            switches = self._testbed.switches.values()
            wait_for(lambda: all(s.slowest_bfd() <= interval for s in switches), 5, pause=0.1)

    def settle(self, world: World, patience: float) -> bool:
        deadline = time.monotonic() + patience
        while not self._is_settled(world):
            if time.monotonic() > deadline:
                return False
            self._pause(0.02)
        return True

    def _is_settled(self, world: World) -> bool:
        """Whether the controller is at rest, and knows of all the damage that it can know of."""
        api, damage = self._controller.api, world.damage
        if not (self._controller.running and api.get("health")["settled"]):
            return False
        status = api.get("status")
        known = (damage.broken if self._settings.finds_silence else damage.dark)(world.network)
        lossy = {link_id(*way) for way, percent in damage.degraded if percent >= _PLAIN_LOSS}
        for link in status["links"]:
            a, b = link["ends"]
            key = link_id(a, b, link.get("name"))
            # No switch is left to report on it, or none has noticed that its far end has stopped.
            if damage.dead >= {a, b} or (key not in known and not damage.dead.isdisjoint((a, b))):
                continue
            if link["state"] != ("down" if key in known else "up"):
                return False
            is_missed = self._settings.restore and key in lossy - known and "degraded" not in link
            if is_missed or ("degraded" in link and key not in damage.lossy | known):
                return False
        absent = {switch["node"] for switch in status["switches"] if switch["state"] != "synced"}
        return absent <= damage.dead and bool(api.get("health")["settled"])

    def act(self, step: Step, world: World) -> None:
        """Do what the step says, and wait for none of its effects."""
        testbed, action = self._testbed, step.action
        if step.flap:
            link = link_id(*world.links_of(step)[0])
            cut = world.damage._replace(cut=world.damage.cut | {link})
            for damage in (cut, world.damage) * step.times:
                testbed.inflict(damage)
                self._pause(step.period / 2)
                testbed.confirm_carrier([link])
        elif action in ("freeze", "thaw"):
            testbed.switches[step.target].freeze(action == "freeze")
        elif step.reboot:
            testbed.switches[step.reboot].boot()
            testbed.switches[step.reboot].await_boot()
            testbed.degrade_links()
        elif step.controller:
            self._controller.kill()
            if world.controller:
                self._controller.start()
        elif step.leader or step.etcd:
            self._upset_cluster(step, world)
        elif step.wait is not None:
            self._pause(step.wait)
        elif step.move:
            (host,) = (host for host in world.network.hosts if host.name == step.move.host)
            testbed.hosts.plug_in(testbed.hosts.named[host.name], host)
            self.introduce_hosts(world)
        elif action in ("add", "release", "reoptimize", *COMMANDS, *REWIRING, *DRAINING):
            try:
                self._rewire(step, world) if action in REWIRING else self._request(step, world)
            except Unreachable:
                raise
            except PxtError as error:
                self._failures.append(f"the controller refused: {error}")
                self.refused = True
        else:
            testbed.inflict(world.damage)

    @property
    def _cluster(self) -> Cluster:
        assert isinstance(self._controller, Cluster)
        return self._controller

    def _upset_cluster(self, step: Step, world: World) -> None:
        cluster, etcd = self._cluster, self._cluster.etcd
        {
            "kill": cluster.leader.kill,
            "revive": cluster.start,
            "freeze": cluster.leader.freeze,
            "thaw": cluster.thaw,
            "kill-one": lambda: etcd.kill([etcd.leader()]),
            "kill-all": etcd.kill,
            "start": etcd.start,
        }[step.target]()
        if step.etcd and world.controller:
            self._pause(_ETCD_NOTICED)
            if world.standbys.etcd_serves:
                cluster.await_agreement()

    def _rewire(self, step: Step, world: World) -> None:
        """Add or remove a link or port by the API. Its cable is laid before, or removed after."""
        api, old, new = self._controller.api, self._testbed.network, world.network
        if step.add_link:
            api.request("POST", "links", network_to_json(new)["links"][-1])
        elif step.remove_link:
            (link,) = (link for link in old.links if link.id not in new.links_by_id)
            is_alone = len(old.links_between(*link.ends)) == 1
            which = {"end": link.ends} if is_alone else {"name": link.label}
            query = urlencode({**which, "force": "true"}, doseq=True)
            api.request("DELETE", f"links?{query}")
        else:
            ((node, port),) = set(host_ports(old)) ^ set(host_ports(new))
            if step.add_port:
                api.request("POST", "ports", {"node": node, "port": port, "use": "hosts"})
            else:
                api.request("DELETE", f"ports?{urlencode({'node': node, 'port': port})}")

    def _request(self, step: Step, world: World) -> None:
        api = self._controller.api
        if step.action in DRAINING:
            link = [word for one in world.links_of(step) for word in as_given(world.network, one)]
            node = None if link else step.target
            is_drain = step.drain or step.drain_node
            answer = (
                api.drain(link, node, force=step.forced) if is_drain else api.undrain(link, node)
            )
            self._failures += [] if answer["done"] else ["the traffic had not moved in time"]
        elif step.add:
            api.add(step.add.model_dump(mode="json"))
        elif step.release:
            api.release(step.release)
        elif step.reoptimize is not None:
            api.request("POST", "reoptimize", {"seconds": step.reoptimize})
        else:
            api.command(step.target, step.action)
