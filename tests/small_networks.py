"""Networks for the planner's tests: written in a line, or drawn from a seed."""

import itertools
import random
from dataclasses import replace

import networkx as nx
from hypothesis import strategies as st

from pxt.model import Demand, Link, Network, Node, Options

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
    """``network("AB BC CA", "AB", BC={"cost": 2})``: nodes are single letters."""
    built = tuple(Link(tuple(ends), **details.get(ends, {})) for ends in links.split())
    nodes = {name: Node(name) for link in built for name in link.ends}
    wanted = tuple(Demand(f"d{n}", tuple(ends)) for n, ends in enumerate(demands.split(), 1))
    return Network("test", nodes, built, wanted)


def random_network(seed, demands=0, *, channels=(4094,), risks=True, widths=(1,)):
    """A connected network of 5 to 8 nodes, with uneven costs and sometimes a bridge."""
    rng = random.Random(seed)
    names = "ABCDEFGH"[: rng.randint(5, 8)]
    pairs = {(rng.choice(names[:n]), names[n]) for n in range(1, len(names))}
    pairs |= set(rng.sample(list(itertools.combinations(names, 2)), len(names) + 1))
    links = tuple(
        Link(
            ends[:: rng.choice((1, -1))],
            channels=rng.choice(channels),
            cost=rng.choice((1, 1, 1, 2)),
            risks=tuple(risk for risk in ("duct", "bridge") if risks and rng.random() < 0.15),
        )
        for ends in sorted(pairs)
    )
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
    groups = st.sampled_from([(), (), (), (), *((risk,) for risk in risks)])
    links = tuple(
        Link(
            ends, draw(st.sampled_from(channels)), draw(st.sampled_from(costs)), risks=draw(groups)
        )
        for ends in sorted(tree | chords)
    )
    ends = st.sampled_from(list(itertools.permutations(names, 2)))
    wanted = tuple(
        Demand(f"d{n}", draw(ends), channels=draw(st.sampled_from(widths))) for n in range(demands)
    )
    return Network("drawn", {name: Node(name) for name in names}, links, wanted)


def as_graph(net):
    return nx.Graph((*link.ends, {"weight": link.cost}) for link in net.links)


def text(route):
    return "".join(route.nodes)
