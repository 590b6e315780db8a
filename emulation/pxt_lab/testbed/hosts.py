"""A Mininet host at each trunk, for ping, iperf and whatever else speaks IP."""

from __future__ import annotations

import ipaddress
from collections.abc import Iterable

from pxt.model import RoutedDemand
from pxt_lab.testbed.network import Testbed
from pxt_lab.testbed.nodes import BRIDGE, PrivateSwitch


class TrunkHosts:
    """Hosts send untagged frames. One more bridge, the *access* bridge, tags them by destination.

    It stands in for VLAN interfaces, which not every kernel has. It is the clients' equipment:
    the controller does not know of it, and it takes no part in protection.
    """

    def __init__(self, testbed: Testbed) -> None:
        self._testbed = testbed
        self._access: PrivateSwitch = testbed.clients
        self.at = testbed.trunk_hosts
        self._ports: dict[str, tuple[int, int]] = {}
        # Plain hosts, if there are any, have the usual names and addresses.
        letter, first = ("t", "172.16.0.0") if testbed.network.hosts else ("h", "10.0.0.0")
        for number, (node, port) in enumerate(testbed.wiring.client.items(), start=1):
            address = ipaddress.ip_address(first) + number
            host = self.at[node] = testbed.add_host(f"{letter}{number}", f"{address}/16")
            near, trunk = host.intf().link.intf2, testbed.far_ends[node, port]
            self._ports[node] = self._access.ports[near], self._access.ports[trunk]
        self._access.configure({port: [] for pair in self._ports.values() for port in pair})
        self._access.boot()
        self._access.await_boot()
        self._flows: list[str] = []

    def connect(self, demands: Iterable[RoutedDemand]) -> None:
        """Send the traffic between two hosts over the first demand that joins their nodes."""
        vlans: dict[str, dict[str, int]] = {node: {} for node in self.at}
        for demand in demands:
            for source, target in (demand.ends, demand.ends[::-1]) if demand.vlan else ():
                vlans[source].setdefault(target, demand.vlan or 0)
        flows = []
        for source, (port, trunk) in self._ports.items():
            copies = []
            for target, vlan in vlans[source].items():
                copies.append(f"push_vlan:0x8100,mod_vlan_vid:{vlan},output:{trunk},pop_vlan")
                flows.append(f"in_port={port},dl_dst={self.at[target].MAC()},actions={copies[-1]}")
                for kind in "ip", "ipv6", "arp":  # and so no probe
                    flows.append(
                        f"in_port={trunk},dl_vlan={vlan},{kind},actions=pop_vlan,output:{port}"
                    )
            flows.append(f"priority=1,in_port={port},actions={','.join(copies)}")
        if flows == self._flows:
            return
        self._flows = flows
        socket = f"unix:{self._access.folder}/{BRIDGE}.mgmt"
        command = "ovs-ofctl", "-O", "OpenFlow13", "replace-flows", socket, "-"
        self._testbed.workspace.run(*command, text="\n".join(flows) + "\n")
