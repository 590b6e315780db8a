"""The rules that follow from a switch's ports, and that no demand or host changes."""

from __future__ import annotations

from pxt.model.wiring import Wiring
from pxt.switching import wire
from pxt.switching.rules import layout
from pxt.switching.rules.layout import (
    ARRIVALS,
    CHANNELS,
    CHECKS,
    DELIVERY,
    DESTINATIONS,
    ECHO,
    FALLBACK,
    IDENTITY,
    MARKED,
    NORMAL,
    OURS,
    PASS,
    SOURCES,
    UNTAG,
)
from pxt.switching.wire import Key, Rules

PACKET_INS = 50
"""Frames a second that one host port may send to the controller."""
_CABLE_FRAMES, _NEW_PORTS_PACKET_INS = 10, 2000

SECOND_TAG_GROUP = wire.GROUP_BASE | layout.FIXED_SLOT
ONE_TAG_ONLY = bytes(6)
"""The destination that a check frame is given by a switch that could not read its second tag."""

_TO_CONTROLLER = wire.apply(wire.output(wire.CONTROLLER))
_IS_CHECK = wire.eth_type(layout.CHECK_TYPE)
_DROP = b""
_ARP, _IPV4 = wire.eth_type(0x0806), wire.eth_type(0x0800)
_FOR_NEIGHBOUR = wire.eth_dst(bytes.fromhex("0180c2000000"), mask=0xFFFF_FFFF_FFF0)
"""The addresses that an 802.1D bridge does not pass on, as those of LLDP, LACP and STP."""
_ECHO = wire.apply(wire.set_field(wire.pcp(0)) + wire.output(wire.IN_PORT))


def fixed_rules(
    wiring: Wiring, node: str, secret: bytes, *, discover: bool, echo: bool, open_vswitch: bool
) -> Rules:
    """``secret`` is the destination address of the frames that check demands.

    With ``echo``, a neighbour can find out whether the switch forwards, with no word from it.
    """
    rules = _route_ends(secret)
    has_hosts = bool(wiring.host_ports[node])
    for port in map(wire.in_port, wiring.links[node]):
        # Stray frames are dropped before another application can flood them.
        rules[Key(CHANNELS, FALLBACK, port + wire.ANY_VLAN)] = wire.apply(layout.SAME_CACHE_KEY)
        for tag in wire.NO_VLAN, wire.vlan(0):
            rules[Key(CHANNELS, PASS, port + _IS_CHECK + tag)] = _TO_CONTROLLER
        if echo:
            rules[Key(CHANNELS, NORMAL, port + _IS_CHECK + wire.vlan(0) + wire.pcp(ECHO))] = _ECHO
    if node in wiring.client:
        rules.update(_trunk(wiring.client[node], open_vswitch))
    if has_hosts:
        rules.update(_host_ports(wiring.host_ports[node]))
    if discover:
        rules[Key(wire.METERS, wire.METER_BASE)] = wire.rate_limit(_NEW_PORTS_PACKET_INS)
        listen = wire.metered(wire.METER_BASE) + _TO_CONTROLLER
        rules[Key(CHANNELS, FALLBACK, _IS_CHECK + wire.NO_VLAN)] = listen
        rules[Key(CHANNELS, layout.LAST_RESORT)] = _DROP
        rules.update(dict.fromkeys(uncarried(wiring, node), _DROP))
    return rules


def has_echo(rules: Rules) -> bool:
    return _ECHO in rules.values()


def uncarried(wiring: Wiring, node: str) -> dict[Key, str]:
    """Under discovery, the rules that count frames which hosts expect to be carried, and are not.

    Each has its explanation, with a place for the count. IPv6 is left out, as the switches' own
    interfaces send that unasked. So is IPv4 on a link, which BFD uses.
    """
    found = {
        Key(CHANNELS, FALLBACK, wire.in_port(port) + wire.ANY_VLAN): (
            f"port {port} has dropped {{}} with a VLAN or priority tag that no demand carries. "
            'Send them untagged, or add a demand with "pxt add --vlan".'
        )
        for port in wiring.host_ports[node]
    }
    causes = dict.fromkeys(wiring.links[node], "a host on a link between two switches")
    causes[wire.LOCAL] = "the bridge's own interface"
    for port, cause in causes.items():
        where = "has" if port == wire.LOCAL else f"port {port} has"
        for kind in (_ARP, _IPV4) if port == wire.LOCAL else (_ARP,):
            found[Key(CHANNELS, FALLBACK, wire.in_port(port) + kind + wire.NO_VLAN)] = (
                f"{where} dropped {{}} from {cause}, which is not carried. "
                "Give that host a port of its own."
            )
    return found


def _route_ends(secret: bytes) -> Rules:
    rules = {Key(table, FALLBACK, OURS): _DROP for table in (UNTAG, IDENTITY, ARRIVALS, CHECKS)}
    for mark in layout.MARKS:
        keep = wire.write_metadata(mark << layout.MARK_SHIFT, 0b111 << layout.MARK_SHIFT)
        key = Key(UNTAG, NORMAL, OURS + wire.ANY_VLAN + wire.pcp(mark))
        rules[key] = wire.apply(wire.POP_VLAN) + keep + wire.go_to(IDENTITY)
    unread_tag, ours = wire.eth_type(wire.ETH_TYPE_VLAN), OURS + wire.eth_dst(secret)
    rules[Key(IDENTITY, MARKED, OURS + unread_tag + wire.NO_VLAN)] = wire.go_to(CHECKS)
    rules[Key(CHECKS, MARKED, ours + unread_tag)] = wire.apply(
        wire.set_field(wire.eth_dst(ONE_TAG_ONLY)) + wire.output(wire.CONTROLLER)
    )
    rules[Key(ARRIVALS, MARKED, OURS + _IS_CHECK)] = wire.go_to(CHECKS)
    rules[Key(CHECKS, MARKED, ours + _IS_CHECK)] = _TO_CONTROLLER
    return rules


def second_tag_key(port: int) -> Key:
    """The rule that counts a trunk's frames with two tags. Under a third, the inner one is lost."""
    return Key(CHECKS, PASS, wire.in_port(port) + wire.ANY_VLAN)


def _trunk(port: int, open_vswitch: bool) -> Rules:
    deliver = wire.apply(wire.output(port))
    look_inside = wire.POP_VLAN + wire.resubmit(CHECKS) if open_vswitch else b""
    return {
        Key(ARRIVALS, NORMAL, OURS + wire.ANY_VLAN): deliver,
        Key(CHECKS, NORMAL, OURS + wire.ANY_VLAN): deliver,
        Key(wire.GROUPS, SECOND_TAG_GROUP): wire.plain_group(look_inside),
        second_tag_key(port): _DROP,
    }


def _host_ports(ports: tuple[int, ...]) -> Rules:
    everyone = b"".join(map(wire.output, ports))
    no_address = wire.eth_dst(bytes(6)) + wire.eth_src(bytes(6))
    rules = {
        # No frame matches this. But it has every frame cached by both addresses, so that cached
        # flows never overlap; see SAME_CACHE_KEY.
        Key(CHANNELS, MARKED + 1, no_address): _DROP,
        Key(DELIVERY, FALLBACK, OURS): wire.apply(everyone),
        Key(DESTINATIONS, PASS, OURS + _FOR_NEIGHBOUR): _DROP,
        Key(DESTINATIONS, FALLBACK, OURS): wire.go_to(layout.DEPARTURES),
        Key(layout.DEPARTURES, FALLBACK, OURS): _DROP,
    }
    for port in ports:
        take_in = wire.write_metadata(wire.COOKIE) + wire.go_to(SOURCES)
        rules[Key(CHANNELS, NORMAL, wire.in_port(port) + wire.NO_VLAN)] = take_in
        # Cable frames have a meter of their own, or a loop's flood would hide the loop.
        meter = wire.METER_BASE + 2 + port * 2 % (wire.METER_BASE - 2)
        for number, priority, kind in (meter, FALLBACK, b""), (meter + 1, PASS, _IS_CHECK):
            rules[Key(wire.METERS, number)] = wire.rate_limit(_CABLE_FRAMES if kind else PACKET_INS)
            unknown = Key(SOURCES, priority, wire.in_port(port) + OURS + kind)
            rules[unknown] = wire.metered(number) + _TO_CONTROLLER
    return rules
