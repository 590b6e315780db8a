"""One way in for every kind of network: find it, read it, and give it its demands."""

from __future__ import annotations

import contextlib
import gc
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from pxt.formats import shipped
from pxt.formats.building.build import build
from pxt.formats.building.choices import Choices, Parallel
from pxt.formats.building.draft import Account
from pxt.formats.building.volumes import NO_VOLUMES
from pxt.formats.demand_file import DemandReader
from pxt.formats.detect import read_content
from pxt.formats.graphs import gnpy
from pxt.formats.graphs.miniedit import is_miniedit, read_miniedit
from pxt.formats.network_file import read_network
from pxt.formats.parsing.document import Document
from pxt.formats.parsing.fields import MAX_NAME
from pxt.formats.parsing.text import NOT_A_NETWORK, Notify, PathLike, error_at, log_note, quoted
from pxt.formats.parsing.workbook import Workbook
from pxt.formats.plan_file import is_plan, read_plan
from pxt.formats.tables.readings import read_links
from pxt.formats.tables.sheets import read_workbook
from pxt.formats.traffic import Traffic, best_connected, with_traffic
from pxt.model import Network, Plan, PxtError
from pxt.model.errors import suggestion
from pxt.model.plan import Bandwidth
from pxt.model.wiring import Wiring

_RESULT = 'a drill result, not a network. Read it with "pxt-lab report".'
_NOT_NETWORKS = {
    "steps": "a scenario, not a network. Give NETWORK before it.",
    "faults": _RESULT,
    "runs": _RESULT,
    "routes": "a file of routes, not a network. Give it to --routes, after a network.",
}
_ONLY_DEMANDS = "this holds demands, and no links. Give it to --demands, after a network."


@dataclass(frozen=True)
class Loaded:
    """A network, with the saved plan it came from and that plan's stated bandwidth, if any.

    ``account`` says what was understood of the network's file, and ``demand_account`` of a file
    of demands. ``aliases`` gives the node for each other name that demands may use.
    """

    network: Network
    plan: Plan | None = None
    stated: Bandwidth | None = None
    account: Account = field(default_factory=lambda: Account("network file"))
    demand_account: Account | None = None
    aliases: Mapping[str, str] = field(default_factory=dict)


def load_network(
    source: PathLike,
    *,
    demands: PathLike | None = None,
    traffic: Traffic | None = None,
    per_pair: int | None = None,
    large: Sequence[str] = (),
    channel_rate: float | None = None,
    use: Mapping[str, str] | None = None,
    parallel: Parallel = "merged",
    notify: Notify = log_note,
) -> Network:
    """Read a network from a file in any supported format, a saved plan, or a shipped name.

    Args:
        source: A path or a name. An existing file wins over a shipped network of that name.
        demands: A file of demands, to replace the network's own demands.
        traffic: A pattern to replace them; ``with_traffic`` explains ``per_pair`` and ``large``.
        channel_rate: The volume that one channel carries, where demands are volumes.
        use: The column or attribute for a field, as in ``{"km": "weight"}``.
        parallel: "separate" keeps apart several links between two nodes in another program's file.
        notify: Told of merged edges, renamed nodes and the like. Logs a warning by default.

    Raises:
        PxtError: With the file, the line and the cause.

    >>> network = load_network("grid-3x4", traffic="neighbor")
    >>> len(network.nodes), len(network.links), len(network.demands)
    (12, 17, 170)
    """
    loaded = load(source, demands, traffic, per_pair, large, channel_rate, notify, use, parallel)
    return loaded.network


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading keeps nearly all that it makes, so looking for garbage only slows large files."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def load(
    source: PathLike | Network,
    demands: PathLike | None = None,
    traffic: Traffic | None = None,
    per_pair: int | None = None,
    large: Sequence[str] = (),
    channel_rate: float | None = None,
    notify: Notify = log_note,
    use: Mapping[str, str] | None = None,
    parallel: Parallel = "merged",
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
    is_shipped = shipped.is_shipped(file)
    own_demands = demands is None and not traffic
    choices = Choices(use, parallel)
    if not (is_shipped or isinstance(source, Network)):
        loaded = _load_file(file, channel_rate, own_demands, choices, notify)
    elif own_demands and channel_rate:
        raise error_at(file, None, NO_VOLUMES)
    elif isinstance(source, Network):
        loaded = Loaded(source, account=Account("Mininet topology"))
    elif shipped.entry_of(file).is_plan:
        loaded = _load_document(shipped.shipped_document(file), file, choices, notify)
    else:
        loaded = Loaded(shipped.load_shipped(file), account=Account("shipped network"))
    large = large or (shipped.entry_of(file).large if is_shipped else ())
    network, names = loaded.network, _names(loaded)
    if demands is not None:
        reader = DemandReader(names, channel_rate, choices, notify)
        network = replace(network, demands=reader.read(os.fspath(demands)))
        loaded = replace(loaded, demand_account=reader.account)
    if traffic:
        if traffic == "unbalanced" and not large:
            chosen = ", ".join(map(quoted, best_connected(network)))
            notify(f"the large nodes are {chosen}, which have the most links; see --large")
        network = with_traffic(network, traffic, per_pair=per_pair, large=_split(large, names))
    if isinstance(source, Network) or loaded.account.format == "MiniEdit":
        network = with_trunks(network)
    choices.require_all_asked(file)
    return replace(loaded, network=network)


def _names(loaded: Loaded) -> dict[str, str]:
    own = {name: name for name in loaded.network.nodes}
    others = {alias: name for alias, name in loaded.aliases.items() if name in own}
    return {**own, **others, **own}


def with_trunks(network: Network) -> Network:
    """The network with a trunk on a new port wherever a VLAN demand ends at a node with none."""
    ends = {end for demand in network.demands if not demand.hosts for end in demand.ends}
    wiring, nodes = Wiring(network), dict(network.nodes)
    for name in ends - wiring.client.keys():
        taken = *wiring.links[name], *wiring.host_ports[name]
        nodes[name] = replace(nodes[name], client_port=max(taken, default=0) + 1)
    return replace(network, nodes=nodes)


def _split(large: Sequence[str], names: Mapping[str, str]) -> list[str]:
    """Take commas as separators, except in a node's own name."""
    parts = (part for name in large for part in ([name] if name in names else name.split(",")))
    return [names.get(part.strip(), part.strip()) for part in parts]


def _load_file(
    file: str, rate: float | None, own_demands: bool, use: Choices, notify: Notify
) -> Loaded:
    if not os.path.exists(file):
        advice = suggestion(file, shipped.shipped_names()) or ' "pxt networks" lists the names.'
        raise error_at(file, None, f"no such file or shipped network.{advice}")
    stem = re.sub(r"[\0-\x1f\x7f-\x9f\ud800-\udfff\u2028\u2029]", "?", Path(file).stem)
    name = stem[:MAX_NAME].strip() or "network"
    content = read_content(file, use, notify)
    if isinstance(content, Workbook):
        content = read_workbook(content, use)
    elif isinstance(content, list):
        content = read_links(content, use)
    if isinstance(content, Document):
        loaded = _load_document(content, name, use, notify)
    elif (content.traffic or content.listed) and not content.ends:
        raise content.error(None, _ONLY_DEMANDS)
    else:
        built = build(content, name, use, notify)
        loaded = Loaded(built.network, account=built.account, aliases=built.aliases)
        if own_demands and (content.traffic or content.listed):
            demands = DemandReader(_names(loaded), rate, use, notify).from_draft(
                content, built.names
            )
            return replace(loaded, network=replace(built.network, demands=demands))
    if own_demands and rate:
        raise error_at(file, None, NO_VOLUMES)
    return loaded


def _load_document(document: Document, name: str, use: Choices, notify: Notify) -> Loaded:
    if not isinstance(document.data, dict):
        raise document.error((), NOT_A_NETWORK)
    if kinds := _NOT_NETWORKS.keys() & document.data.keys():
        raise error_at(document.file, None, f"this is {_NOT_NETWORKS[min(kinds)]}")
    if gnpy.unwrapped(document, "path-request"):
        raise error_at(document.file, None, _ONLY_DEMANDS)
    if is_miniedit(document):
        network = read_miniedit(document, name, notify, use.separate)
        return Loaded(network, account=Account("MiniEdit"))
    if is_plan(document):
        plan, stated = read_plan(document)
        return Loaded(plan.network, plan, stated, Account("saved plan"))
    return Loaded(read_network(document, name, notify, separate=use.separate))
