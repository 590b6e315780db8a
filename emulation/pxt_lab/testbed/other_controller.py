"""Another controller than ours. The testbed knows only its process, its port and its output."""

from __future__ import annotations

import contextlib
import json
import os
import shlex
import signal
import socket
from pathlib import Path
from typing import Any

from pxt.drills.scenario.other import Other
from pxt.drills.scenario.settings import Settings
from pxt.model import PxtError
from pxt.service.http.client import Client
from pxt.service.settings import Address
from pxt.workers import python_command
from pxt_lab.testbed.controller import BEHIND_RELAY, relay_switches
from pxt_lab.testbed.network import OPENFLOW, Testbed
from pxt_lab.testbed.priority import DEVICE, promote
from pxt_lab.testbed.workspace import Process, processes_of

TOPOLOGY_FORMAT = 1
_LAST_LINES, _LONGEST_LINE = 5, 200


def describe_topology(testbed: Testbed) -> dict[str, Any]:
    """The file that the controller is handed."""
    wiring, hosts = testbed.wiring, testbed.hosts.with_ip()

    def at(node: str, port: int) -> dict[str, Any]:
        return {"switch": node, "dpid": wiring.dpid[node], "port": port}

    return {
        "format": TOPOLOGY_FORMAT,
        "switches": [{"name": node, "dpid": dpid} for node, dpid in wiring.dpid.items()],
        "links": [
            {"name": link.label, "ends": [at(end, wiring.port[end, link.id]) for end in link.ends]}
            for link in testbed.network.links
        ],
        "hosts": [
            {"name": name, "mac": host.address.hex(":"), "ip": socket.inet_ntoa(host.ip)}
            | at(host.node, host.port)
            for name, host in hosts.items()
        ],
    }


class OtherController:
    """It runs in the control namespace, unless it is running already on the machine itself."""

    def __init__(self, testbed: Testbed, other: Other, settings: Settings) -> None:
        self._testbed, self._workspace, self._other = testbed, testbed.workspace, other
        self.name = other.name
        self.process: Process | None = None
        self._openflow, self._read_to = Address(*OPENFLOW), 0
        self.topology = self._workspace.folder / "topology.json"
        self.topology.write_text(json.dumps(describe_topology(testbed), indent=1) + "\n")
        self._workspace.log("controller").touch()
        if other.kind == "controller":
            relay_switches(testbed, None, Address.parse(other.value, "--controller"), settings)
        elif settings.control_delay or settings.controller_at:
            self._openflow = BEHIND_RELAY
            relay_switches(testbed, testbed.control.space, BEHIND_RELAY, settings)

    @property
    def api(self) -> Client:
        raise PxtError(f"{self.name} is not our controller, so there is no status to ask for")

    @property
    def running(self) -> bool:
        return self._other.kind == "controller" or bool(self.process and not self.exit)

    @property
    def exit(self) -> str | None:
        """How it has ended by itself, if it has."""
        if not self.process or (status := self.process.poll()) is None:
            return None
        how = f"was ended by signal {-status}" if status < 0 else f"exited with status {status}"
        return f"{self.name} {how}"

    def start(self) -> None:
        if self._other.kind == "controller":
            return
        (host, port), (kind, value, ryu_manager) = self._openflow, self._other
        told = {"host": host, "port": str(port), "topology": str(self.topology)}
        if kind == "controller-command":
            for name, text in told.items():
                value = value.replace(f"{{{name}}}", shlex.quote(text))
            command = ["sh", "-c", value]
        elif ryu_manager:
            command = [ryu_manager, "--observe-links", value]
            command += [f"--ofp-listen-host={host}", f"--ofp-tcp-listen-port={port}"]
        else:
            command = [
                *python_command(f"{__package__}.app_manager", "main"),
                value,
                host,
                str(port),
            ]
        variables = {f"PXT_LAB_{name.upper()}": text for name, text in told.items()}
        self.process = self._workspace.spawn(
            "controller",
            command,
            inside=self._testbed.control.pid,
            environment={**variables, "PYTHONUNBUFFERED": "1"},
        )

    def promote(self) -> None:
        """Give all its threads the priority that ours has."""
        for pid in self._processes():
            with contextlib.suppress(OSError):
                for thread in Path(f"/proc/{pid}/task").iterdir():
                    promote(int(thread.name), DEVICE)

    def kill(self) -> None:
        if self._other.kind == "controller":
            raise PxtError("the testbed did not start this controller, and will not end it")
        for pid in self._processes():
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        if self.process:
            self.process.wait()
        self.process = None

    def last_events(self) -> dict[Address, int]:
        return {}

    @property
    def is_listening(self) -> bool:
        return self._openflow.port in self._testbed.control.space.tcp_ports()[0]

    def awaited(self) -> str | None:
        """What is missing before all the switches are connected to it."""
        listening, connections = self._testbed.control.space.tcp_ports()
        port, count = self._openflow.port, len(self._testbed.switches)
        if self._openflow == BEHIND_RELAY:
            connections[port] //= 2  # each switch has one to the relay, too
        if port not in listening:
            others = f" (it listens on port {min(listening)})" if listening else ""
            return f"{self.name} to listen on {self._openflow}{others}"
        if connections[port] < count:
            where = self._other.value if self._other.kind == "controller" else self._openflow
            return f"{count - connections[port]} of {count} switches to connect to {where}"
        return None

    def take_output(self) -> str:
        """The end of what it has printed since the last call, as a clause. Empty if nothing."""
        with self._workspace.log("controller").open("rb") as log:
            log.seek(max(self._read_to, log.seek(0, os.SEEK_END) - 8192))
            text, self._read_to = log.read().decode(errors="replace"), log.tell()
        lines = [line.strip()[:_LONGEST_LINE] for line in text.splitlines() if line.strip(" ^~")]
        return f". Its last output: {' | '.join(lines[-_LAST_LINES:])}" if lines else ""

    def _processes(self) -> list[int]:
        """It has a session of its own, which its children share."""
        found = []
        for pid in processes_of(self._workspace.folder) if self.process else ():
            with contextlib.suppress(ProcessLookupError):
                found += [pid] if self.process and os.getsid(pid) == self.process.pid else []
        return found
