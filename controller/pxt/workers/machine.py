"""Which machine this is, how many cores it offers, and which code it would run."""

from __future__ import annotations

import contextlib
import hashlib
import os
import re
import socket
import sys
from collections.abc import Mapping, Sequence
from importlib import metadata, util
from pathlib import Path
from typing import NamedTuple

_LIBRARIES = "networkx", "numpy", "highspy"
"""Those whose release could change a plan."""


class Machine(NamedTuple):
    """As one process sees it.

    Attributes:
        id: The same for all that share a kernel, as containers do.
        processors: Those that the process may run on.
        cores: How many of them it may keep busy.
    """

    id: str
    name: str
    processors: frozenset[int]
    cores: int


def this_machine() -> Machine:
    identity = name = socket.gethostname()
    processors = frozenset(range(os.cpu_count() or 1))
    if sys.platform == "linux":
        processors = frozenset(os.sched_getaffinity(0))
    cores = len(processors)
    with contextlib.suppress(OSError):
        identity = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    with contextlib.suppress(OSError, ValueError):  # a container's quota, if it has one
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, max(1, quota // period))
    return Machine(identity, name, processors, cores)


def versions(packages: Sequence[str] = ("pxt",)) -> dict[str, str]:
    """What results depend on. Checkouts share a release number, so the source is digested too."""
    digest = hashlib.sha256()
    for package in packages:
        spec = util.find_spec(package)
        folder = Path(spec.origin).parent if spec and spec.origin else None
        # An installed pxt holds the shipped networks, and a checkout keeps them elsewhere.
        files = (
            {f.relative_to(folder).as_posix(): f for f in folder.rglob("*.py")} if folder else {}
        )
        for name in sorted(files):
            if not name.startswith(("topologies/", ".")) and files[name].is_file():
                digest.update(name.encode() + files[name].read_bytes().replace(b"\r\n", b"\n"))
    return {
        "pxt-sdn": f"{_release('pxt-sdn')} (source {digest.hexdigest()[:12]})",
        "Python": "{}.{}".format(*sys.version_info),
        **{library: _release(library) for library in _LIBRARIES},
    }


def _release(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "none"


def is_earlier_release(theirs: Mapping[str, object], ours: Mapping[str, str]) -> bool:
    """Whether the first set of versions has a lower release number of pxt-sdn."""

    def number(versions: Mapping[str, object]) -> list[int]:
        found = re.match(r"(\d{1,9})\.(\d{1,9})\.(\d{1,9})", str(versions.get("pxt-sdn")))
        return list(map(int, found.groups())) if found else []

    return [] < number(theirs) < number(ours)


def mismatch(theirs: Mapping[str, object], ours: Mapping[str, str]) -> str | None:
    """The first difference between two sets of versions, in words."""
    for name, version in ours.items():
        if theirs.get(name) != version:
            return f"{name} {theirs.get(name, 'none')}, and this command has {version}"
    return None
