"""Shortest paths, with a fast-failover group at every hop. The controller has no part in a failure.

    sudo pxt-lab drill nobel-us --app examples/fast_failover.py --each link

The switch beside a cut tags a frame with the link's number. The tag leads it to its host by the
shortest path without that link. So any one cut is survived, and no capacity is reserved.
"""

import json
import os
from pathlib import Path

import networkx as nx
from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import MAIN_DISPATCHER, set_ev_cls
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

output = parser.OFPActionOutput


class FastFailover(OSKenApp):
    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        topology = json.loads(Path(os.environ["PXT_LAB_TOPOLOGY"]).read_text())
        self.hosts, self.graph = topology["hosts"], nx.MultiGraph()
        self.graph.add_nodes_from(switch["dpid"] for switch in topology["switches"])
        for tag, link in enumerate(topology["links"], start=1):
            ports = {end["dpid"]: end["port"] for end in link["ends"]}
            self.graph.add_edge(*ports, key=tag, ports=ports)

    def next_hops(self, host, without=None):
        """For each switch that can reach the host: the next switch, the link's tag, the port."""
        graph = nx.subgraph_view(self.graph, filter_edge=lambda a, b, tag: tag != without)
        links = ((a, b, *min(graph[a][b].items())) for a, b in nx.bfs_edges(graph, host["dpid"]))
        return {b: (a, tag, link["ports"][b]) for a, b, tag, link in links}

    @set_ev_cls(ofp_event.EventOFPStateChange, MAIN_DISPATCHER)
    def on_switch(self, event):
        switch = event.datapath

        def add(table, priority, actions, then=(), **match):
            steps = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions), *then]
            rule = {"priority": priority, "match": parser.OFPMatch(**match), "instructions": steps}
            switch.send_msg(parser.OFPFlowMod(switch, table_id=table, **rule))

        switch.send_msg(parser.OFPGroupMod(switch, ofp.OFPGC_DELETE, 0, ofp.OFPG_ALL))
        forward = [parser.OFPInstructionGotoTable(1)]
        add(0, 0, [], forward)
        for number, host in enumerate(self.hosts):
            mac, hops = host["mac"], self.next_hops(host)
            readdress = [parser.OFPActionSetField(eth_dst=mac)]
            add(0, 1, readdress, forward, eth_type=0x0806, arp_tpa=host["ip"])
            if switch.id == host["dpid"]:
                deliver, tagged = output(host["port"]), (ofp.OFPVID_PRESENT, ofp.OFPVID_PRESENT)
                add(1, 1, [deliver], eth_dst=mac)
                add(1, 3, [parser.OFPActionPopVlan(), deliver], eth_dst=mac, vlan_vid=tagged)
            if switch.id not in hops:
                continue
            _, own, port = hops[switch.id]
            detours = {tag: self.next_hops(host, tag).get(switch.id) for _, tag, _ in hops.values()}
            for tag, hop in detours.items():
                if hop:
                    add(1, 3, [output(hop[2])], eth_dst=mac, vlan_vid=ofp.OFPVID_PRESENT | tag)
            spare = detours[own][2] if detours[own] else port
            label = parser.OFPActionSetField(vlan_vid=ofp.OFPVID_PRESENT | own)
            # A frame can leave by the port that it came in by only as IN_PORT.
            for way, (leave, match) in enumerate(
                [(spare, {}), (ofp.OFPP_IN_PORT, {"in_port": spare})]
            ):
                detour = [parser.OFPActionPushVlan(), label, output(leave)]
                choices = (port, [output(port)]), (spare, detour)
                buckets = [parser.OFPBucket(watch_port=p, actions=do) for p, do in choices]
                group = 2 * number + way
                switch.send_msg(parser.OFPGroupMod(switch, 0, ofp.OFPGT_FF, group, buckets))
                add(1, 1 + way, [parser.OFPActionGroup(group)], eth_dst=mac, **match)
