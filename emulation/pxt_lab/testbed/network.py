"""A network on Mininet and Open vSwitch, and the ways to break it."""

from __future__ import annotations

import contextlib
import ipaddress
import resource
from collections.abc import Iterable

from mininet.link import Intf
from mininet.net import Mininet

from pxt.model import LinkId, Network, link_id
from pxt.model.wiring import Wiring
from pxt_lab.scenario.damage import Damage
from pxt_lab.testbed.nodes import Cable, PrivateHost, PrivateSwitch
from pxt_lab.testbed.prerequisites import check_machine
from pxt_lab.testbed.priority import FAULT, promoted
from pxt_lab.testbed.workspace import TestbedError, Workspace, uninterrupted

OPENFLOW = "10.254.0.1", 6653
"""Where switches look for the controller. The address exists only inside the testbed."""
MANAGEMENT_PORT = 0xFF00


class Testbed:
    """One switch per node, one veth pair per link, and two more namespaces.

    ``clients`` holds the far end of every client port, and is a switch only for ``Hosts``.
    ``control`` has a cable of its own to each
    switch. Nothing is added to the host's own namespace.
    """

    __test__ = False

    def __init__(self, network: Network, bfd: int | None = None, flow_cache: bool = False) -> None:
        """Build the testbed with its switches powered off. ``bfd`` is an interval in ms."""
        check_machine()
        self.network, self.wiring = network, Wiring(network)
        self.damage = Damage()
        self.switches: dict[str, PrivateSwitch] = {}
        self.client_ports: dict[str, Intf] = {}
        self._cleanup = contextlib.ExitStack()
        _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65536), most_files))
        try:
            with uninterrupted():
                self.workspace = Workspace()
                self._cleanup.callback(self.workspace.close)
            Mininet.inited = True  # or it would change the host's sysctls
            self.net = Mininet(host=PrivateHost, switch=PrivateSwitch, link=Cable, controller=None)
            self._cleanup.callback(self._stop_nodes)
            self._build(bfd, flow_cache)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with uninterrupted():
            self._cleanup.close()

    def add_host(self, name: str) -> PrivateHost:
        host: PrivateHost = self.net.addHost(name, workspace=self.workspace, ip=None)
        return host

    def power_on(self) -> None:
        for switch in self.switches.values():
            switch.boot()
        for switch in self.switches.values():
            switch.await_boot()

    def interface(self, node: str, link: LinkId) -> str:
        return str(self.switches[node].intfs[self.wiring.port[node, link]].name)

    def inflict(self, damage: Damage) -> None:
        """Break and mend whatever it takes to arrive at this damage."""
        old, self.damage = self.damage, damage
        with promoted(FAULT):
            for node in sorted(damage.dead - old.dead):
                self.switches[node].freeze()
            self._set_ends(self._disabled(damage) - self._disabled(old), up=False)
            for source, target in sorted(damage.silenced ^ old.silenced):
                interface = self.interface(source, link_id(source, target))
                self.switches[source].space.drop_output(
                    interface, (source, target) in damage.silenced
                )
        for node in sorted(old.dead - damage.dead):
            self.switches[node].boot()
            self.switches[node].await_boot()
        self._set_ends(self._disabled(old) - self._disabled(damage), up=True)

    def stop_failed_switches(self) -> None:
        """End the failed nodes' switches, which were only stopped: exiting takes processor time."""
        for node in self.damage.dead:
            self.switches[node].power_off()

    def confirm_damage(self) -> None:
        """Ask the kernel whether just what should be broken is."""
        self.confirm_carrier(self.network.links_by_id)
        for source, target in self.damage.silenced:
            interface = self.interface(source, link_id(source, target))
            if "limit 0p" not in self.switches[source].run("tc", "qdisc", "show", "dev", interface):
                raise TestbedError(f"frames from {source} to {target} are not being dropped")
        for node, switch in self.switches.items():
            if switch.daemon and switch.daemon.poll() is not None:
                cause = self.workspace.last_log_line(switch.name)
                raise TestbedError(f"the switch of {node} has exited: {cause}")

    def confirm_carrier(self, links: Iterable[LinkId]) -> None:
        dark = self.damage.dark(self.network)
        for link in links:
            for node in link:
                space, name = self.switches[node].space, self.interface(node, link)
                if not space.await_carrier(name, link not in dark):
                    how = "still has" if link in dark else "has no"
                    raise TestbedError(f"link {'-'.join(link)} {how} carrier at {node}")

    def _disabled(self, damage: Damage) -> set[tuple[str, LinkId]]:
        """The interfaces to set down: every end of a dark link at which a switch is running.

        Setting one end down would do to take the other's carrier. But news of that waits for a
        kernel thread, and so for the switches to leave it a processor.
        """
        neighbors = self.network.neighbors
        ends = {(other, link_id(node, other)) for node in damage.dead for other in neighbors[node]}
        return ends | {(end, link) for link in damage.cut for end in link}

    def _set_ends(self, ends: Iterable[tuple[str, LinkId]], *, up: bool) -> None:
        for node, link in sorted(ends):
            self.switches[node].space.set_up(self.interface(node, link), up)

    def _build(self, bfd: int | None, flow_cache: bool) -> None:
        net, wiring = self.net, self.wiring
        self.control = net.addController("control", PrivateHost, workspace=self.workspace)
        self.clients = net.addSwitch("clients", workspace=self.workspace, dpid="0" * 15 + "1")
        self.control.run("ip", "address", "add", f"{OPENFLOW[0]}/32", "dev", "lo")
        # Interface names end at 15 characters, so none is made from a node's name.
        for number, node in enumerate(self.network.nodes, start=1):
            dpid = f"{wiring.dpid[node]:016x}"
            switch = net.addSwitch(f"s{number}", workspace=self.workspace, dpid=dpid)
            self.switches[node] = switch
            cable = net.addLink(switch, self.clients, wiring.client[node], number)
            self.client_ports[node] = cable.intf2
            net.addLink(switch, self.control, MANAGEMENT_PORT, number, intfName1="mgmt")
            address = ipaddress.ip_address(OPENFLOW[0]) + number
            switch.run(*f"ip address add {address} peer {OPENFLOW[0]} dev mgmt".split())
            self.control.run(*f"ip route add {address} dev {self.control.intfs[number]}".split())
        for link in self.network.links:
            ports = (wiring.port[node, link.id] for node in link.ends)
            net.addLink(*(self.switches[node] for node in link.ends), *ports)
        watch = ["bfd:enable=true", f"bfd:min_tx={bfd}", f"bfd:min_rx={bfd}"] if bfd else []
        for node, switch in self.switches.items():
            settings = {wiring.client[node]: [], **dict.fromkeys(wiring.links[node], watch)}
            switch.configure(dict(settings), "tcp:{}:{}".format(*OPENFLOW), cache=flow_cache)

    def _stop_nodes(self) -> None:
        # Mininet.stop would delete links one by one. They go with their namespaces anyway.
        for node in self.net.values():
            node.terminate()
