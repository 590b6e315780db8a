"""The rules for plain hosts. None of them changes in a failover: they name a demand's group.

A frame for an unknown or a broadcast address is copied onto each of the node's demands. What comes
off a demand goes only to local ports, so nothing can loop, and ARP needs no controller.
"""

from __future__ import annotations

from pxt.model.clients import Client, Host
from pxt.switching import wire
from pxt.switching.rules import layout
from pxt.switching.rules.layout import NORMAL, OURS, PASS
from pxt.switching.wire import Key, Rules


def group_of(client: Client) -> int:
    """The group that puts frames on whichever of a demand's routes is selected."""
    return wire.GROUP_BASE | layout.DEMAND_GROUP_SLOT + client.number


def source_key(host: Host) -> Key:
    return Key(layout.SOURCES, NORMAL, wire.in_port(host.port) + OURS + wire.eth_src(host.address))


def local_rules(host: Host, ports: tuple[int, ...], demands: list[Client]) -> Rules:
    """At the host's own node, which has these host ports and demands."""
    source, destination = wire.eth_src(host.address), OURS + wire.eth_dst(host.address)
    deliver = wire.apply(wire.output(host.port))
    flood = [wire.output(port) for port in ports if port != host.port]
    rules = {
        Key(layout.DELIVERY, NORMAL, destination): deliver,
        Key(layout.DESTINATIONS, NORMAL, destination): deliver,
    }
    for client in demands:
        disguise = wire.set_field(wire.eth_src(layout.stand_in(client.number, host.number)))
        flood.append(disguise + wire.to_group(group_of(client)))
        chosen = wire.metadata(wire.COOKIE | client.number)
        rules[Key(layout.DEPARTURES, NORMAL, chosen + source)] = wire.apply(flood[-1])
    if flood:
        rules[Key(layout.DEPARTURES, PASS, wire.metadata(wire.COOKIE) + source)] = wire.apply(
            b"".join(flood)
        )
    rules[source_key(host)] = wire.go_to(layout.DESTINATIONS)
    return rules


def remote_rules(host: Host, demand: Client | None) -> Rules:
    """At another node with host ports. With no demand to the host, its frames go to nobody else."""
    destination = Key(layout.DESTINATIONS, NORMAL, OURS + wire.eth_dst(host.address))
    if not demand:
        return {destination: b""}
    arriving = OURS + wire.eth_src(layout.stand_in(demand.number, host.number)) + wire.NO_VLAN
    restore = wire.apply(wire.set_field(wire.eth_src(host.address)))
    choose = wire.write_metadata(wire.COOKIE | demand.number) + wire.go_to(layout.DEPARTURES)
    return {
        Key(layout.ARRIVALS, NORMAL, arriving): restore + wire.go_to(layout.DELIVERY),
        destination: choose,
    }
