"""The usual sharing-aware search of the literature, with no code of the planner."""

import networkx as nx


def may_share(one, other):
    """Two working paths: no common link, and neither passes through a node of the other."""
    links = ({*map(frozenset, zip(path, path[1:]))} for path in (one, other))
    crossing = {*one[1:-1]} & {*other} or {*other[1:-1]} & {*one}
    return not crossing and set.isdisjoint(*links)


def plain_spare(network, workings):
    """The spare channels that these working paths need, protected one after another."""
    graph = nx.Graph()
    graph.add_edges_from((*link.ends, {"channels": []}) for link in network.links)

    def sharable(link, working):
        fit = (users for users in link["channels"] if all(may_share(working, u) for u in users))
        return next(fit, None)

    for working in workings:
        rest = nx.restricted_view(graph, working[1:-1], zip(working, working[1:]))
        nx.set_edge_attributes(
            graph,
            {(a, b): 1e-3 if sharable(link, working) else 1 for a, b, link in rest.edges.data()},
            "price",
        )
        path = nx.dijkstra_path(rest, working[0], working[-1], "price")
        for link in map(graph.edges.__getitem__, zip(path, path[1:])):
            if users := sharable(link, working):
                users.append(working)
            else:
                link["channels"].append([working])
    return sum(len(channels) for *_, channels in graph.edges.data("channels"))
