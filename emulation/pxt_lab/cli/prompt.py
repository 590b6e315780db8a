"""The Mininet prompt, with commands to break and mend the network."""

from __future__ import annotations

import contextlib
import os
import shlex
import subprocess
import time
from collections.abc import Callable, Iterator
from typing import Any

from mininet.cli import CLI
from mininet.link import Intf

from pxt.cli.runner import note, printable
from pxt.drills.report.text import step_line
from pxt.drills.scenario.steps import Step
from pxt.formats import Document
from pxt.formats.given_links import find_links
from pxt.model import PxtError, link_id
from pxt.views.live import print_all_demands, print_status, print_table
from pxt_lab.drill.rig import Rig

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
        self._rig, self._testbed = rig, rig.testbed
        trunks_in_use = any(not demand.hosts for demand in rig.now.plan.demands)
        self._at_trunks = rig.trunk_hosts() if trunks_in_use or not rig.testbed.hosts.named else {}
        self._sockets = rig.testbed.workspace.folder / "by.name"
        self._sockets.mkdir()
        for switch in rig.testbed.switches.values():
            # Mininet puts this interface's address in place of a switch's name.
            switch.controlIntf = Intf("lo", switch, port=0, moveIntfFn=lambda *_: None)
            for folder in self._sockets, switch.folder:
                if (link := folder / f"{switch.name}.mgmt") != switch.socket:
                    link.symlink_to(switch.socket)
        self.do_names("")
        names = [link.name for link in rig.testbed.network.links if link.name]
        hint = (
            f"\nA link also goes by its name, as in: cut {shlex.quote(names[0])}" if names else ""
        )
        print(f"\n{_HELP}{hint}\n", flush=True)
        super().__init__(rig.testbed.net)

    def do_names(self, _: str) -> None:
        """names: each node's switch and hosts."""
        rows = []
        for node, switch in self._testbed.switches.items():
            hosts = [(h.name, h.IP()) for h, (at, _) in self._places().items() if at == node]
            rows += [(node, switch.name, *host) for host in hosts or [("", "")]]
        print_table(("node", "switch", "host", "address"), rows)

    def do_links(self, _: str) -> None:
        """links: each cable, whether its two ends are up, and any name that it has."""
        for ends, name in self._cables().items():
            states = ("OK" if end.node.space.is_up(end.name) else "DOWN" for end in ends)
            print("{}<->{} ({} {})".format(*ends, *states), *filter(None, [name]))

    def do_net(self, _: str) -> None:
        """net: what each interface is joined to."""
        joined = [(a, b) for ends in self._cables() for a, b in (ends, ends[::-1])]
        joined.sort(key=lambda ends: ends[0].node.ports[ends[0]])
        for node in self.mn.values():
            print(node.name, *(f"{a}:{b}" for a, b in joined if a.node is node))

    def do_sh(self, line: str) -> None:
        """sh COMMAND: run it outside the nodes. ovs-ofctl finds the switches by name."""
        environment = {**os.environ, "OVS_RUNDIR": str(self._sockets)}
        subprocess.call(line, shell=True, env=environment)

    def default(self, line: str) -> None:
        first, command, _ = self.parseline(line)
        if first in self.mn and command.startswith("ovs-"):  # keep names from becoming addresses
            self.mn[first].sendCmd(command)
            self.waitForNode(self.mn[first])
        else:
            super().default(line)

    def do_status(self, _: str) -> None:
        """status: the controller's switches, links and demands in trouble."""
        with _forgiving():
            print_status(self._rig.controller.api.get("status"))

    def do_demands(self, _: str) -> None:
        """demands: every demand's state."""
        with _forgiving():
            print_all_demands(self._rig.controller.api.get("demands"))

    def do_cut(self, line: str) -> None:
        """cut A B, or cut NAME: cut a link, and measure the outage."""
        self._step(lambda: {"cut": self._link(line)})

    def do_fail(self, line: str) -> None:
        """fail A: fail a node, and measure the outage."""
        self._step(lambda: {"fail_node": self._nodes(line, 1)[0]})

    def do_repair(self, line: str) -> None:
        """repair A B or repair NAME, repair A, or repair: mend a link, a node, or everything."""

        def step() -> object:
            words = shlex.split(line)
            is_node = len(words) == 1 and words[0] in self._testbed.switches
            if is_node or (len(words) == 1 and words[0] not in self._labels()):
                return {"repair_node": self._nodes(line, 1)[0]}
            return {"repair": self._link(line) if words else "all"}

        self._step(step)

    def do_link(self, line: str) -> None:
        """link A B down|up, or link NAME down|up: cut or repair a cable, unless that is so."""
        ends, _, state = line.strip().rpartition(" ")
        if state not in ("up", "down"):
            self.do_help("link")
            return
        with _forgiving():
            given, places = self._link(ends), self._places()
            host = next((h for h in places if h.name in shlex.split(ends)), None)
            if host and len(given) == 2 and given[0] == given[1]:
                self._set_host_cable(host, places[host], up=state == "up")
                return
            self._rig.catch_up()
            network = self._testbed.network
            broken = self._testbed.damage._replace(dead=frozenset()).broken(network)
            links = find_links(network, [tuple(given)])
            if any((link_id(*link) in broken) == (state == "up") for link in links):
                (self.do_repair if state == "up" else self.do_cut)(ends)

    def do_switch(self, line: str) -> None:
        """switch A stop|start: the same as fail and repair."""
        node, _, state = line.strip().rpartition(" ")
        commands = {"stop": self.do_fail, "start": self.do_repair}
        commands.get(state, lambda _: self.do_help("switch"))(node)

    def do_iperf(self, line: str, *flags: str) -> None:
        """iperf [A B]: send TCP from one host to another for three seconds."""
        # Mininet's own command kills every iperf on the machine, and hangs with newer ones.
        with _forgiving():
            nodes = self._nodes(line, 0, 2)
            named = zip(shlex.split(line), nodes)
            hosts = [self.mn[w] if self._is_host(w) else self._rig.host(n) for w, n in named]
            client, server = hosts or self._first_and_last()
            kind = "UDP" if flags else "TCP"
            print(f"*** Iperf: testing {kind} bandwidth between {client} and {server}", flush=True)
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
        """iperfudp [RATE A B]: the same with UDP, at a rate such as 10M."""
        rate, _, ends = line.strip().partition(" ")
        self.do_iperf(ends, "-u", "-b", rate or "10M")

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
        return list(map(self._node, words))

    def _node(self, word: str) -> str:
        aliases = {host.name: node for host, (node, _) in self._places().items()}
        aliases.update({switch.name: node for node, switch in self._testbed.switches.items()})
        return word if word in self._testbed.switches else aliases.get(word, word)

    def _link(self, line: str) -> list[str]:
        """A link as a step gives it: its name, its two ends, or both ends and its name."""
        words = shlex.split(line)
        if not 1 <= len(words) <= 3:
            raise PxtError("give a link's two ends, or its name. Quote names with spaces.")
        return words if len(words) == 1 else [*map(self._node, words[:2]), *words[2:]]

    def _labels(self) -> set[str]:
        return {link.label for link in self._testbed.network.links}

    def _is_host(self, name: str) -> bool:
        return name not in self._testbed.switches and any(h.name == name for h in self.mn.hosts)

    def _places(self) -> dict[Any, tuple[str, int]]:
        """Each host's node and port."""
        plain, trunks = self._testbed.hosts, self._testbed.wiring.client
        places = {plain.named[name]: place for name, place in plain.places.items()}
        return places | {host: (node, trunks[node]) for node, host in self._at_trunks.items()}

    def _cables(self) -> dict[tuple[Any, Any], str | None]:
        """The hosts' and the links' cables with their names, but no bridge or relay of ours."""
        switches, wiring = self._testbed.switches, self._testbed.wiring
        cables: dict[tuple[Any, Any], str | None] = dict.fromkeys(
            (h.intf(), switches[node].intfs[port]) for h, (node, port) in self._places().items()
        )
        for link in self._testbed.network.links:
            a, b = (switches[node].intfs[wiring.port[node, link.id]] for node in link.ends)
            cables[a, b] = link.name
        return cables

    def _set_host_cable(self, host: Any, place: tuple[str, int], *, up: bool) -> None:
        """A port that has other hosts, or is a trunk, stays up."""
        host.space.set_up(host.intf().name, up)
        node, port = place
        alone = list(self._places().values()).count(place) == 1
        if up or (alone and port != self._testbed.wiring.client.get(node)):
            switch = self._testbed.switches[node]
            switch.space.set_up(switch.intfs[port].name, up)

    def _first_and_last(self) -> list[Any]:
        """Mininet's choice for iperf. At trunks, only hosts with a demand reach each other."""
        plain = list(self._testbed.hosts.named.values())
        if len(plain) > 1:
            return [plain[0], plain[-1]]
        pairs = [demand.ends for demand in self._rig.now.plan.demands if not demand.hosts]
        if not (pairs and self._at_trunks):
            raise PxtError("no two hosts can reach each other. Add a demand.")
        first, *_, last = self._at_trunks
        ends = (first, last) if {(first, last), (last, first)} & {*pairs} else pairs[0]
        return [self._at_trunks[node] for node in ends]

    def _step(self, parse: Callable[[], object]) -> None:
        with _forgiving():
            step = Document(parse()).validate(Step)
            self._rig.catch_up()
            print(printable(step_line(self._rig.carry_out(step))))
