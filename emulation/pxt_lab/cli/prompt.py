"""The Mininet prompt, with commands to break and mend the network."""

from __future__ import annotations

import contextlib
import shlex
import time
from collections.abc import Callable, Iterator
from typing import Any

from mininet.cli import CLI

from pxt.cli.runner import note, printable
from pxt.formats import Document
from pxt.model import PxtError
from pxt.views.live import print_all_demands, print_status, print_table
from pxt_lab.drill.rig import Rig
from pxt_lab.report.text import step_line
from pxt_lab.scenario.steps import Step

_HELP = """\
cut A B | fail A | repair A B | repair A | repair    break and mend links and nodes
status | demands | names                             see what is where
do force: d1                                         any step of a scenario file
h1 ping h2 | iperf h1 h2 | exit                      and the rest of Mininet's commands"""


@contextlib.contextmanager
def _forgiving() -> Iterator[None]:
    try:
        yield
    except (PxtError, ValueError) as error:
        note(str(error))


class Prompt(CLI):  # type: ignore[misc]
    """Runs until the user leaves. Nodes go by their own names, or by their switch's or host's."""

    prompt = "pxt-lab> "

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._aliases: dict[str, str] = {}
        for node, switch in rig.testbed.switches.items():
            self._aliases.update({switch.name: node, rig.host(node).name: node})
        self._aliases.update({node: node for node in rig.testbed.switches})
        self.do_names("")
        print(f"\n{_HELP}\n", flush=True)
        super().__init__(rig.testbed.net)

    def do_names(self, _: str) -> None:
        """names: each node's switch and host."""
        hosts = {node: self._rig.host(node) for node in self._rig.testbed.switches}
        switches = self._rig.testbed.switches
        rows = ((node, switches[node].name, host.name, host.IP()) for node, host in hosts.items())
        print_table(("node", "switch", "host", "address"), rows)

    def do_status(self, _: str) -> None:
        """status: the controller's switches, links and demands in trouble."""
        with _forgiving():
            print_status(self._rig.controller.api.get("status"))

    def do_demands(self, _: str) -> None:
        """demands: every demand's state."""
        with _forgiving():
            print_all_demands(self._rig.controller.api.get("demands"))

    def do_cut(self, line: str) -> None:
        """cut A B: cut a link, and measure the outage."""
        self._step(lambda: {"cut": self._nodes(line, 2)})

    def do_fail(self, line: str) -> None:
        """fail A: fail a node, and measure the outage."""
        self._step(lambda: {"fail_node": self._nodes(line, 1)[0]})

    def do_repair(self, line: str) -> None:
        """repair A B, repair A, or repair: mend a link, a node, or everything."""

        def step() -> object:
            nodes = self._nodes(line, 0, 1, 2)
            return {"repair_node": nodes[0]} if len(nodes) == 1 else {"repair": nodes or "all"}

        self._step(step)

    def do_link(self, line: str) -> None:
        """link A B down|up: the same as cut and repair."""
        ends, _, state = line.strip().rpartition(" ")
        {"down": self.do_cut, "up": self.do_repair}.get(state, lambda _: self.do_help("link"))(ends)

    def do_switch(self, line: str) -> None:
        """switch A stop|start: the same as fail and repair."""
        node, _, state = line.strip().rpartition(" ")
        commands = {"stop": self.do_fail, "start": self.do_repair}
        commands.get(state, lambda _: self.do_help("switch"))(node)

    def do_iperf(self, line: str, *flags: str) -> None:
        """iperf A B: send TCP from one node's host to another's for three seconds."""
        # Mininet's own command kills every iperf on the machine, and hangs with newer ones.
        with _forgiving():
            client, server = map(self._rig.host, self._nodes(line, 2))
            command = ["timeout", "20", "iperf", *flags]
            listener = self._rig.testbed.workspace.spawn(
                "iperf", [*command, "-s"], inside=server.pid
            )
            try:
                time.sleep(0.3)
                print(client.run(*command, "-c", server.IP(), "-t", "3").strip())
            finally:
                listener.terminate()
                listener.wait()

    def do_iperfudp(self, line: str) -> None:
        """iperfudp RATE A B: the same with UDP, at a rate such as 10M."""
        rate, _, ends = line.strip().partition(" ")
        self.do_iperf(ends, "-u", "-b", rate)

    def waitForNode(self, node: Any) -> None:
        if self.isatty():
            super().waitForNode(node)
        else:  # or a script's next lines would be typed into the node's shell
            print(node.waitOutput().replace("\r\n", "\n"), end="")

    def do_do(self, line: str) -> None:
        """do STEP: carry out a step written as in a scenario file, such as "do add: [A, B]"."""
        self._step(lambda: Document.parse(f"{{{line}}}", "step").data)

    def postcmd(self, stop: object, line: str) -> object:
        print(end="", flush=True)  # Mininet's own output is not buffered
        return stop

    def _nodes(self, line: str, *counts: int) -> list[str]:
        words = shlex.split(line)
        if len(words) not in counts:
            wanted = " or ".join(map(str, counts))
            raise PxtError(
                f"expected {wanted} node names, found {len(words)}. Quote names with spaces."
            )
        return [self._aliases.get(word, word) for word in words]

    def _step(self, parse: Callable[[], object]) -> None:
        with _forgiving():
            print(printable(step_line(self._rig.carry_out(Document(parse()).validate(Step)))))
