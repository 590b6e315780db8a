"""Runs Faucet as one stack on a drill's topology. Start it with the Python that has Faucet:

python3 -m venv /opt/faucet && /opt/faucet/bin/pip install faucet
faucet="/opt/faucet/bin/python examples/faucet_stack.py"
sudo pxt-lab drill nobel-us --controller-command "$faucet" --settle 8
"""

import copy
import json
import os
import sys
from pathlib import Path

import networkx as nx

QUICK = {
    "lldp_beacon": {"send_interval": 1, "max_per_interval": 100},  # by default 5 s, and 5
    "fast_advertise_interval": 1,  # which paces the LLDP frames too; by default 5 s
    "ignore_learn_ins": 0,  # by default every tenth frame from a new place is ignored
    "cache_update_guard_time": 1,  # until a host is learnt again in one place; by default 150 s
}
# A stack link is down when so many beacons are missing; a port-down alone does not count. Whatever
# the interval, Faucet's own timer sends them 5 to 7 s apart, so with fewer, whole links would flap.
LOST_BEACONS = 8


def configuration(topology):
    switches = {
        switch["dpid"]: {"dp_id": switch["dpid"], "hardware": "Open vSwitch", "interfaces": {}}
        for switch in topology["switches"]
    }
    for host in topology["hosts"]:
        switches[host["dpid"]]["interfaces"][host["port"]] = {"native_vlan": "hosts"}
    for link in topology["links"]:
        for near, far in link["ends"], link["ends"][::-1]:
            stack = {"dp": f"s{far['dpid']}", "port": far["port"]}
            port = {"stack": stack, "max_lldp_lost": LOST_BEACONS}
            switches[near["dpid"]]["interfaces"][near["port"]] = port
    graph = nx.Graph([[end["dpid"] for end in link["ends"]] for link in topology["links"]])
    # The most central switch is the root, and the next stands by.
    closeness = nx.closeness_centrality(graph)
    for priority, dpid in enumerate(sorted(graph, key=closeness.get, reverse=True)[:2], start=1):
        switches[dpid]["stack"] = {"priority": priority}
    dps = {f"s{dpid}": {**switch, **copy.deepcopy(QUICK)} for dpid, switch in switches.items()}
    return {"vlans": {"hosts": {"vid": 100}}, "dps": dps}


def main():
    from ruamel.yaml import YAML

    topology = Path(os.environ["PXT_LAB_TOPOLOGY"])
    file = topology.with_name("faucet.yaml")
    YAML().dump(configuration(json.loads(topology.read_text())), file)
    os.environ.update(
        PATH=f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        FAUCET_CONFIG=str(file),
        FAUCET_LOG="STDOUT",
        FAUCET_EXCEPTION_LOG="STDERR",
        FAUCET_LOG_LEVEL="WARNING",
        FAUCET_PROMETHEUS_ADDR="127.0.0.1",
    )
    host, port = os.environ["PXT_LAB_HOST"], os.environ["PXT_LAB_PORT"]
    flags = f"--ryu-ofp-listen-host={host}", f"--ryu-ofp-tcp-listen-port={port}"
    os.execvp("faucet", ["faucet", *flags])


if __name__ == "__main__":
    main()
