"""An etcd cluster on loopback, for controllers that share their state."""

from __future__ import annotations

import http.client
import shutil
import socket
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from pxt.drills.scenario.world import ETCD_MEMBERS
from pxt.model import PxtError
from pxt.service.etcd.gateway import require_client
from pxt.service.settings import Address
from pxt_lab.testbed.workspace import Process, TestbedError, wait_for

_PORTS = [(2379 + 10 * number, 2380 + 10 * number) for number in range(ETCD_MEMBERS)]


def require_etcd() -> None:
    if not shutil.which("etcd"):
        raise PxtError(
            "Several controllers need etcd on PATH. On Debian or Ubuntu, run: "
            "sudo scripts/setup --tests"
        )
    require_client()


class Etcd:
    """etcd at its default settings. A member that is started again finds its data in ``folder``.

    Args:
        spawn: starts a command, and is given a name for its log.
        ports: for each member, that for clients and that for its peers.
    """

    def __init__(
        self,
        folder: Path,
        spawn: Callable[[str, Sequence[object]], Process],
        connect: Callable[[tuple[str, int], float], socket.socket] = socket.create_connection,
        ports: Sequence[tuple[int, int]] = _PORTS,
    ) -> None:
        self.folder, self._spawn, self._connect, self._ports = folder, spawn, connect, ports
        self.endpoints = [Address("127.0.0.1", port) for port, _ in ports]
        self.running: dict[int, Process] = {}

    def url(self, name: str) -> str:
        return f"etcd://{','.join(map(str, self.endpoints))}/{name}"

    def command(self, number: int) -> list[str]:
        peers = [f"http://127.0.0.1:{port}" for _, port in self._ports]
        clients = f"http://{self.endpoints[number]}"
        settings = {
            "name": f"m{number}",
            "data-dir": self.folder / f"etcd-{number}",
            "initial-cluster": ",".join(f"m{n}={peer}" for n, peer in enumerate(peers)),
            **dict.fromkeys(("listen-peer-urls", "initial-advertise-peer-urls"), peers[number]),
            **dict.fromkeys(("listen-client-urls", "advertise-client-urls"), clients),
        }
        return ["etcd", *(f"--{name}={value}" for name, value in settings.items())]

    def start(self) -> None:
        """Start the members that are not running, and wait until all serve."""
        for number in set(range(len(self._ports))).difference(self.running):
            self.running[number] = self._spawn(f"etcd-{number}", self.command(number))
        for number, process in self.running.items():
            if not wait_for(lambda: self._serves(number, process), 60, pause=0.05):  # noqa: B023
                raise TestbedError("etcd did not start within a minute")

    def kill(self, numbers: Iterable[int] | None = None) -> None:
        """These members, or else all."""
        for number in list(self.running if numbers is None else numbers):
            process = self.running.pop(number)
            process.kill()
            process.wait()

    def leader(self) -> int:
        """The member that leads etcd itself, and whose loss hurts most. Any, if none does."""
        leading = (
            n for n in self.running if "\netcd_server_is_leader 1" in self._get(n, "metrics")
        )
        return next(leading, min(self.running))

    def _serves(self, number: int, process: Process) -> bool:
        if process.poll() is not None:
            raise TestbedError(f"etcd exited with status {process.returncode}")
        return '"true"' in self._get(number, "health")

    def _get(self, number: int, path: str) -> str:
        connection = http.client.HTTPConnection(*self.endpoints[number])
        try:
            connection.sock = self._connect(self.endpoints[number], 2)
            connection.request("GET", f"/{path}")
            return connection.getresponse().read().decode()
        except (OSError, http.client.HTTPException):
            return ""
        finally:
            connection.close()
