"""Networks, demands and plans, in and out of files."""

from pxt.formats.demands import parse_demands
from pxt.formats.export import routes_csv, to_networkx
from pxt.formats.graphs.in_memory import from_networkx
from pxt.formats.graphs.mininet_topo import from_mininet
from pxt.formats.load import load_network
from pxt.formats.network_file import network_from_json, network_to_json
from pxt.formats.parsing.document import Document
from pxt.formats.plan_file import (
    load_plan,
    plan_from_json,
    plan_to_json,
    routed_from_json,
    routed_to_json,
)
from pxt.formats.shipped import shipped_names
from pxt.formats.traffic import with_traffic

__all__ = [
    "Document",
    "from_mininet",
    "from_networkx",
    "load_network",
    "load_plan",
    "network_from_json",
    "network_to_json",
    "parse_demands",
    "plan_from_json",
    "plan_to_json",
    "routed_from_json",
    "routed_to_json",
    "routes_csv",
    "shipped_names",
    "to_networkx",
    "with_traffic",
]
