"""An OpenFlow 1.3 switch in memory. It decodes and encodes by os-ken, not by our code."""

import functools
import itertools
import struct
from collections import Counter, deque
from typing import NamedTuple

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

PRESENT, TAG = ofp.OFPVID_PRESENT, 0x8100
BROADCAST = (1 << 48) - 1
_interfaces = itertools.count(0xFE0000000001)


class Frame(NamedTuple):
    """``tags`` are (id, code point), the outer one first."""

    dst: int = 2
    src: int = 4
    tags: tuple = ()
    kind: int = 0x88B5
    payload: bytes = b""

    @classmethod
    def parse(cls, data):
        tags, at = [], 12
        while (word := struct.unpack_from("!HH", data + bytes(2), at))[0] == TAG:
            tags.append((word[1] & 0xFFF, word[1] >> 13))
            at += 4
        dst, src = (int.from_bytes(data[i : i + 6], "big") for i in (0, 6))
        return cls(dst, src, tuple(tags), word[0], data[at + 2 :])

    def __bytes__(self):
        tags = b"".join(struct.pack("!HH", TAG, point << 13 | vlan) for vlan, point in self.tags)
        addresses = (self.dst << 48 | self.src).to_bytes(12, "big")
        return addresses + tags + self.kind.to_bytes(2, "big") + self.payload


def _number(value):
    return int(value.replace(":", ""), 16) if isinstance(value, str) else value


def _message(kind, xid, body=b""):
    return struct.pack("!BBHI", 4, kind, 8 + len(body), xid) + body


@functools.lru_cache(maxsize=10_000)
def _packet_in_head(port, cookie):
    head = bytearray(struct.pack("!IHBBQ", ofp.OFP_NO_BUFFER, 0, ofp.OFPR_ACTION, 0, cookie))
    parser.OFPMatch(in_port=port).serialize(head, len(head))
    return bytes(head) + bytes(2)


@functools.lru_cache(maxsize=100_000)
def decode_flow(body):
    message = _message(ofp.OFPT_FLOW_MOD, 0, body)
    mod = parser.OFPFlowMod.parser(None, 4, ofp.OFPT_FLOW_MOD, len(message), 0, message)
    match = tuple(
        (name, *map(_number, value if isinstance(value, tuple) else (value, -1)))
        for name, value in mod.match.items()
    )
    return mod, match


@functools.lru_cache(maxsize=100_000)
def decode_buckets(body):
    buckets, offset = [], 8
    while offset < len(body):
        buckets.append(parser.OFPBucket.parser(body, offset))
        offset += buckets[-1].len
    return buckets


class FakeSwitch:
    """Holds what it is sent in ``inbox``, and its own messages in ``outbox``, until asked to work.

    ``frames_out`` has what the controller has had it send: the port, the frame and how it came.
    """

    def __init__(self, ports, name=""):
        self.name, self.ports, self.addresses = name, {}, {}
        self.flows, self.groups, self.meters, self.hits = {}, {}, {}, Counter()
        self.inbox, self.outbox, self.frames_out = deque(), deque(), []
        self.connected, self.writes, self.changes = False, [], 0
        self.refuses = lambda mod: False
        self.error = ofp.OFPET_FLOW_MOD_FAILED, ofp.OFPFMFC_TABLE_FULL
        self.frames_in, self.bytes_in = Counter(), Counter()
        self.barred, self.vlan_limit = set(), 2
        self.disabled, self.obeys_port_mod = set(), True
        self._cache, self._cached_at = {}, None
        for port in ports:
            self.set_port(port, True)

    def send(self, data):
        self.writes.append(data)
        self.inbox.append(data)

    def close(self):
        self.connected = False
        self.inbox.clear()
        self.outbox.clear()

    def wipe(self):
        for held in self.flows, self.groups, self.meters, self._cache:
            held.clear()

    def rules(self):
        """Each flow as decoded and as sent, by its table, priority and match."""
        shapes = (shape for table in self.flows.values() for shape in table.values())
        return {
            key: flow for shape in shapes for same in shape.values() for key, flow in same.items()
        }

    def tables(self):
        return {key: body for key, (_, body) in self.rules().items()}, dict(self.groups)

    def set_port(self, port, up):
        """A port that is not there is made. With None, it is deleted."""
        if self.ports.get(port) != up:
            if port not in self.ports:
                self.addresses[port] = next(_interfaces).to_bytes(6, "big")
            self.ports[port] = up
            self.announce(port)
            if up is None:
                del self.ports[port]

    def announce(self, port):
        reason = ofp.OFPPR_DELETE if self.ports[port] is None else ofp.OFPPR_MODIFY
        self._say(ofp.OFPT_PORT_STATUS, 0, struct.pack("!B7x", reason) + self._port(port))

    def packet_in(self, port, frame, cookie):
        self._say(ofp.OFPT_PACKET_IN, 0, _packet_in_head(port, cookie) + bytes(frame))

    def apply(self):
        """Carry out the next write."""
        data, offset = self.inbox.popleft(), 0
        while offset < len(data):
            _, kind, length, xid = struct.unpack_from("!BBHI", data, offset)
            self._handle(kind, xid, data[offset + 8 : offset + length])
            offset += length

    def _say(self, kind, xid, body=b""):
        if self.connected:
            self.outbox.append(_message(kind, xid, body))

    def _port(self, port):
        config = ofp.OFPPC_NO_FWD * (port in self.barred)
        config |= ofp.OFPPC_PORT_DOWN * (port in self.disabled)
        state = ofp.OFPPS_LIVE if self.ports[port] else ofp.OFPPS_LINK_DOWN
        details = port, self.addresses[port], b"", config, state, *[0] * 6
        return struct.pack(ofp.OFP_PORT_PACK_STR, *details)

    def _handle(self, kind, xid, body):
        if kind == ofp.OFPT_FLOW_MOD:
            self.flow_mod(xid, body)
        elif kind in (ofp.OFPT_GROUP_MOD, ofp.OFPT_METER_MOD):
            held = self.groups if kind == ofp.OFPT_GROUP_MOD else self.meters
            command, number = struct.unpack_from("!H2xI", body)
            if command == ofp.OFPGC_MODIFY and number not in held:
                error = (6, 8) if kind == ofp.OFPT_GROUP_MOD else (12, 3)
                self._say(ofp.OFPT_ERROR, xid, struct.pack("!HH", *error))
                return
            self.changes += 1
            assert (number in held) == (command != ofp.OFPGC_ADD)
            held[number] = bytes(2) + body[2:]
            if command == ofp.OFPGC_DELETE:
                del held[number]
        elif kind == ofp.OFPT_PORT_MOD:
            port, address, config, mask, _ = struct.unpack(ofp.OFP_PORT_MOD_PACK_STR, body)
            assert (address, mask) == (self.addresses[port], ofp.OFPPC_PORT_DOWN)
            if self.obeys_port_mod:  # and says nothing of it, which OpenFlow 1.3 allows
                (self.disabled.add if config else self.disabled.discard)(port)
        elif kind == ofp.OFPT_BARRIER_REQUEST:
            self._say(ofp.OFPT_BARRIER_REPLY, xid)
        elif kind == ofp.OFPT_PACKET_OUT:
            size = int.from_bytes(body[8:10], "big")
            port, frame = parser.OFPAction.parser(body, 16).port, Frame.parse(body[16 + size :])
            if port == ofp.OFPP_TABLE:
                self.frames_out += self.forward(int.from_bytes(body[4:8], "big"), frame)
            else:
                self.frames_out += [(port, frame, None)] * (size // 16)
        else:
            assert kind == ofp.OFPT_MULTIPART_REQUEST
            self._say(ofp.OFPT_MULTIPART_REPLY, xid, body[:8] + b"".join(self._list(body)))

    def flow_mod(self, xid, body):
        mod, match = decode_flow(body)
        if self.refuses(mod):
            self._say(
                ofp.OFPT_ERROR,
                xid,
                struct.pack("!HH4x", *self.error) + _message(ofp.OFPT_FLOW_MOD, xid, body),
            )
            return
        self.changes += 1
        masks = tuple((name, mask) for name, _, mask in match)
        shape = self.flows.setdefault(mod.table_id, {}).setdefault(masks, {})
        same = shape.setdefault(tuple(value for _, value, _ in match), {})
        key = mod.table_id, mod.priority, match
        if mod.command == ofp.OFPFC_DELETE_STRICT:
            del same[key]
            return
        assert mod.command == ofp.OFPFC_ADD
        same[key] = mod, body
        for instruction in mod.instructions:
            assert instruction.type != ofp.OFPIT_METER or instruction.meter_id in self.meters
            for action in getattr(instruction, "actions", ()):
                assert action.type != ofp.OFPAT_GROUP or action.group_id in self.groups

    def _list(self, request):
        kind = int.from_bytes(request[:2], "big")
        if kind == ofp.OFPMP_DESC:
            texts = b"", b"Open vSwitch", b"", b"", self.name.encode()
            yield struct.pack(ofp.OFP_DESC_PACK_STR, *texts)
        elif kind == ofp.OFPMP_PORT_DESC:
            yield from map(self._port, self.ports)
        elif kind == ofp.OFPMP_PORT_STATS:
            for port in self.ports:
                counts = self.frames_in[port], 0, self.bytes_in[port], *[0] * 11
                yield struct.pack(ofp.OFP_PORT_STATS_PACK_STR, port, *counts)
        elif kind == ofp.OFPMP_FLOW:
            cookie, mask = struct.unpack_from("!QQ", request, 24)
            wanted = set(parser.OFPMatch.parser(request, 40).items())
            for key, (mod, body) in self.rules().items():
                is_asked = request[8] in (mod.table_id, ofp.OFPTT_ALL)
                is_asked = is_asked and (not wanted or wanted <= set(mod.match.items()))
                if is_asked and mod.cookie & mask == cookie:
                    head = len(body) + 8, mod.table_id, 0, 0, mod.priority, 0, 0, 0, mod.cookie
                    head = struct.pack(ofp.OFP_FLOW_STATS_0_PACK_STR, *head, self.hits[key], 0)
                    yield head + body[40:]
        else:
            held = {ofp.OFPMP_GROUP_DESC: self.groups, ofp.OFPMP_METER_CONFIG: self.meters}[kind]
            yield from (len(body).to_bytes(2, "big") + body[2:] for body in held.values())

    def forward(self, port, frame):
        """Where a frame goes: each port, the frame there, and its input port and rule's cookie."""
        if (now := (self.changes, *self.ports.values())) != self._cached_at:
            self._cached_at, self._cache = now, {}
        if (out := self._cache.get((port, frame))) is None:
            out = []
            self._look_up(0, port, frame, 0, out, max(0, len(frame.tags) - self.vlan_limit))
            if not frame.payload:  # as tests walk the same empty frames over and over
                self._cache[port, frame] = out
        return out

    def _look_up(self, table, port, frame, metadata, out, unread):
        """``unread`` counts the inner tags that are beyond the switch's ``vlan_limit``."""
        while table is not None:
            vlan, point = frame.tags[0] if len(frame.tags) > unread else (-PRESENT, 0)
            fields = {"in_port": port, "metadata": metadata, "vlan_vid": vlan + PRESENT}
            fields.update(vlan_pcp=point, eth_dst=frame.dst, eth_src=frame.src)
            fields["eth_type"] = TAG if unread else frame.kind
            matching = [
                flow
                for masks, shape in self.flows.get(table, {}).items()
                for flow in shape.get(tuple([fields[n] & mask for n, mask in masks]), {}).items()
            ]
            if not matching:
                return
            key, (best, _) = max(matching, key=lambda flow: flow[0][1])
            assert sum(other[1] == key[1] for other, _ in matching) == 1, "rules overlap"
            self.hits[key] += 1
            table = None
            for instruction in best.instructions:
                if instruction.type == ofp.OFPIT_GOTO_TABLE:
                    table = instruction.table_id
                elif instruction.type == ofp.OFPIT_WRITE_METADATA:
                    metadata = metadata & ~instruction.metadata_mask | instruction.metadata
                elif instruction.type == ofp.OFPIT_APPLY_ACTIONS:
                    frame = self._act(instruction.actions, (port, best.cookie), frame, out, unread)

    def _act(self, actions, came, frame, out, unread):
        for action in actions:
            port, tags = came[0], frame.tags
            if action.type == ofp.OFPAT_OUTPUT:
                if action.port != port:  # a switch drops what is sent to the port it came by
                    out.append(
                        (port if action.port == ofp.OFPP_IN_PORT else action.port, frame, came)
                    )
            elif action.type == ofp.OFPAT_PUSH_VLAN:
                frame = frame._replace(tags=(tags[0] if tags else (0, 0), *tags[:1]))
            elif action.type == ofp.OFPAT_POP_VLAN:
                frame = frame._replace(tags=tags[1:])
            elif action.type == ofp.OFPAT_GROUP:
                buckets = decode_buckets(self.groups[action.group_id])
                live = (b for b in buckets if self.ports.get(b.watch_port, b.watch_port > 1 << 16))
                copies = self.groups[action.group_id][2] == ofp.OFPGT_ALL
                for bucket in list(live)[: None if copies else 1]:
                    self._act(bucket.actions, came, frame, out, unread)
            elif action.type == ofp.OFPAT_EXPERIMENTER:
                self._look_up(action.table_id, port, frame, 0, out, unread)
            elif action.key == "vlan_vid":
                frame = frame._replace(tags=((action.value & 0xFFF, tags[0][1]), *tags[1:]))
            elif action.key == "vlan_pcp":
                frame = frame._replace(tags=((tags[0][0], action.value), *tags[1:]))
            else:
                frame = frame._replace(**{action.key[4:]: _number(action.value)})
        return frame
