"""Say why a demand cannot be protected or carried."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from itertools import chain

from pxt.model import PxtError, link_label
from pxt.model.words import some
from pxt.planning.graph import Graph, Path


class NoRoom(PxtError):
    """A demand cannot be carried, or a change does not fit. The message is the cause."""


def link_name(graph: Graph, link: int) -> str:
    return link_label(graph.link_ids[link])


def reachable(graph: Graph, source: int, closed: Collection[int]) -> set[int]:
    """Not by NetworkX: this can run for each link and node of a route that lacks protection."""
    seen, stack = {source}, [source]
    while stack:
        for link, head in graph.links_at[stack.pop()].items():
            if head not in seen and link not in closed:
                seen.add(head)
                stack.append(head)
    return seen


def single_point_of_failure(graph: Graph, span: Path, avoid: frozenset[int]) -> str | None:
    """Name a link, node or risk that every route between the span's ends depends on.

    A cause is stored, so one that is due to the links in ``avoid`` says so, and outlasts them.
    """

    def separates(links: Iterable[int]) -> bool:
        return span.nodes[-1] not in reachable(graph, span.nodes[0], avoid.union(links))

    def explain(nature: str, dependence: str) -> str:
        if not avoid:
            return f"{nature}every route {dependence}"
        names = [link_name(graph, link) for link in sorted(avoid)]
        return single_point_of_failure(graph, span, frozenset()) or (
            f"routed with {some(names, 3)} out of service, and in that case "
            f"every route that is left {dependence}"
        )

    # Mostly a route avoids all of them at once, which spares asking about each.
    inner = span.nodes[1:-1] if graph.node_disjoint else ()
    suspect = separates(chain(span.links, *(graph.links_at[node] for node in inner)))
    for link in span.links if suspect else ():
        if separates([link]):
            name = f"link {link_name(graph, link)}"
            nature = f"{name} is a bridge: "
            if (count := graph.parallel[link]) > 1:
                nature = (
                    f"{'two' if count == 2 else count} parallel links were merged into {name}, "
                    "and are taken to fail together: "
                )
            return explain(nature, f"crosses {name if avoid else 'it'}")
    for node in inner if suspect else ():
        if separates(graph.links_at[node]):
            name = f"node {graph.names[node]}"
            return explain(f"{name} is a cut node: ", f"passes {name if avoid else 'it'}")
    for risk, members in graph.risks.items():
        if not set(members).isdisjoint(span.links) and separates(members):
            return explain("", f"depends on the risk {risk}")
    return None


def no_working_route(
    graph: Graph, source: int, target: int, closed: Collection[int], avoid: frozenset[int]
) -> str:
    """Explain why the links that are not ``closed`` do not join two nodes."""
    ends = f"{graph.names[source]} and {graph.names[target]}"
    if target not in reachable(graph, source, ()):
        return f"no links join {ends}"
    if target not in reachable(graph, source, avoid):
        return f"every route between {ends} crosses a link that is out of service"
    near = reachable(graph, source, closed)
    full = [
        link_name(graph, link)
        for link, (a, b) in enumerate(graph.ends)
        if (a in near) != (b in near) and link not in avoid
    ]
    return f"no room for a working route: too few free channels on {some(full, 3)}"
