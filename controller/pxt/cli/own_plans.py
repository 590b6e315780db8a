"""The user's own routes and saved plans, which comparisons take as further rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from pxt.formats import Document, shipped
from pxt.formats.plan_file import is_plan, read_plan, require_valid
from pxt.formats.routes_file import is_routes, label_from, read_routes
from pxt.model import Network, Options, Plan, PxtError
from pxt.model.checker import check_plan
from pxt.model.network import link_label, node_pair
from pxt.model.schemes import SCHEMES, SchemeName
from pxt.planning.given import plan_given
from pxt.planning.offline.problem import OPTIMIZED


def plan_of_routes(
    document: Document,
    network: Network,
    options: Options,
    seed: int | None,
    scheme: SchemeName | None = None,
) -> Plan:
    """``scheme`` takes the place of the file's."""
    routes = read_routes(document)
    options = replace(options, scheme=scheme or routes.scheme)
    return plan_given(network, routes.entries, options, routes.label, seed, routes.file)


def own_plans(
    files: Sequence[str], network: Network, options: Options, seeds: Sequence[int | None]
) -> list[Plan]:
    """A plan for each saved one, and for a file of routes one for each seed. All have a label."""
    found: list[Plan] = []
    for file in files:
        document = (
            shipped.shipped_document(file) if shipped.is_shipped(file) else Document.read(file)
        )
        if is_routes(document):
            whole_paths = replace(options, scope="path", revisit=False)
            plans = [plan_of_routes(document, network, whole_paths, seed) for seed in seeds]
        elif is_plan(document):
            plans = [read_plan(document)[0]]
            require_valid(check_plan(plans[0]), file)
            _require_alike(plans[0], network, file)
        else:
            raise PxtError(f'{file}: neither a saved plan nor a file with the key "routes"')
        for plan in (labelled(plan, file) for plan in plans):
            found += [plan] * (plan not in found)  # a repeat would narrow the intervals
    return found


def labelled(plan: Plan, file: str) -> Plan:
    """The plan, under a name that cannot be taken for one of our schemes."""
    label = plan.label or f"{label_from(file)} ({plan.options.scheme})"
    is_ours = label.removesuffix(OPTIMIZED) in SCHEMES
    return replace(plan, label=f"{label} (own)" if is_ours else label)


def _require_alike(plan: Plan, network: Network, file: str) -> None:
    """Its figures would otherwise stand beside those of another problem."""
    if odd := plan.network.links_by_id.keys() ^ network.links_by_id.keys():
        label = link_label(min(odd))
        raise PxtError(f"{file}: a plan for another network: only one of the two has link {label}")
    theirs, ours = Counter(node_pair(*one.ends) for one in plan.demands), Counter[tuple[str, str]]()
    for blocked in plan.blocked:
        theirs[node_pair(*blocked.demand.ends)] += blocked.demand.channels
    for demand in network.demands:
        ours[node_pair(*demand.ends)] += demand.channels
    for pair in sorted({*(theirs - ours), *(ours - theirs)}):
        raise PxtError(
            f"{file}: a plan for other demands: between {' and '.join(pair)} it has "
            f"{theirs[pair]}, and {network.name} has {ours[pair]}, in channels. "
            "Give both the same demands and channel rate."
        )
