"""The controller as the testbed meets it: another process, reached over OpenFlow and HTTP."""

from __future__ import annotations

import json
import logging
import signal
import socket
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from pxt.drills.scenario.delays import control_delays
from pxt.drills.scenario.settings import Settings
from pxt.formats import plan_from_json, plan_to_json
from pxt.model import Plan, PxtError
from pxt.model.wiring import Wiring
from pxt.service.http.client import Client, Unreachable
from pxt.service.settings import Address
from pxt.service.settings import Settings as ControllerSettings
from pxt.workers import python_command
from pxt_lab.testbed.namespace import Namespace
from pxt_lab.testbed.network import OPENFLOW, Testbed
from pxt_lab.testbed.priority import BEHIND, DEVICE, promote
from pxt_lab.testbed.relay import forward
from pxt_lab.testbed.workspace import Process, TestbedError, wait_for

API_PORT = 8080
BEHIND_RELAY = Address("127.0.0.1", 6653)
_SILENT_WAIT = 10
"""Seconds of waiting for a controller, after which the user is told."""
_RYU_WAIT = 40
"""Seconds that a ryu-manager gets to start, and more for a large plan."""
_NEVER = 1e12
"""A hold-off, in ms, that turns failover off."""


def _nth(first: Address, number: int) -> Address:
    return first._replace(port=first.port + number)


def _last_event(api: Client) -> dict[Address, int]:
    return {api.address: int(api.get("events?after=999999999")["last"])}


def _priority(settings: Settings) -> int:
    """Switches that fail over alone must not wait for a controller to leave them a processor."""
    return BEHIND if settings.mode == "switch" else DEVICE


def _options(settings: Settings) -> dict[str, Any]:
    """The lab's settings that are the controller's too, as the controller takes them."""
    options = settings.model_dump(include={*ControllerSettings.model_fields}, exclude_none=True)
    options.update(
        failover=settings.mode, signalling=settings.propagation and settings.is_signalled
    )
    if settings.failover == "off":
        options["hold_off"] = _NEVER
    if not settings.is_signalled:
        del options["handshake"]
    return options


def relay(
    testbed: Testbed,
    listener: socket.socket,
    inside: Namespace | None,
    to: Address,
    ms: Mapping[str, float] = {},
) -> Process:
    """Pass connections on to an address in a namespace, or on the host, after any delay."""
    with listener:
        descriptor, pid = listener.fileno(), inside.pid if inside else None
        return testbed.workspace.worker(
            "relay", forward, descriptor, *to.resolved(), ms, inside=pid, pass_fds=[descriptor]
        ).process


def relay_switches(
    testbed: Testbed, inside: Namespace | None, to: Address, settings: Settings, number: int = 0
) -> None:
    with testbed.control.space.entered():
        listener = socket.create_server(_nth(Address(*OPENFLOW), number), backlog=1024)
    by_node = control_delays(testbed.network, settings)
    delays = {testbed.address_of(n): by_node[node] for n, node in enumerate(testbed.switches, 1)}
    promote(relay(testbed, listener, inside, to, delays).pid, _priority(settings))


class Controller(Protocol):
    @property
    def api(self) -> Client: ...

    @property
    def running(self) -> bool: ...

    def start(self) -> None: ...

    def promote(self) -> None: ...

    def kill(self) -> None: ...

    def last_events(self) -> dict[Address, int]:
        """By the address of each API that answers, the number of its latest event."""


class Outside(NamedTuple):
    """Where a controller that the user started listens."""

    openflow: Address
    api: Address
    token: str | None = None


class Attached:
    """A controller on the host, which the switches reach through a relay."""

    running = True

    def __init__(self, testbed: Testbed, outside: Outside, settings: Settings) -> None:
        self.api = Client(outside.api, outside.token)
        theirs = plan_from_json(self.api.get("plan")).network
        if vars(Wiring(theirs)) != vars(testbed.wiring):
            raise PxtError(f"the controller at {outside.api} serves another network: {theirs.name}")
        relay_switches(testbed, None, outside.openflow, settings)

    def start(self) -> None:
        """It is running already."""

    def promote(self) -> None:
        """Its priority is its owner's business."""

    def kill(self) -> None:
        raise PxtError("the testbed did not start this controller, and will not end it")

    def last_events(self) -> dict[Address, int]:
        return _last_event(self.api)


class Spawned:
    """``pxt serve``, or the same application under a ``ryu-manager``, in the control namespace."""

    def __init__(
        self,
        testbed: Testbed,
        plan: Plan,
        settings: Settings,
        ryu_manager: str | None = None,
        number: int = 0,
        api_port: int = API_PORT,
    ) -> None:
        self._testbed, self._workspace = testbed, testbed.workspace
        self._space = testbed.control.space
        self.api = Client(Address("127.0.0.1", api_port + number), connect=self._space.connect)
        self.process: Process | None = None
        self.frozen, self._log = False, f"controller-{number + 1}" if number else "controller"
        self.openflow = _nth(Address(*OPENFLOW), number)
        if settings.control_delay or settings.controller_at:
            self.openflow = _nth(BEHIND_RELAY, number)
            relay_switches(testbed, self._space, self.openflow, settings, number)
        self._plan_file = self._workspace.folder / "plan.json"
        self._plan_file.write_text(json.dumps(plan_to_json(plan)))
        self._ryu_manager = ryu_manager
        self._patience = min(120, _RYU_WAIT + len(plan.demands) // 20) if ryu_manager else 120
        state = self._workspace.folder / "state.db"
        self.options = {**_options(settings), "state": state, "api": self.api.address}
        self._priority = _priority(settings)

    @property
    def running(self) -> bool:
        """Whether it was started and not killed. Raises TestbedError if it has died by itself."""
        if self.process and self.process.poll() is not None:
            raise TestbedError(f"the controller exited: {self._workspace.last_log_line(self._log)}")
        return self.process is not None

    def start(self) -> None:
        """Start it, on the state of any earlier one, and wait until it answers."""
        self.launch()
        self.await_answer()

    def launch(self) -> None:
        environment = {}
        if self._ryu_manager:
            host, port = self.openflow
            command = [self._ryu_manager, "pxt.openflow.app"]
            command += [f"--ofp-listen-host={host}", f"--ofp-tcp-listen-port={port}"]
            values = {**self.options, "network": self._plan_file}
            environment = {f"PXT_{name.upper()}": str(value) for name, value in values.items()}
        else:
            command = [*python_command("pxt.cli", "main"), "serve", str(self._plan_file)]
            values = {**self.options, "openflow": self.openflow}
            command += [] if values.pop("revertive") else ["--non-revertive"]
            command += ["--signalling"] if values.pop("signalling") else []
            command += ["--restore" if values.pop("restore") else "--no-restore"]
            command += [f"--{name.replace('_', '-')}={value}" for name, value in values.items()]
        self.process = self._workspace.spawn(
            self._log, command, inside=self._space.pid, environment=environment
        )
        promote(self.process.pid, BEHIND)

    def await_answer(self) -> None:
        awaited = "the controller to answer on its API"
        if self._ryu_manager:
            awaited = f"{self._ryu_manager} to load pxt.openflow.app and answer on its API"
        if wait_for(self._answers, _SILENT_WAIT, pause=0.02):
            return
        logging.getLogger("pxt").warning("Waiting up to %d s for %s", self._patience, awaited)
        if not wait_for(self._answers, self._patience - _SILENT_WAIT, pause=0.02):
            said = self._workspace.last_log_line(self._log)
            raise TestbedError(f"gave up after {self._patience} s of waiting for {awaited}: {said}")

    def promote(self) -> None:
        """Give it its full priority. Not before it has read the switches, which would stall."""
        if self.process:
            promote(self.process.pid, self._priority)

    def kill(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()
        self.process, self.frozen = None, False

    def freeze(self, frozen: bool = True) -> None:
        """Stop it dead, or let it go on. Its connections stay open."""
        assert self.process
        self.process.send_signal(signal.SIGSTOP if frozen else signal.SIGCONT)
        self.frozen = frozen

    def last_events(self) -> dict[Address, int]:
        return _last_event(self.api) if self.running else {}

    def offer_api(self, address: Address) -> None:
        """Make the API and the status page reachable on the host too."""
        try:
            listener = socket.create_server(address.resolved(), family=address.family)
        except OSError as error:
            raise address.refusal("the API", "--api", error) from None
        relay(self._testbed, listener, self._space, self.api.address)

    def _answers(self) -> bool:
        try:
            return self.running and bool(self.api.get("health"))
        except Unreachable:
            return False
        except PxtError as error:
            raise TestbedError(str(error)) from None
