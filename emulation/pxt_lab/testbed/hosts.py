"""A Mininet host at each node, for ping, iperf and whatever else speaks IP."""

from __future__ import annotations

import ipaddress
from collections.abc import Iterable

from pxt.model import RoutedDemand
from pxt_lab.testbed.network import Testbed
from pxt_lab.testbed.nodes import BRIDGE, PrivateHost, PrivateSwitch

_SUBNET = ipaddress.ip_network("10.0.0.0/16")


class Hosts:
    """Hosts send untagged frames. One more bridge, the *access* bridge, tags them by destination.

    It stands in for VLAN interfaces, which not every kernel has. It is the clients' equipment:
    the controller does not know of it, and it takes no part in protection.
    """

    def __init__(self, testbed: Testbed) -> None:
        self._testbed = testbed
        self._access: PrivateSwitch = testbed.clients
        self.at: dict[str, PrivateHost] = {}
        self._ports: dict[str, tuple[int, int]] = {}
        for number, (node, trunk) in enumerate(testbed.client_ports.items(), start=1):
            host = self.at[node] = testbed.add_host(f"h{number}")
            cable = testbed.net.addLink(host, self._access)
            host.setIP(str(_SUBNET[number]), _SUBNET.prefixlen)
            host.run("ip", "link", "set", cable.intf1, "mtu", 1500)
            # The userspace datapath would forward frames whose checksums are yet to be filled in.
            host.run("ethtool", "--offload", cable.intf1, "tx", "off")
            self._ports[node] = self._access.ports[cable.intf2], self._access.ports[trunk]
        self._access.configure({port: [] for pair in self._ports.values() for port in pair})
        self._access.boot()
        self._access.await_boot()

    def connect(self, demands: Iterable[RoutedDemand]) -> None:
        """Send the traffic between two hosts over the first demand that joins their nodes."""
        vlans: dict[tuple[str, ...], int | None] = {}
        for demand in demands:
            for ends in demand.ends, demand.ends[::-1]:
                vlans.setdefault(ends, demand.vlan)
        flows = []
        for (source, target), vlan in vlans.items():
            port, trunk = self._ports[source]
            tag = f"push_vlan:0x8100,mod_vlan_vid:{vlan},output:{trunk}"
            for kind, field in ("ip", "nw_dst"), ("arp", "arp_tpa"):
                flows.append(f"in_port={port},{kind},{field}={self.at[target].IP()},actions={tag}")
                flows.append(
                    f"in_port={trunk},dl_vlan={vlan},{kind},actions=pop_vlan,output:{port}"
                )
        socket = f"unix:{self._access.folder}/{BRIDGE}.mgmt"
        command = "ovs-ofctl", "-O", "OpenFlow13", "replace-flows", socket, "-"
        self._testbed.workspace.run(*command, text="\n".join(flows) + "\n")
