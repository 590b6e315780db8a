"""An OpenFlow 1.3 switch in memory. It decodes what it is sent with os-ken, not with our code."""

import functools
import struct
from collections import deque

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from pxt.switching import wire

PRESENT = ofp.OFPVID_PRESENT


@functools.lru_cache(maxsize=100_000)
def decode_flow(body):
    message = struct.pack("!BBHI", 4, ofp.OFPT_FLOW_MOD, 8 + len(body), 0) + body
    mod = parser.OFPFlowMod.parser(None, 4, ofp.OFPT_FLOW_MOD, len(message), 0, message)
    match = tuple(
        (name, *(value if isinstance(value, tuple) else (value, -1)))
        for name, value in mod.match.items()
    )
    return mod, match


@functools.lru_cache(maxsize=100_000)
def decode_group(body):
    command, kind, group = struct.unpack_from("!HBxI", body)
    assert kind == ofp.OFPGT_FF
    buckets, offset = [], 8
    while offset < len(body):
        buckets.append(parser.OFPBucket.parser(body, offset))
        offset += buckets[-1].len
    return command, group, buckets


def _bin(table, fields):
    """Rules are looked up by their input port in table 0, and by their metadata in table 1."""
    return table, fields.get("in_port") if table == 0 else fields.get("metadata", 0) & 0xFFFFFFFF


class FakeSwitch:
    """Holds what it is sent in ``inbox``, and its own news in ``outbox``, until ``work``."""

    def __init__(self, ports):
        self.ports = dict.fromkeys(ports, True)
        self.flows = {}
        self.groups = {}
        self.inbox = deque()
        self.outbox = deque()
        self.connected = False
        self.writes = []
        self.changes = 0
        self.refuses = lambda mod: False
        self.frames_out = []

    def send(self, data):
        self.writes.append(data)
        self.inbox.append(data)

    def close(self):
        self.connected = False
        self.inbox.clear()
        self.outbox.clear()

    def wipe(self):
        self.flows.clear()
        self.groups.clear()

    def tables(self):
        flows = {key: entry[1] for rules in self.flows.values() for key, entry in rules.items()}
        return flows, {group: entry[1] for group, entry in self.groups.items()}

    def set_port(self, port, up):
        if self.ports[port] != up:
            self.ports[port] = up
            if self.connected:
                self.outbox.append(
                    lambda engine, switch: engine.failover.port_changed(switch, port, up)
                )

    def apply(self):
        """Carry out the next write."""
        data, offset = self.inbox.popleft(), 0
        while offset < len(data):
            _, kind, length, xid = struct.unpack_from("!BBHI", data, offset)
            self._handle(kind, xid, data[offset + 8 : offset + length])
            offset += length

    def _handle(self, kind, xid, body):
        reply = self.outbox.append
        if kind == ofp.OFPT_FLOW_MOD:
            self._flow_mod(xid, body)
        elif kind == ofp.OFPT_GROUP_MOD:
            self._group_mod(body)
        elif kind == ofp.OFPT_BARRIER_REQUEST:
            reply(lambda engine, switch: engine.connections.barrier(switch, xid))
        elif kind == ofp.OFPT_PACKET_OUT:
            self.frames_out.append((parser.OFPAction.parser(body, 16).port, body[32:]))
        else:
            assert kind == ofp.OFPT_MULTIPART_REQUEST
            self._report(xid, int.from_bytes(body[:2], "big"))

    def _flow_mod(self, xid, body):
        mod, match = decode_flow(body)
        if self.refuses(mod):
            self.outbox.append(
                lambda engine, switch: engine.connections.error(switch, xid, "TABLE_FULL")
            )
            return
        self.changes += 1
        rules = self.flows.setdefault(_bin(mod.table_id, {m[0]: m[1] for m in match}), {})
        key = mod.table_id, mod.priority, match
        if mod.command == ofp.OFPFC_DELETE_STRICT:
            del rules[key]
            return
        assert mod.command == ofp.OFPFC_ADD
        rules[key] = mod, body
        for instruction in mod.instructions:
            for action in getattr(instruction, "actions", ()):
                assert action.type != ofp.OFPAT_GROUP or action.group_id in self.groups

    def _group_mod(self, body):
        command, group, buckets = decode_group(body)
        self.changes += 1
        assert (group in self.groups) == (command != ofp.OFPGC_ADD)
        if command == ofp.OFPGC_DELETE:
            del self.groups[group]
        else:
            self.groups[group] = buckets, body[8:]

    def _report(self, xid, kind):
        flows = [entry for rules in self.flows.values() for entry in rules.values()]
        if kind == ofp.OFPMP_PORT_DESC:
            ports = dict(self.ports)
            self.outbox.append(lambda _, switch: switch.note_port_list(xid, ports))
        elif kind == ofp.OFPMP_AGGREGATE:
            self.outbox.append(
                lambda engine, switch: engine.connections.flow_count(switch, xid, len(flows))
            )
        elif kind == ofp.OFPMP_FLOW:
            reply = bytes(16) + b"".join(
                struct.pack(
                    ofp.OFP_FLOW_STATS_0_PACK_STR,
                    *(len(body) + 8, mod.table_id, 0, 0, mod.priority, 0, 0, 0, mod.cookie, 0, 0),
                )
                + body[40:]
                for mod, body in flows
            )
            self.outbox.append(lambda _, switch: switch.note_rules(xid, wire.flows_in(reply)))
        else:
            assert kind == ofp.OFPMP_GROUP_DESC
            groups = bytes(16) + b"".join(
                struct.pack("!HBxI", 8 + len(raw), ofp.OFPGT_FF, group) + raw
                for group, (_, raw) in self.groups.items()
            )
            self.outbox.append(lambda _, switch: switch.note_rules(xid, wire.groups_in(groups)))

    def forward(self, port, tags):
        """The ports that a frame leaves by, and its tags there: (id, code point), outer first."""
        out, table, metadata = [], 0, 0
        while table is not None:
            fields = {"in_port": port, "metadata": metadata, "eth_type": 0x88B5}
            fields["vlan_vid"], fields["vlan_pcp"] = (tags[0][0] | PRESENT, tags[0][1])
            matching = [
                mod
                for (_, _, match), (mod, _) in self.flows.get(_bin(table, fields), {}).items()
                if all(fields[name] & mask == value for name, value, mask in match)
            ]
            if not matching:
                break
            best = max(matching, key=lambda mod: mod.priority)
            assert sum(mod.priority == best.priority for mod in matching) == 1, "rules overlap"
            table = None
            for instruction in best.instructions:
                if instruction.type == ofp.OFPIT_GOTO_TABLE:
                    table = instruction.table_id
                elif instruction.type == ofp.OFPIT_WRITE_METADATA:
                    metadata = instruction.metadata
                else:
                    tags = self._act(instruction.actions, port, tags, out)
        return out

    def _act(self, actions, port, tags, out):
        for action in actions:
            if action.type == ofp.OFPAT_OUTPUT:
                if action.port != port:  # a switch drops what is sent to the port it came by
                    out.append((port if action.port == ofp.OFPP_IN_PORT else action.port, tags))
            elif action.type == ofp.OFPAT_PUSH_VLAN:
                tags = (tags[0], *tags)
            elif action.type == ofp.OFPAT_POP_VLAN:
                tags = tags[1:]
            elif action.type == ofp.OFPAT_GROUP:
                live = [b for b in self.groups[action.group_id][0] if self.ports[b.watch_port]]
                self._act(live[0].actions if live else (), port, tags, out)
            elif action.key == "vlan_vid":
                tags = ((action.value & 0xFFF, tags[0][1]), *tags[1:])
            else:
                tags = ((tags[0][0], action.value), *tags[1:])
        return tags
