"""Who cannot share a channel, and where protection can go."""

from __future__ import annotations

from math import inf

from pxt.planning.graph import Graph, Path, Request


def cliques(graph: Graph, path: Path) -> list[int]:
    """The cliques that a working path is in, by number. No two paths of a clique may share.

    The paths on a link are a clique, and so are those with a risk. Where nodes fail, a node and one
    of its links make a larger one: the paths that have the node inside them, with those that end at
    it by that link. No one failure switches them all, but condition c keeps them apart.
    """
    nodes, links = path
    risks = enumerate(graph.risks.values(), 2 * len(graph.ends))
    found = [number for number, members in risks if not set(members).isdisjoint(links)]
    if not graph.node_disjoint:
        return [*found, *links]
    corners = [(node, link) for node in nodes[1:-1] for link in graph.links_at[node]]
    corners += (nodes[0], links[0]), (nodes[-1], links[-1])
    return found + [2 * link + graph.ends[link].index(node) for node, link in corners]


def clique_mask(graph: Graph, path: Path) -> int:
    """A bit for each clique. Two paths may share a channel unless they have a bit in common.

    A channel's own link counts as a path of one hop that it protects.
    """
    return sum(1 << clique for clique in set(cliques(graph, path)))


def usable_links(graph: Graph, request: Request) -> list[int]:
    """The links that lie on some protection route that is short enough."""
    links = [n for n, mask in enumerate(graph.link_dependencies) if not mask & request.conflicts]
    if request.km == inf:
        return links
    before, after = (
        graph.km_to(end, request.conflicts) for end in (request.source, request.target)
    )

    def least_km(link: int) -> float:
        a, b = graph.ends[link]
        return graph.km[link] + min(before[a] + after[b], before[b] + after[a])

    return [link for link in links if least_km(link) <= request.km]
