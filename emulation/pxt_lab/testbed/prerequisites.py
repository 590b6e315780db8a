"""What the testbed needs from the machine."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys

from pxt.model import PxtError

_PACKAGES = {
    "mnexec": "mininet",
    "ifconfig": "net-tools",
    "ovs-vswitchd": "openvswitch-switch",
    "ovsdb-server": "openvswitch-switch",
    "ovsdb-tool": "openvswitch-switch",
    "ovs-vsctl": "openvswitch-switch",
    "ovs-appctl": "openvswitch-switch",
    "ip": "iproute2",
    "tc": "iproute2",
    "ethtool": "ethtool",
    "setpriv": "util-linux",
    "unshare": "util-linux",
}


def check_machine() -> None:
    """Raise PxtError with one line on what to do, unless a testbed can run here."""
    if not sys.platform.startswith("linux"):
        raise PxtError("The testbed needs Linux. The project's Vagrantfile makes a suitable VM.")
    if os.geteuid() != 0:
        raise PxtError("The testbed makes network namespaces, which needs root. Run it with sudo.")
    missing = {tool: package for tool, package in _PACKAGES.items() if not shutil.which(tool)}
    if missing:
        raise PxtError(
            f"The testbed needs {', '.join(missing)} on PATH. On Debian or Ubuntu, run: "
            f"apt-get install {' '.join(dict.fromkeys(missing.values()))}"
        )
    if not os.path.exists("/dev/net/tun"):
        raise PxtError(
            'Open vSwitch needs /dev/net/tun. Run "modprobe tun", or give it to the container.'
        )
    trial = subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True)
    if trial.returncode:
        raise PxtError("Root cannot make network namespaces here. A container needs --privileged.")
