"""A user's own machine in a sandbox: stock Mininet, and Open vSwitch at its default settings.

    with Sandbox(tmp_path) as box:
        controller = box.serve()                  # or box.ryu("pxt.openflow.app")
        mn = box.mn("--topo", "torus,3,3")
        assert mn.pingall() == (72, 72)
        mn.do("link s1x1 s1x2 down")
        box.run("ovs-ofctl", "dump-flows", "s1x1")
        box.api.get("status")

``mn`` kills by name and deletes every bridge when it fails, so the sandbox has network, mount and
PID namespaces of its own. Everything in it ends with it, also if the test is killed.
"""

import ast
import contextlib
import ctypes
import os
import re
import select
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

from commands import PXT, ROOT, answers, lacking
from pxt.model import PxtError
from pxt.service.http.client import Client
from pxt.service.settings import Address
from pxt_lab.testbed.prerequisites import check_machine

MN = "/usr/bin/mn"  # the distribution's; a virtual environment has another
RYU_MANAGER = ROOT / ".venv-ryu/bin/ryu-manager"

_PROMPT = b"mininet> "
_libc = ctypes.CDLL(None, use_errno=True)

# The sandbox's first process. Its arguments are the sandbox's folder and the folders of /tmp that
# stay in sight. It ends when its input closes, and the kernel then ends all the others.
_INIT = """
set -e
folder=$1; shift
mount -n -t sysfs sysfs /sys
mount -n -t tmpfs tmpfs /run
mkdir -p /run/openvswitch /run/tmp
for kept; do mkdir "/run$kept"; mount -n --rbind "$kept" "/run$kept"; done
mount -n --rbind /run/tmp /tmp
mount -n -t tmpfs tmpfs /etc/openvswitch
mount -n -t tmpfs tmpfs /var/lib/openvswitch
mount -n --bind "$folder" /var/log/openvswitch
ip link set lo up
ulimit -n hard
daemon="--pidfile --detach --log-file -vconsole:off -vsyslog:off"
ovsdb-tool create
ovsdb-server --remote=punix:/run/openvswitch/db.sock $daemon
ovs-vsctl --no-wait init
ovs-vswitchd $daemon
echo ready
read -r
"""


@contextlib.contextmanager
def _entered(path, kind):
    """Put this thread in the namespace at ``path``. What it makes there stays there."""

    def join(file):
        if _libc.setns(file.fileno(), 0):
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))

    with open(f"/proc/thread-self/ns/{kind}") as home, open(path) as away:
        join(away)
        try:
            yield
        finally:
            join(home)


def _folders_in_tmp(*paths):
    """The sandbox has its own /tmp, from which ``mn`` deletes files. These must stay."""
    parts = (Path(path).resolve().parts for path in paths)
    return {Path(*part[:3]) for part in parts if part[1:2] == ("tmp",) and len(part) > 2}


def until(condition, seconds=30, pause=0.05):
    """The first true value of ``condition()``. Fails if none comes in time."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        time.sleep(pause)
    return value


class Sandbox:
    """``folder`` is HOME and the working folder, and has the logs.

    ``datapath`` is "user" or "kernel". ``patience`` is the seconds that any one step may take.
    ``api`` is a client for a controller at the default address.
    """

    def __init__(self, folder, datapath="user", patience=60):
        try:
            check_machine()
        except PxtError as error:
            lacking(str(error))
        if not shutil.which(MN):
            lacking(f'{MN} is missing. Run "sudo scripts/setup --tests".')
        self.folder, self.datapath, self.patience = Path(folder).resolve(), datapath, patience
        self.api = Client(Address("127.0.0.1", 8080), connect=self.connect)
        self._environment = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("OVS_", "PXT_", "XDG_", "TMPDIR"))
        } | {"HOME": str(self.folder), "LC_ALL": "C.UTF-8"}
        self._processes = []
        namespaces = ["--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
        kept = _folders_in_tmp(self.folder, ROOT, sys.prefix, sys.base_prefix, RYU_MANAGER)
        with (self.folder / "sandbox.log").open("wb") as log:
            self._holder = subprocess.Popen(
                ["unshare", *namespaces, "bash", "-c", _INIT, "init", self.folder, *kept],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=self._environment,
            )
        self._proc = Path(f"/proc/{self._holder.pid}")
        if self._holder.stdout.readline() != b"ready\n":
            self.close()
            raise AssertionError(f"the sandbox did not start: {self.log('sandbox')}")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self._holder.stdin.close()
        # The first process cannot end until these have been waited for.
        for process in self._processes:
            with process:
                process.kill()
        self._holder.wait()
        self._holder.stdout.close()

    def start(self, *command, log="commands", env=None, **streams):
        """Start a process inside. The result is the ``Popen`` of that very process."""
        enter = ["nsenter", f"--target={self._holder.pid}", "--net", "--mount"]
        with (
            (self.folder / f"{log}.log").open("ab") as file,
            _entered(self._proc / "ns/pid_for_children", "pid"),
        ):
            process = subprocess.Popen(
                [*enter, "env", f"--chdir={self.folder}", *map(str, command)],
                **{"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file, **streams},
                env=self._environment | (env or {}),
                start_new_session=True,
            )
        self._processes.append(process)
        return process

    def run(self, *command, status=0, env=None):
        """Run a command inside, and return all that it printed."""
        process = self.start(*command, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        output = process.communicate(timeout=self.patience)[0].decode()
        assert process.returncode == status, f"{command}: {output}"
        return output

    def await_flow_cache(self):
        """A switch confirms a rule before its flow cache follows it. Wait for the cache too."""
        self.run("ovs-appctl", "revalidator/wait")

    def log(self, name="controller"):
        return (self.folder / f"{name}.log").read_text(errors="replace")

    def network(self, pid=None):
        """A context in which new sockets belong to the sandbox, or to a process in it."""
        process = self._proc if pid is None else self._proc / f"root/proc/{pid}"
        return _entered(process / "ns/net", "net")

    def connect(self, address, timeout=10):
        with self.network():
            return socket.create_connection(address, timeout)

    def serve(self, *arguments, env=None):
        """Start ``pxt serve``, and return its process once switches and clients can connect."""
        return self._controller([*PXT, "serve", *arguments], env, api=True)

    def ryu(self, *arguments, env=None):
        """The same for a stock ``ryu-manager``. Name the applications among the arguments."""
        if not RYU_MANAGER.exists():
            lacking(f'{RYU_MANAGER} is missing. Run "sudo scripts/setup --tests".')
        return self._controller([RYU_MANAGER, *arguments], env, "pxt.openflow.app" in arguments)

    def _controller(self, command, env, api):
        process = self.start(*command, log="controller", env=env)

        def ready():
            assert process.poll() is None, self.log()
            # A trial connection would count as a switch. 19FD is port 6653, and 0A is listening.
            sockets = "".join(table.read_text() for table in self._proc.glob("net/tcp*"))
            return re.search(r":19FD \S+ 0A", sockets) and (not api or answers(self.api))

        until(ready, self.patience)
        return process

    def mn(self, *arguments):
        """Start ``mn --controller remote`` with more arguments, and wait for its prompt."""
        switch = ["--switch", "ovs,datapath=user"] if self.datapath == "user" else []
        return Mininet(self, [MN, "--controller", "remote", *switch, *arguments])


class Mininet:
    """The prompt of ``mn``. What is typed and shown there goes to mn.log."""

    def __init__(self, box, command):
        self._box = box
        self.process = box.start(
            *command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )
        self._read(" ".join(map(str, command)))

    def do(self, line):
        """Type a line, and return what is shown before the next prompt."""
        self.process.stdin.write(f"{line}\n".encode())
        self.process.stdin.flush()
        return self._read(line)

    def value(self, expression):
        """The value of a Python expression, which must be plain data. ``net`` is the network."""
        shown = self.do(f"py repr({expression})")
        try:
            return ast.literal_eval(shown.strip().splitlines()[-1])
        except (SyntaxError, ValueError):
            raise AssertionError(f"{expression}: {shown}") from None

    def pingall(self):
        """How many pings were answered, and how many were sent."""
        return tuple(map(int, re.search(r"\((\d+)/(\d+) received", self.do("pingall")).groups()))

    def network(self, host):
        """A context in which new sockets belong to a host."""
        return self._box.network(self.value(f"net[{host!r}].pid"))

    def offload_off(self):
        """The userspace datapath fills in no checksums, so TCP and UDP need this first."""
        if self._box.datapath == "user":
            self.value("[h.cmd('ethtool -K', h.intf(), 'tx off') for h in net.hosts]")

    def exit(self):
        self.process.communicate(b"exit\n", timeout=self._box.patience)

    def _read(self, typed):
        shown, output = b"", self.process.stdout.fileno()
        deadline = time.monotonic() + self._box.patience
        try:
            while not shown.endswith(_PROMPT):
                ready = select.select([output], [], [], max(0, deadline - time.monotonic()))[0]
                assert ready, f"no prompt after {typed}: {shown.decode()}"
                more = os.read(output, 1 << 16)
                assert more, f"mn ended after {typed}: {shown.decode()}"
                shown += more
        finally:
            with (self._box.folder / "mn.log").open("ab") as log:
                log.write(f"{typed}\n".encode() + shown)
        return shown[: -len(_PROMPT)].decode().replace("\r", "")
