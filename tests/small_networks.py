"""Networks for the planner's tests: written in a line, or drawn from a seed."""

import itertools
import random
from dataclasses import replace
from pathlib import Path

import networkx as nx
from hypothesis import strategies as st

import pxt
from pxt.model import Demand, Link, Network, Node, Options, Route, link_label

VARIANTS = {
    "default": Options(),
    "link-disjoint": Options(disjoint="link"),
    "revisit": Options(revisit=True),
    "link-disjoint revisit": Options(disjoint="link", revisit=True),
    "link-based": Options(scope="link"),
    "link-based revisit": Options(scope="link", revisit=True),
    "no risks": Options(risks=False),
}
PAPER = {f"paper, {name}": replace(one, algorithm="paper") for name, one in VARIANTS.items()}
BASELINES = {
    "dedicated": Options("dedicated"),
    "dedicated link-based": Options("dedicated", scope="link"),
    "shared-path": Options("shared-path"),
    "shared-mesh": Options("shared-mesh"),
    "shared-mesh link-based": Options("shared-mesh", scope="link"),
    "shared-mesh revisit": Options("shared-mesh", disjoint="link", revisit=True),
    "reroute": Options("reroute"),
}


def network(links, demands="", **details):
    """``network("AB BC CA", "AB", BC={"cost": 2})``: nodes are single letters.

    ``ABeast`` is a link with the name "east".
    """
    built = tuple(
        Link(tuple(word[:2]), name=word[2:] or None, **details.get(word, {}))
        for word in links.split()
    )
    nodes = {name: Node(name) for link in built for name in link.ends}
    wanted = tuple(Demand(f"d{n}", tuple(ends)) for n, ends in enumerate(demands.split(), 1))
    return Network("test", nodes, built, wanted)


def known_nobel_us():
    """A plan of which 5,237 demands survive two cuts, by a count that did not use our analysis."""
    return pxt.load_plan(Path(__file__).parent / "release/d9b3262/nobel-us.json")


def random_network(seed, demands=0, *, channels=(4094,), risks=True, widths=(1,)):
    """A connected network of 5 to 8 nodes, with uneven costs and sometimes a bridge.

    With an odd seed it has parallel links.
    """
    rng = random.Random(seed)
    names = "ABCDEFGH"[: rng.randint(5, 8)]
    pairs = {(rng.choice(names[:n]), names[n]) for n in range(1, len(names))}
    pairs |= set(rng.sample(list(itertools.combinations(names, 2)), len(names) + 1))

    def link(ends, name=None):
        return Link(
            ends[:: rng.choice((1, -1))],
            channels=rng.choice(channels),
            cost=rng.choice((1, 1, 1, 2)),
            risks=tuple(risk for risk in ("duct", "bridge") if risks and rng.random() < 0.15),
            name=name,
        )

    links = tuple(map(link, sorted(pairs)))
    links += tuple(link(rng.choice(links).ends, name) for name in "xyz" * (seed % 2))
    wanted = tuple(
        Demand(f"d{n}", tuple(rng.sample(names, 2)), channels=rng.choice(widths))
        for n in range(demands)
    )
    return Network(f"random-{seed}", {name: Node(name) for name in names}, links, wanted)


@st.composite
def networks(draw, *, demands=6, channels=(4094,), costs=(1, 2), risks=("duct",), widths=(1,)):
    """Hypothesis's version of ``random_network``, which shrinks a failure to a small one."""
    names = "ABCDEFG"[: draw(st.integers(4, 7))]
    pairs = list(itertools.combinations(names, 2))
    tree = {(draw(st.sampled_from(names[:n])), names[n]) for n in range(1, len(names))}
    chords = draw(st.sets(st.sampled_from(pairs), min_size=3, max_size=len(names) + 2))
    joined = sorted(tree | chords)
    parallel = zip(draw(st.lists(st.sampled_from(joined), max_size=3)), "xyz")
    groups = st.sampled_from([(), (), (), (), *((risk,) for risk in risks)])
    links = tuple(
        Link(
            ends,
            draw(st.sampled_from(channels)),
            draw(st.sampled_from(costs)),
            risks=draw(groups),
            name=name,
        )
        for ends, name in draw(st.permutations([*zip(joined, itertools.repeat(None)), *parallel]))
    )
    ends = st.sampled_from(list(itertools.permutations(names, 2)))
    wanted = tuple(
        Demand(f"d{n}", draw(ends), channels=draw(st.sampled_from(widths))) for n in range(demands)
    )
    return Network("drawn", {name: Node(name) for name in names}, links, wanted)


def as_graph(net):
    return nx.MultiGraph([(*link.ends, link.id, {"weight": link.cost}) for link in net.links])


def every_path(net, source, target):
    """Each simple path as a route on channel 1, by NetworkX alone."""
    for edges in nx.all_simple_edge_paths(as_graph(net), source, target):
        _, heads, links = zip(*edges)
        yield Route.over((source, *heads), links, [1] * len(links))


def total(net, route, measure):
    """A route's "cost" or "km"."""
    return sum(getattr(net.links_by_id[link], measure) for link in route.links)


def least_pair(net, ends, measure, disjoint="node", reach=float("inf")):
    """The least total of two paths that no one failure takes together; None if there are none."""

    def parts(route):
        risks = {("risk", risk) for link in route.links for risk in net.links_by_id[link].risks}
        return {*route.links, *risks, *(route.nodes[1:-1] if disjoint == "node" else ())}

    paths = [(parts(route), total(net, route, measure)) for route in every_path(net, *ends)]
    pairs = itertools.combinations([path for path in paths if path[1] <= reach], 2)
    return min((a + b for (one, a), (other, b) in pairs if one.isdisjoint(other)), default=None)


def as_given(route):
    """A route as ``plan_from_routes`` takes it, with every link named."""
    steps = zip(map(link_label, route.links), route.nodes[1:])
    return [route.nodes[0], *itertools.chain(*steps)]


def text(route):
    return "".join(route.nodes)
