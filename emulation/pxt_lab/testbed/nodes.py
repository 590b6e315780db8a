"""Mininet nodes and links that keep to themselves: a namespace each, and private daemons."""

from __future__ import annotations

import itertools
import re
import shutil
import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mininet.link import Link
from mininet.node import Host, Switch

from pxt_lab.testbed.namespace import Namespace
from pxt_lab.testbed.priority import DEVICE, promoted
from pxt_lab.testbed.workspace import Process, TestbedError, Workspace, processor_time, wait_for

BRIDGE = "br0"
LINK_MTU = 1600
"""Room for a full frame and two VLAN tags."""
_ALLOCATOR = {"GLIBC_TUNABLES": "glibc.malloc.tcache_count=512"}
"""At each wake-up a switch takes and frees 32 buffers a port. This saves a tenth of its time."""


def random_drop(percent: float) -> str:
    """A classic BPF program, as ``tc`` takes it."""
    program = [
        (0x20, 0, 0, 0xFFFFF038),  # load a random number
        (0x35, 1, 0, round(percent / 100 * 0xFFFFFFFF)),  # if it is this or more, skip a line
        (0x06, 0, 0, 2),  # drop
        (0x06, 0, 0, 0),  # pass
    ]
    return ",".join([str(len(program)), *(" ".join(map(str, line)) for line in program)])


class PrivateHost(Host):  # type: ignore[misc]
    """A namespace with a shell."""

    def __init__(self, name: str, workspace: Workspace, **params: Any) -> None:
        self.workspace = workspace
        self.environment = {**workspace.environment, **params.pop("environment", {})}
        super().__init__(name, **{**params, "inNamespace": True})
        self.space = Namespace(self.pid)

    def _popen(self, cmd: Sequence[str], **params: Any) -> Any:
        return subprocess.Popen(cmd, **{"env": self.environment, **params})

    def run(self, *command: object, text: str = "") -> str:
        return self.workspace.run(*command, inside=self.pid, text=text)

    def intfName(self, port: int) -> str:
        """Mininet's name, if it can be an interface's. Those end at 15 characters."""
        name = f"{self.name}-eth{port}"
        return name if re.fullmatch(r"[\w-]{1,15}", name, re.ASCII) else f"eth{port}"

    def terminate(self) -> None:
        self.space.close()
        super().terminate()


class PrivateSwitch(PrivateHost, Switch):  # type: ignore[misc]
    """One bridge on the userspace datapath, with an Open vSwitch all to itself.

    A daemon shared by all bridges makes every switch wait for every other.
    """

    def __init__(self, name: str, workspace: Workspace, **params: Any) -> None:
        self.folder = workspace.folder / name
        self.folder.mkdir()
        places = ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR")
        self._places = dict.fromkeys(places, str(self.folder))
        super().__init__(name, workspace, environment=self._places, **params)
        self.daemon: Process | None = None
        self.frozen = False
        self.socket = self.folder / f"{BRIDGE}.mgmt"
        self._database = f"unix:{self.folder}/db.sock"

    def vsctl(self, *arguments: object) -> str:
        return self.workspace.run("ovs-vsctl", f"--db={self._database}", "--timeout=30", *arguments)

    def dpctl(self, *arguments: str) -> str:
        """Mininet's prompt calls this for its ``dpctl`` command."""
        return str(self.cmd("ovs-ofctl -O OpenFlow13", arguments[0], BRIDGE, *arguments[1:]))

    def start_database(self) -> None:
        blank = self.workspace.folder / "blank.db"
        if not blank.exists():
            self.workspace.run("ovsdb-tool", "create", blank)
        shutil.copy(blank, self.folder / "conf.db")
        self._spawn("ovsdb-server", self.folder / "conf.db", f"--remote=p{self._database}")
        if not wait_for((self.folder / "db.sock").exists, 30):
            raise TestbedError(
                f"ovsdb-server did not start: {self.workspace.last_log_line(self.name)}"
            )

    def configure(
        self,
        ports: dict[int, Sequence[str]],
        controllers: Sequence[str] = (),
        *,
        cache: bool = True,
    ) -> None:
        """Describe the bridge, with these ports and their interface settings.

        With its flow cache, a switch acts on a new rule only once it has checked every cached flow
        again, which it does at most every 5 ms. Without, each frame is looked up in the rules.
        """
        self.start_database()
        commands = [
            "set Open_vSwitch . other_config:vlan-limit=2",
            "set Open_vSwitch . other_config:n-handler-threads=1",
            "set Open_vSwitch . other_config:n-revalidator-threads=1",
            f"add-br {BRIDGE}",
            f"set Bridge {BRIDGE} datapath_type=netdev fail_mode=secure",
            f"set Bridge {BRIDGE} other_config:datapath-id={self.dpid}",
            f"set Bridge {BRIDGE} other_config:disable-in-band=true",
        ]
        if not cache:
            commands.append("set Open_vSwitch . other_config:flow-limit=0")
        for port, settings in ports.items():
            commands += self._port_commands(port, settings)
        for n, target in enumerate(controllers):
            commands.append(f'--id=@c{n} create Controller target="{target}" max_backoff=1000')
            commands.append(f"add Bridge {BRIDGE} controller @c{n}")
        self.vsctl("--no-wait", "init", *" -- ".join(["", *commands]).split())

    def add_port(self, port: int, settings: Sequence[str]) -> None:
        self.vsctl(*" -- ".join(self._port_commands(port, settings)).split())

    def remove_port(self, port: int) -> None:
        self.vsctl("del-port", self.intfs[port].name)

    def _port_commands(self, port: int, settings: Sequence[str]) -> list[str]:
        name = self.intfs[port].name
        setup = f"set Interface {name} ofport_request={port} {' '.join(settings)}"
        return [f"add-port {BRIDGE} {name}", setup]

    def boot(self) -> None:
        """Start the switch, with empty tables. One that is running loses power first."""
        self.power_off()
        with promoted(DEVICE):  # which the daemon and all its threads inherit
            self.daemon = self._spawn("ovs-vswitchd", self._database, "--disable-system")
        self.frozen = False

    def power_off(self) -> None:
        if self.daemon:
            self.daemon.kill()
            self.daemon.wait()
        self.daemon = None
        self.socket.unlink(missing_ok=True)

    def await_boot(self) -> None:
        daemon = self.daemon
        assert daemon
        wait_for(lambda: self.socket.exists() or daemon.poll() is not None, 60)
        if not self.socket.exists():
            raise TestbedError(
                f"ovs-vswitchd did not start: {self.workspace.last_log_line(self.name)}"
            )

    def slowest_bfd(self) -> int:
        """The longest interval, in ms, of the BFD sessions that are up."""
        if not self.daemon or self.frozen:
            return 0
        control = self.folder / f"ovs-vswitchd.{self.daemon.pid}.ctl"
        sessions = self.workspace.run("ovs-appctl", "-t", control, "bfd/show").split("---- ")
        up = "".join(text for text in sessions if "Local Session State: up" in text)
        return max(map(int, re.findall(r"[TR]X Interval: (?:Approx )?(\d+)ms", up)), default=0)

    def busy(self) -> float:
        """The seconds of processor time that the forwarding thread has used."""
        assert self.daemon
        return processor_time(self.daemon.pid)

    def is_awake(self) -> bool:
        """Whether the forwarding thread is at work, or waiting for a processor."""
        if not self.daemon or self.daemon.poll() is not None:
            return False
        return (
            Path(f"/proc/{self.daemon.pid}/stat").read_text().rpartition(")")[2].split()[0] in "RD"
        )

    def freeze(self, frozen: bool = True) -> None:
        """Stop the switch dead, or let it go on. Its ports keep their carrier."""
        assert self.daemon
        self.daemon.send_signal(signal.SIGSTOP if frozen else signal.SIGCONT)
        self.frozen = frozen

    def drop_share(self, interface: str, percent: float) -> None:
        """Drop so many of the frames that an interface sends, at random. It needs no netem."""
        self.run("tc", "qdisc", "replace", "dev", interface, "clsact")
        place = "dev", interface, "egress", "prio", 1, "handle", 1
        self.run("tc", "filter", "replace", *place, "bpf", "da", "bytecode", random_drop(percent))

    def _spawn(self, *command: object) -> Process:
        quiet = "-vsyslog:off", "-vconsole:warn"
        return self.workspace.spawn(
            self.name,
            [*command, *quiet],
            inside=self.pid,
            environment={**self._places, **_ALLOCATOR},
        )


class Cable(Link):  # type: ignore[misc]
    """A veth pair whose ends have different interface indexes.

    With equal ones the kernel may hold back news of a lost carrier for up to a second.
    """

    _indexes = itertools.count(1000, 2)

    def intfName(self, node: PrivateHost, port: int) -> str:
        return node.intfName(port)

    def makeIntfPair(
        self,
        name1: str,
        name2: str,
        mac1: str,
        mac2: str,
        node1: PrivateHost,
        node2: PrivateHost,
        **_: Any,
    ) -> None:
        index = self.index = next(self._indexes)
        end = "name {} index {} address {} mtu {}".format
        first, second = end(name1, index, mac1, LINK_MTU), end(name2, index + 1, mac2, LINK_MTU)
        self.lay((node1, first), (node2, second))

    def lay(self, *ends: tuple[PrivateHost, str]) -> None:
        """Make the interfaces, each given as its node and its arguments for ``ip link``."""
        (node1, first), (node2, second) = ends
        node1.run(*f"ip link add {first} type veth peer {second} netns {node2.pid}".split())
