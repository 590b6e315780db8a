"""Shortest paths, worked out again whenever a port changes.

    sudo pxt-lab drill nobel-us --app examples/reactive.py --each link

It is written to be quick: it has the topology from the drill's file, no frame goes to the
controller, a cut moves no route that is still a shortest one, and only changes are sent.
"""

import json
import os
from pathlib import Path

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import MAIN_DISPATCHER, set_ev_cls
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser


class Reactive(OSKenApp):
    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        topology = json.loads(Path(os.environ["PXT_LAB_TOPOLOGY"]).read_text())
        self.hosts = topology["hosts"]
        self.cables = {switch["dpid"]: {} for switch in topology["switches"]}
        for link in topology["links"]:
            for near, far in link["ends"], link["ends"][::-1]:
                self.cables[near["dpid"]][near["port"]] = far["dpid"], far["port"]
        self.switches, self.down, self.sent = {}, set(), {}

    @set_ev_cls(ofp_event.EventOFPStateChange, MAIN_DISPATCHER)
    def on_switch(self, event):
        switch = event.datapath
        self.switches[switch.id] = switch
        self.sent = {key: port for key, port in self.sent.items() if key[0] != switch.id}
        for port in switch.ports.values():
            self.note_port(switch.id, port)
        # An ARP request is sent to its target alone, so nothing is ever flooded.
        forward = parser.OFPInstructionGotoTable(1)
        self.add(switch, 0, 0, [forward])
        for host in self.hosts:
            readdress = self.apply(parser.OFPActionSetField(eth_dst=host["mac"]))
            self.add(switch, 0, 1, [readdress, forward], eth_type=0x0806, arp_tpa=host["ip"])
        self.route()

    @set_ev_cls(ofp_event.EventOFPPortStatus, MAIN_DISPATCHER)
    def on_port(self, event):
        before = self.down.copy()
        self.note_port(event.msg.datapath.id, event.msg.desc)
        if self.down != before:
            self.route(hurry=self.down > before)

    def note_port(self, dpid, port):
        is_down = port.state & ofp.OFPPS_LINK_DOWN or port.config & ofp.OFPPC_PORT_DOWN
        (self.down.add if is_down else self.down.discard)((dpid, port.port_no))

    def route(self, hurry=False):
        whole = {
            dpid: {p: far[0] for p, far in ports.items() if self.down.isdisjoint([(dpid, p), far])}
            for dpid, ports in self.cables.items()
        }
        for host in self.hosts:
            hops, reached = {host["dpid"]: 0}, [host["dpid"]]
            for dpid in reached:
                nearer = []
                for port, far in whole[dpid].items():
                    if far not in hops:
                        hops[far] = hops[dpid] + 1
                        reached.append(far)
                    elif hops[far] < hops[dpid]:
                        nearer.append(port)
                ports = nearer or [host["port"]]
                self.point(dpid, host, ports if hurry else ports[:1])

    def point(self, dpid, host, ports):
        if dpid in self.switches and self.sent.get((dpid, host["mac"])) not in ports:
            self.sent[dpid, host["mac"]] = ports[0]
            leave = self.apply(parser.OFPActionOutput(ports[0]))
            self.add(self.switches[dpid], 1, 1, [leave], eth_dst=host["mac"])

    @staticmethod
    def apply(action):
        return parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [action])

    @staticmethod
    def add(switch, table, priority, instructions, **match):
        rule = {"table_id": table, "priority": priority, "match": parser.OFPMatch(**match)}
        switch.send_msg(parser.OFPFlowMod(switch, instructions=instructions, **rule))
