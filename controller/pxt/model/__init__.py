"""Plain data: networks, demands, plans and trails."""

from pxt.model.errors import PxtError
from pxt.model.network import (
    MAX_CHANNELS,
    Demand,
    Link,
    LinkId,
    Network,
    Node,
    link_id,
    link_label,
    node_pair,
)
from pxt.model.options import Options, scheme_of
from pxt.model.plan import Blocked, Plan, RoutedDemand, Span, trails
from pxt.model.route import Channel, Route
from pxt.model.schemes import Scheme
from pxt.model.trails import Trail

__all__ = [
    "MAX_CHANNELS",
    "Blocked",
    "Channel",
    "Demand",
    "Link",
    "LinkId",
    "Network",
    "Node",
    "Options",
    "Plan",
    "PxtError",
    "Route",
    "RoutedDemand",
    "Scheme",
    "Span",
    "Trail",
    "link_id",
    "link_label",
    "node_pair",
    "scheme_of",
    "trails",
]
