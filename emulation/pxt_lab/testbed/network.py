"""A network on Mininet and Open vSwitch, and the ways to break it."""

from __future__ import annotations

import contextlib
import ipaddress
import re
import resource
from collections.abc import Iterable

from mininet.link import Intf
from mininet.net import Mininet

from pxt.drills.scenario.damage import Damage
from pxt.drills.scenario.delays import link_delays
from pxt.drills.scenario.layout import host_ports
from pxt.formats.given_links import link_words
from pxt.model import Link, LinkId, Network, PxtError, link_id, link_label
from pxt.model.wiring import Wiring
from pxt_lab.testbed.delay import DelayedCable, DelayLines
from pxt_lab.testbed.nodes import Cable, PrivateHost, PrivateSwitch
from pxt_lab.testbed.plain_hosts import Place, PlainHosts
from pxt_lab.testbed.prerequisites import check_machine
from pxt_lab.testbed.priority import FAULT, promoted
from pxt_lab.testbed.workspace import TestbedError, Workspace, uninterrupted

OPENFLOW = "10.254.0.1", 6653
"""Where switches look for the first controller, inside the testbed. Others have the next ports."""
MANAGEMENT_PORT = 0xFF00
_OWN_NAMES = "clients", "control", "delays", "lock"


def _switch_names(network: Network) -> list[str]:
    """A network with hosts keeps its names, as in Mininet, if they can name folders too."""
    names = list(network.nodes)
    fit = (re.fullmatch(r"[A-Za-z][\w-]{,30}", n, re.ASCII) and n not in _OWN_NAMES for n in names)
    return names if network.hosts and all(fit) else [f"s{n + 1}" for n in range(len(names))]


class Testbed:
    """One switch per node, one veth pair per link, and two more namespaces.

    ``clients`` holds the far end of every trunk and host port, and is a switch only for
    ``TrunkHosts``. ``control`` has a cable of its own to each switch. Nothing is added to the
    machine's own namespace.
    """

    __test__ = False

    def __init__(
        self,
        network: Network,
        bfd: int | None = None,
        flow_cache: bool = False,
        propagation: bool = False,
        controllers: int = 1,
    ) -> None:
        """Build the testbed with its switches powered off. ``bfd`` is an interval in ms."""
        self._propagation, self.delays = propagation, link_delays(network, propagation)
        """In ms each way, of every link that has been laid."""
        check_machine()
        self.network, self.wiring = network, Wiring(network)
        self.damage = Damage()
        self.switches: dict[str, PrivateSwitch] = {}
        self.trunk_hosts: dict[str, PrivateHost] = {}
        self.far_ends: dict[Place, Intf] = {}
        self._lines: DelayLines | None = None
        self.bfd = bfd
        self._watch = ["bfd:enable=true", f"bfd:min_tx={bfd}", f"bfd:min_rx={bfd}"] if bfd else []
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
            self._build(flow_cache, controllers)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with uninterrupted():
            self._cleanup.close()

    def add_host(self, name: str, ip: str, mac: str | None = None) -> PrivateHost:
        """A host with a cable to ``clients``."""
        if name in self.net:
            raise PxtError(f'a host cannot be called "{name}": the testbed uses that name')
        host: PrivateHost = self.net.addHost(name, workspace=self.workspace, ip=None)
        end = self.net.addLink(host, self.clients, addr1=mac or self.net.randMac()).intf1
        # The userspace datapath would forward frames whose checksums are yet to be filled in.
        host.run("ethtool", "--offload", end, "tx", "off")
        host.space.allow_ipv6(end.name)
        host.run("ip", "link", "set", end, "mtu", 1500)
        host.setIP(ip)
        return host

    def sent_by_hosts(self) -> int:
        """The frames that all hosts together have sent."""
        counts = self.clients.space.received() if self.net.hosts else {}
        return sum(counts.get(host.intf().link.intf2.name, 0) for host in self.net.hosts)

    def delay_along(self, links: Iterable[LinkId]) -> float:
        """The most ms that a frame is held back between two clients, if it takes these links."""
        return sum(self.delays.get(link, 0) for link in links) + 2 * self._host_delay

    def busy(self) -> float:
        """The seconds of processor time that forwarding has taken, in switches and on cables."""
        relayed = self._lines.busy() if self._lines else 0
        return relayed + sum(switch.busy() for switch in self.switches.values() if switch.daemon)

    @staticmethod
    def address_of(number: int) -> str:
        """From which the switch with this number, counted from 1, reaches the controller."""
        return str(ipaddress.ip_address(OPENFLOW[0]) + number)

    def extend(self, network: Network) -> None:
        """Lay the cable for a network that has a link or a host port more."""
        for link in network.links:
            if link.id not in self.network.links_by_id:
                self.network = network
                self.wiring.update(network)
                self.delays.update(link_delays(network, self._propagation))
                self._lay_link(link)
                for node in link.ends:
                    self.switches[node].add_port(self.wiring.port[node, link.id], self._watch)
        for node, port in host_ports(network):
            if (node, port) not in self.far_ends:
                self._lay_client((node, port))
                self.switches[node].add_port(port, [])
                self.hosts.open_port((node, port), self.far_ends[node, port])

    def trim(self, network: Network) -> None:
        """Take away the cables that this network does not have."""
        for link in self.network.links_by_id.keys() - network.links_by_id.keys():
            self._take_away([(node, self.wiring.port[node, link]) for node in link[:2]])
        for node, port in self.hosts.ports.keys() - host_ports(network):
            self.hosts.close_port((node, port))
            self._take_away([(node, port)])
            del self.far_ends[node, port]
        self.network = network
        self.wiring.update(network)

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
            for node in sorted(damage.stopped - old.stopped):
                self.switches[node].power_off()
            self._set_ends(self._disabled(damage) - self._disabled(old), up=False)
            for way in sorted(damage.silenced ^ old.silenced):
                interface = self.interface(way[0], link_id(*way))
                self.switches[way[0]].space.drop_output(interface, way in damage.silenced)
        for node in sorted(old.dead - damage.dead):
            self.switches[node].boot()
            self.switches[node].await_boot()
        self._set_ends(self._disabled(old) - self._disabled(damage), up=True)
        for way, _ in old.degraded - damage.degraded:
            self.switches[way[0]].drop_share(self.interface(way[0], link_id(*way)), 0)
        self.degrade_links()

    def degrade_links(self) -> None:
        """Call it again after a switch has started, which clears its interfaces' filters."""
        for way, percent in self.damage.degraded:
            self.switches[way[0]].drop_share(self.interface(way[0], link_id(*way)), percent)

    def cut_now(self) -> frozenset[LinkId]:
        """The links that are cut, whoever cut them. Beside a failed node there is no telling."""
        dead, cut = self.damage.dead, set()
        for link in self.network.links_by_id:
            if not dead.isdisjoint(link[:2]):
                cut |= {link} & self.damage.cut
            elif not all(self.switches[n].space.is_up(self.interface(n, link)) for n in link[:2]):
                cut.add(link)
        return frozenset(cut)

    def stop_failed_switches(self) -> None:
        """End the failed nodes' switches, which were only stopped: exiting takes processor time."""
        for node in self.damage.dead:
            self.switches[node].power_off()

    def confirm_damage(self) -> None:
        """Ask the kernel whether just what should be broken is."""
        self.confirm_carrier(self.network.links_by_id)
        for way in self.damage.silenced:
            interface = self.interface(way[0], link_id(*way))
            if "limit 0p" not in self.switches[way[0]].run("tc", "qdisc", "show", "dev", interface):
                raise TestbedError(f"link {link_words(way, ' to ')} is not dropping frames")
        for node, switch in self.switches.items():
            if switch.daemon and switch.daemon.poll() is not None:
                cause = self.workspace.last_log_line(switch.name)
                raise TestbedError(f"the switch of {node} has exited: {cause}")

    def confirm_carrier(self, links: Iterable[LinkId]) -> None:
        dark = self.damage.dark(self.network)
        for link in links:
            for node in link[:2]:
                space, name = self.switches[node].space, self.interface(node, link)
                if not space.await_carrier(name, link not in dark):
                    how = "still has" if link in dark else "has no"
                    raise TestbedError(f"link {link_label(link)} {how} carrier at {node}")

    def _disabled(self, damage: Damage) -> set[tuple[str, LinkId]]:
        """The interfaces to set down: every end of a dark link at which a switch is running.

        Setting one end down would do to take the other's carrier. But news of that waits for a
        kernel thread, and so for the switches to leave it a processor.
        """
        dark = damage.dead - damage.stopped
        beside = ((node, link) for node in dark for link in self.network.links_at[node])
        ends = {(end, link.id) for node, link in beside for end in link.ends if end != node}
        return ends | {(end, link) for link in damage.cut for end in link[:2]}

    def _set_ends(self, ends: Iterable[tuple[str, LinkId]], *, up: bool) -> None:
        for node, link in sorted(ends):
            self.switches[node].space.set_up(self.interface(node, link), up)

    def _build(self, flow_cache: bool, controllers: int) -> None:
        net, network, wiring = self.net, self.network, self.wiring
        self.control = net.addController("control", PrivateHost, workspace=self.workspace)
        self.clients = net.addSwitch("clients", workspace=self.workspace, dpid="0" * 15 + "1")
        net.switches.remove(self.clients)  # Mininet's commands are not to list it with the others
        self.hosts = PlainHosts(self.clients)
        self.control.run("ip", "address", "add", f"{OPENFLOW[0]}/32", "dev", "lo")
        for number, (node, name) in enumerate(zip(network.nodes, _switch_names(network)), start=1):
            dpid = f"{wiring.dpid[node]:016x}"
            switch = net.addSwitch(name, workspace=self.workspace, dpid=dpid)
            self.switches[node] = switch
            net.addLink(switch, self.control, MANAGEMENT_PORT, number, intfName1="mgmt")
            address = self.address_of(number)
            switch.run(*f"ip address add {address} peer {OPENFLOW[0]} dev mgmt".split())
            self.control.run(*f"ip route add {address} dev {self.control.intfs[number]}".split())
        delays = {(host.node, host.port): host.delay for host in network.hosts if host.delay}
        self._host_delay = max(delays.values(), default=0)
        for place in dict.fromkeys([*wiring.client.items(), *host_ports(network)]):
            self._lay_client(place, delays.get(place, 0))
        for place in host_ports(network):
            self.hosts.open_port(place, self.far_ends[place])
        for host in network.hosts:
            self.hosts.plug_in(self.add_host(host.name, host.ip or "0.0.0.0", host.mac), host)
        for link in network.links:
            self._lay_link(link)
        targets = [f"tcp:{OPENFLOW[0]}:{OPENFLOW[1] + n}" for n in range(controllers)]
        for node, switch in self.switches.items():
            ports = [port for at, port in self.far_ends if at == node] + [*wiring.links[node]]
            settings = {port: self._watch * (port in wiring.links[node]) for port in ports}
            switch.configure(dict(settings), targets, cache=flow_cache)

    def _lay_link(self, link: Link) -> None:
        ports = (self.wiring.port[node, link.id] for node in link.ends)
        self._lay(self.delays[link.id], *(self.switches[node] for node in link.ends), *ports)

    def _lay_client(self, place: Place, delay: float = 0) -> None:
        node, port = place
        self.far_ends[place] = self._lay(delay, self.switches[node], self.clients, port).intf2

    def _lay(self, delay: float, *nodes_and_ports: object) -> Cable:
        kind = {}
        if delay:
            self._lines = self._lines or DelayLines(self.workspace)
            kind = {"cls": DelayedCable, "lines": self._lines, "ms": delay}
        cable: Cable = self.net.addLink(*nodes_and_ports, **kind)
        return cable

    def _take_away(self, ends: list[Place]) -> None:
        cable = self.switches[ends[0][0]].intfs[ends[0][1]].link
        for node, port in ends:
            self.switches[node].remove_port(port)
        self.net.delLink(cable)

    def _stop_nodes(self) -> None:
        # Mininet.stop would delete links one by one. They go with their namespaces anyway.
        for node in self.net.nameToNode.values():
            node.terminate()
        if self._lines:
            self._lines.node.terminate()
