"""The two ways to cut a lab's links. Under both, a link comes up again if the drill is killed."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Set
from typing import ClassVar, Literal, NamedTuple, Protocol

from pxt.drills.live import guardian
from pxt.formats.given_links import as_given
from pxt.model import LinkId, Network, PxtError, link_label
from pxt.model.wiring import Wiring
from pxt.service.http.client import Client

CutBy = Literal["openflow", "command"]


class Cutter(Protocol):
    kind: ClassVar[CutBy]

    def hold(self, network: Network, links: Set[LinkId]) -> None:
        """Have just these links cut."""


class ByOpenFlow:
    kind: ClassVar[CutBy] = "openflow"

    def __init__(self, api: Client, limit: float) -> None:
        self._api, self._limit = api, limit

    def hold(self, network: Network, links: Set[LinkId]) -> None:
        given = [as_given(network, link) for link in sorted(links)]
        self._api.request("PUT", "drill/cuts", {"links": given, "seconds": self._limit})


class Commands(NamedTuple):
    cut: str
    repair: str


class ByCommands:
    """Each cut has a guardian process. A command may take ``patience`` seconds."""

    kind: ClassVar[CutBy] = "command"

    def __init__(self, commands: Commands, limit: float, patience: float) -> None:
        self._program = [sys.executable, "-I", guardian.__file__, *commands]
        self._program += [str(limit), str(patience)]
        self._guardians: dict[LinkId, subprocess.Popen[bytes]] = {}

    def hold(self, network: Network, links: Set[LinkId]) -> None:
        failures = []
        for link in [link for link in self._guardians if link not in links]:
            said = self._guardians.pop(link).communicate()[0].splitlines()
            if cause := _failure(said[-1] if said else b""):
                failures.append(f"link {link_label(link)} may be down: --repair-command {cause}")
        if failures:
            raise PxtError("; ".join(failures))
        for link in sorted(links - self._guardians.keys()):
            self._guardians[link] = process = subprocess.Popen(
                self._program,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                bufsize=0,
                env={**os.environ, **_variables(network, link)},
                start_new_session=True,
            )
            assert process.stdout
            if cause := _failure(process.stdout.readline()):
                raise PxtError(f"--cut-command, for link {link_label(link)}, {cause}")


def _failure(line: bytes) -> str | None:
    return json.loads(line) if line else "was not seen to end, as its guardian process has gone"


def _variables(network: Network, link: LinkId) -> dict[str, str]:
    """Not put into the command's text, where a node's name could be run."""
    wiring, found = Wiring(network), {"PXT_LINK": link_label(link)}
    for end, node in zip("AB", link):
        found[f"PXT_NODE_{end}"], found[f"PXT_PORT_{end}"] = node, str(wiring.port[node, link])
        found[f"PXT_DPID_{end}"] = f"{wiring.dpid[node]:016x}"
    return found
