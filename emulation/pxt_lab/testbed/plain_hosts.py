"""Mininet hosts on the host ports."""

from __future__ import annotations

import contextlib
import socket
from collections.abc import Iterable
from typing import NamedTuple

from mininet.link import Intf

from pxt.model.network import LabHost
from pxt_lab.testbed.nodes import PrivateHost

Place = tuple[str, int]
"""A node and one of its ports."""
_REVERSE_ARP = bytes.fromhex("8035 0001 0800 06 04 0003")
_ARP_REQUEST = bytes.fromhex("0806 0001 0800 06 04 0001")
DISCARD = 9
"""The UDP port of probes."""


class Station(NamedTuple):
    """An Ethernet address behind a client port. ``interface`` is the index of its far end."""

    node: str
    port: int
    interface: int
    address: bytes
    ip: bytes = b""

    @classmethod
    def at(cls, place: Place, far_end: Intf, owner: Intf | None = None) -> Station:
        address = bytes.fromhex((owner or far_end).MAC().replace(":", ""))
        return cls(*place, far_end.link.index + 1, address)

    @property
    def entry(self) -> tuple[str, str, int]:
        """As the controller lists it."""
        return self.address.hex(":"), self.node, self.port


class PlainHosts:
    """The far end of each host port is in a Linux bridge, and hosts are plugged into those.

    So a host can move while every port stays up, as a virtual machine does, and probes can enter
    and be seen at one place. The far end's own address is the *probe station* of its port.
    """

    def __init__(self, clients: PrivateHost) -> None:
        self._clients = clients
        self.named: dict[str, PrivateHost] = {}
        self.places: dict[str, Place] = {}
        self.ports: dict[Place, Intf] = {}

    def open_port(self, place: Place, far_end: Intf) -> None:
        self.ports[place] = far_end
        # With snooping, the bridge would send frames of its own.
        self._ip(
            f"link add {self._bridge(place)} up type bridge mcast_snooping 0",
            f"link set {far_end} master {self._bridge(place)}",
        )

    def close_port(self, place: Place) -> None:
        self._ip(f"link del {self._bridge(place)}")
        del self.ports[place]

    def plug_in(self, host: PrivateHost, wanted: LabHost) -> None:
        """Put a host on its port, or move it there."""
        self.named[wanted.name] = host
        place = self.places[wanted.name] = wanted.node, wanted.port
        self._ip(f"link set {host.intf().link.intf2} master {self._bridge(place)}")

    def probe_stations(self) -> list[Station]:
        """Those of the ports that have a carrier."""
        ports, space = self.ports.items(), self._clients.space
        return [Station.at(place, end) for place, end in ports if space.has_carrier(end.name)]

    def stations(self) -> list[Station]:
        """The probe stations, and the hosts beside them."""
        found = self.probe_stations()
        live = {(station.node, station.port) for station in found}
        for name, place in self.places.items():
            if place in live:
                found.append(Station.at(place, self.ports[place], self.named[name].intf()))
        return found

    def announce(self, stations: Iterable[Station]) -> None:
        """Send from each the broadcast that a virtual machine sends when it has moved."""
        self._broadcast((s, _REVERSE_ARP + (s.address + bytes(4)) * 2) for s in stations)

    def with_ip(self) -> dict[str, Station]:
        """The hosts themselves, by name."""
        found = {}
        for name, place in self.places.items():
            own = self.named[name].intf()
            station = Station.at(place, self.ports[place], own)
            found[name] = station._replace(ip=socket.inet_aton(own.IP()))
        return found

    def ask_for_addresses(self, pairs: Iterable[tuple[Station, Station]]) -> None:
        """Send the ARP request of the first of each pair for the second, which answers it."""
        self._broadcast((a, _ARP_REQUEST + a.address + a.ip + bytes(6) + b.ip) for a, b in pairs)

    def _broadcast(self, payloads: Iterable[tuple[Station, bytes]]) -> None:
        with self._clients.space.entered(), socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as out:
            for station, payload in payloads:
                frame = (b"\xff" * 6 + station.address + payload).ljust(60, b"\0")
                with contextlib.suppress(OSError):  # the user has set that cable down
                    out.sendto(frame, (self.ports[station.node, station.port].name, 0))

    def _bridge(self, place: Place) -> str:
        return f"port{self.ports[place].link.index}"

    def _ip(self, *commands: str) -> None:
        self._clients.run("ip", "-batch", "-", text="\n".join(commands) + "\n")
