"""The product's commands as real processes."""

import contextlib
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from pxt.service.http.client import Client, Unreachable
from pxt.service.settings import Address
from pxt_lab.testbed.workspace import wait_for

ROOT = Path(__file__).parent.parent
PXT = [sys.executable, "-m", "pxt.cli"]
PXT_LAB = [sys.executable, "-m", "pxt_lab"]


def lacking(what):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(what)


def run(program, *arguments, status=0, **options):
    done = subprocess.run(
        [*program, *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def in_guest(folder, tests, *settings):
    """Run tests under Debian's own kernel, which has more modules. Returns what they printed."""
    if not (ROOT / ".guest/kernel").exists():
        lacking('There is no guest kernel. On Debian for amd64, run "sudo scripts/setup --full".')
    guest = ROOT / "scripts/guest", "env", "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1", *settings
    pytest_ = sys.executable, "-m", "pytest", "-v", "-s", "--assert=plain", "-p", "pytest_timeout"
    with (log := folder / "guest.log").open("wb") as output:
        command = [*guest, *pytest_, tests]
        done = subprocess.run(command, cwd=ROOT, stdout=output, stderr=output, timeout=1500)
    printed = log.read_text(errors="replace")
    assert done.returncode == 0, printed
    return printed


def children(pid):
    return list(map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split()))


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return Address(*probe.getsockname())


def answers(api):
    try:
        return bool(api.get("health"))
    except Unreachable:
        return False


@contextlib.contextmanager
def serving(*arguments, token=None):
    """``pxt serve`` on loopback. The client that it gives also has the process and its address."""
    api = Client(free_address(), token)
    api.openflow = free_address()
    command = [*PXT, "serve", *arguments, "--api", api.address, "--openflow", api.openflow]
    api.process = subprocess.Popen(list(map(str, command)))
    try:
        wait_for(lambda: api.process.poll() is not None or answers(api), 60, pause=0.05)
        assert answers(api)
        yield api
    finally:
        api.process.kill()
        api.process.wait()
