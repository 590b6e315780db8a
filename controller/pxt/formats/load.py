"""One way in for every kind of network: find it, tell its format, and give it its demands."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pxt.formats import shipped
from pxt.formats.demand_table import read_demands
from pxt.formats.graphs import gml, gnpy, graphml, sndlib
from pxt.formats.graphs.draft import Draft
from pxt.formats.network_file import read_network
from pxt.formats.parsing.document import Document
from pxt.formats.parsing.fields import MAX_NAME
from pxt.formats.parsing.text import (
    Notify,
    PathLike,
    check_length,
    error_at,
    log_note,
    quoted,
    read_text,
)
from pxt.formats.parsing.xml_tree import Element, parse_xml
from pxt.formats.plan_file import is_plan, read_plan
from pxt.formats.traffic import Traffic, best_connected, with_traffic
from pxt.model import Network, Plan, PxtError
from pxt.model.errors import suggestion
from pxt.model.plan import Bandwidth
from pxt.model.wiring import Wiring

_FORMATS = "our YAML or JSON, SNDlib native or XML, GML, GraphML and GNPy JSON"
_RESULT = 'a drill result, not a network. Read it with "pxt-lab report".'
_NOT_NETWORKS = {
    "steps": "a scenario, not a network. Give NETWORK before it.",
    "faults": _RESULT,
    "runs": _RESULT,
}
_NO_VOLUMES = "there are no volumes here for --channel-rate to divide"


@dataclass(frozen=True)
class Loaded:
    """A network, with the saved plan it came from and that plan's stated bandwidth, if any."""

    network: Network
    plan: Plan | None = None
    stated: Bandwidth | None = None


def load_network(
    source: PathLike,
    *,
    demands: PathLike | None = None,
    traffic: Traffic | None = None,
    per_pair: int | None = None,
    large: Sequence[str] = (),
    channel_rate: float | None = None,
    notify: Notify = log_note,
) -> Network:
    """Read a network from a file in any supported format, a saved plan, or a shipped name.

    Args:
        source: A path or a name. An existing file wins over a shipped network of that name.
        demands: A CSV list or matrix, to replace the network's own demands.
        traffic: A pattern to replace them; ``with_traffic`` explains ``per_pair`` and ``large``.
        channel_rate: The volume that one channel carries, for SNDlib and CSV volumes.
        notify: Told of merged edges, renamed nodes and the like. Logs a warning by default.

    Raises:
        PxtError: With the file, the line and the cause.

    >>> network = load_network("grid-3x4", traffic="neighbor")
    >>> len(network.nodes), len(network.links), len(network.demands)
    (12, 17, 170)
    """
    return load(source, demands, traffic, per_pair, large, channel_rate, notify).network


def load(
    source: PathLike | Network,
    demands: PathLike | None = None,
    traffic: Traffic | None = None,
    per_pair: int | None = None,
    large: Sequence[str] = (),
    channel_rate: float | None = None,
    notify: Notify = log_note,
) -> Loaded:
    """Like ``load_network``, but keep a saved plan's routes, and take a network that is read."""
    if demands is not None and traffic:
        raise PxtError("give --demands or --traffic, not both")
    if per_pair is not None and not traffic:
        raise PxtError("--per-pair needs --traffic")
    if large and traffic != "unbalanced":
        raise PxtError("--large needs --traffic unbalanced")
    if channel_rate is not None and (traffic or not 0 < channel_rate < float("inf")):
        raise PxtError("--channel-rate must be above 0, and does not go with --traffic")
    file = f"--topo {source.name}" if isinstance(source, Network) else os.fspath(source)
    is_shipped = file in shipped.shipped_names() and not os.path.isfile(file)
    own_demands = demands is None and not traffic
    if not (is_shipped or isinstance(source, Network)):
        loaded = _load_file(file, channel_rate, own_demands, notify)
    elif own_demands and channel_rate:
        raise error_at(file, None, _NO_VOLUMES)
    else:
        loaded = Loaded(source if isinstance(source, Network) else shipped.load_shipped(file))
    network = loaded.network
    if demands is not None:
        listed = read_demands(demands, network.nodes, channel_rate, notify)
        network = replace(network, demands=listed)
    if traffic:
        large = _split(large, network) or (shipped.large_nodes(file) if is_shipped else ())
        if traffic == "unbalanced" and not large:
            chosen = ", ".join(map(quoted, best_connected(network)))
            notify(f"the large nodes are {chosen}, which have the most links; see --large")
        network = with_traffic(network, traffic, per_pair=per_pair, large=large)
    if isinstance(source, Network):
        network = with_trunks(network)
    return replace(loaded, network=network)


def with_trunks(network: Network) -> Network:
    """The network with a trunk on a new port wherever a VLAN demand ends at a node with none."""
    ends = {end for demand in network.demands if not demand.hosts for end in demand.ends}
    wiring, nodes = Wiring(network), dict(network.nodes)
    for name in ends - wiring.client.keys():
        taken = *wiring.links[name], *wiring.host_ports[name]
        nodes[name] = replace(nodes[name], client_port=max(taken, default=0) + 1)
    return replace(network, nodes=nodes)


def _split(names: Sequence[str], network: Network) -> list[str]:
    """Take commas as separators, except in a node's own name."""
    return [
        part.strip()
        for name in names
        for part in ([name] if name in network.nodes else name.split(","))
    ]


def _read(file: str) -> Document | Draft:
    """Tell the format from the content, so that the file's name does not matter."""
    if not os.path.exists(file):
        advice = suggestion(file, shipped.shipped_names()) or ' "pxt networks" lists the names.'
        raise error_at(file, None, f"no such file or shipped network.{advice}")
    # GML's specification prescribes Latin-1; the other formats say so if they are not UTF-8.
    text = read_text(file, fallback="cp1252" if file.lower().endswith(".gml") else None)
    start = re.sub(r"(?m)^[ \t]*#.*", "", text[:100_000]).lstrip()
    if start.startswith("<") and not start.startswith("<<"):
        check_length(text, file)
        return _read_xml(parse_xml(text, file))
    if re.match(r"\?SNDlib|(META|NODES)\s*\(", start):
        check_length(text, file)
        return sndlib.read_native(text, file)
    if re.match(r'(\w+[ \t]+("[^"]*"|[\w.]+)\s+){0,20}graph\s*\[', start):
        check_length(text, file)
        return gml.read_gml(text, file)
    if file.lower().endswith(".py") or re.search(r"(?m)^(from|import) mininet\b", start):
        cause = f"a Python file is run only if you ask for that. Use --custom {file} --topo NAME."
        raise error_at(file, None, cause)
    if file.lower().endswith((".csv", ".tsv")):
        raise error_at(file, None, "a CSV file holds demands, not a network. Use it in --demands.")
    document = Document.parse(text, file)
    if not isinstance(document.data, dict):
        raise document.error((), f"not a network. The formats are {_FORMATS}.")
    if "elements" in document.data and "links" not in document.data:
        return gnpy.read_gnpy(document)
    return document


def _read_xml(root: Element) -> Draft:
    if root.tag == "graphml":
        return graphml.read_graphml(root)
    if root.tag == "network":
        return sndlib.read_xml(root)
    raise root.error(f"<{root.tag}> is not a network. The formats are {_FORMATS}.")


def _load_file(file: str, rate: float | None, own_demands: bool, notify: Notify) -> Loaded:
    content = _read(file)
    stem = re.sub(r"[\0-\x1f\x7f-\x9f\ud800-\udfff\u2028\u2029]", "?", Path(file).stem)
    name = stem[:MAX_NAME].strip() or "network"
    if isinstance(content, Draft):
        network = content.network(name, notify)
        if own_demands and content.has_volumes:
            return Loaded(replace(network, demands=content.demands(rate, notify)))
        loaded = Loaded(network)
    elif isinstance(content.data, dict) and (kinds := _NOT_NETWORKS.keys() & content.data.keys()):
        raise error_at(file, None, f"this is {_NOT_NETWORKS[min(kinds)]}")
    elif is_plan(content):
        plan, stated = read_plan(content)
        loaded = Loaded(plan.network, plan, stated)
    else:
        loaded = Loaded(read_network(content, name, notify))
    if own_demands and rate:
        raise error_at(file, None, _NO_VOLUMES)
    return loaded
