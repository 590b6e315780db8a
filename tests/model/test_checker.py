import itertools
import json
import pickle
import random
import re
from dataclasses import replace

import pytest

from pxt.model import Blocked, Demand, Link, Network, Node, Options, Plan, Route, RoutedDemand
from pxt.model.checker import Kind, check_plan, count_channels


def route(text):
    """ "ABC" is on channel 1 throughout, "ABC 12" on channels 1 and 2."""
    if text is None:
        return None
    nodes, _, channels = text.partition(" ")
    return Route(tuple(nodes), tuple(map(int, channels or "1" * (len(nodes) - 1))))


def demand(working, protection=None, detours=(), **details):
    working = route(working)
    ends = working.nodes[0], working.nodes[-1]
    return RoutedDemand("", ends, working, route(protection), tuple(map(route, detours)), **details)


def plan(*demands, duct=(), **options):
    """A plan on the complete graph of A to F, with eight channels a link."""
    links = tuple(
        Link(ends, 8, risks=("duct",) * ("".join(ends) in duct))
        for ends in itertools.combinations("ABCDEF", 2)
    )
    network = Network("test", {name: Node(name) for name in "ABCDEFZ"}, links)
    named = tuple(replace(d, id=d.id or f"d{n}") for n, d in enumerate(demands, 1))
    return Plan(network, named, options=Options(**options))


FIGURE_1 = demand("AB", "AEB"), demand("CD", "CAED")
FIGURE_2 = demand("AB", "AEDB"), demand("CD", "CAED")
CROSSING = demand("AEB", "ACDB"), demand("CED", "CD")
BY_HOP = demand("ABC", detours=["AEFB", "BFEC"])
TURNS_BACK = demand("AB", "ACDCB 1121")


def test_figure_1_has_a_branch_point_at_e():
    (violation,) = check_plan(plan(*FIGURE_1))
    assert violation.startswith("condition d: E is a branch point")


def test_a_violation_is_a_string_that_keeps_its_kind():
    (violation,) = check_plan(plan(*FIGURE_1))
    words = "".join(violation)
    assert (violation, repr(violation), json.dumps(violation)) == (words, repr(words), f'"{words}"')
    copy = pickle.loads(pickle.dumps(violation))
    assert (copy, copy.kind) == (words, Kind.CONDITION_D)
    (unmeasured,) = check_plan(plan(*FIGURE_2, max_km=100))
    assert unmeasured.kind is Kind.LIMIT


def cables(*demands, **options):
    """A and B have three links, of which two share a duct. C has one to each."""
    links = (
        Link(("A", "B"), 2, km=100, risks=("duct",), name="east"),
        Link(("B", "A"), 8, km=900, name="west"),
        Link(("A", "B"), 8, km=100, risks=("duct",), name="old"),
        Link(("A", "C"), km=100),
        Link(("C", "B"), km=100),
    )
    whole = plan(*demands, **options)
    return replace(whole, network=replace(whole.network, links=links))


def over(working, protection, **details):
    """ "east 2" is channel 2 of that link. "C" goes round by C."""

    def one(text):
        name, number = text.split()
        if name == "C":
            return route(f"ACB {number * 2}")
        return Route(("A", "B"), (int(number),), tuple(filter(None, name.split(","))))

    return RoutedDemand("", ("A", "B"), one(working), one(protection), **details)


def test_parallel_links_fail_apart_and_have_channels_of_their_own():
    sharing = cables(over("east 1", "C 1"), over("west 1", "C 1"), over("east 2", "west 2"))
    assert check_plan(sharing) == []
    assert count_channels(sharing) == (3, 3)


@pytest.mark.parametrize(
    ("words", "broken"),
    [
        ("share link east", cables(over("east 1", "east 2"))),
        ("share risk duct", cables(over("east 1", "old 1"))),
        ("both depend on link west", cables(over("west 1", "old 1"), over("west 2", "old 1"))),
        ("channel 3 of link east, which has 1 to 2", cables(over("east 3", "west 3"))),
        ("has 900 km", cables(over("east 1", "west 1"), max_km=500)),
        ('there is no link "north"', cables(over("north 1", "west 1"))),
        ('names none of its links: "east", "west", "old"', cables(over(", 1", "west 1"))),
        ('1 channels and 2 links in "via"', cables(over("east,west 1", "west 1"))),
        (
            "d1 and d2 work on different links",
            cables(over("east 1", "C 1", bundle="b"), over("west 1", "C 2", bundle="b")),
        ),
    ],
)
def test_broken_on_parallel_links(words, broken):
    (violation,) = check_plan(broken)
    assert words in violation


def test_figure_2_is_valid_and_shares_two_channels():
    assert check_plan(plan(*FIGURE_2)) == []
    assert count_channels(plan(*FIGURE_2)) == (2, 4)


VALID = {
    "branch points under shared-path": plan(*FIGURE_1, scheme="shared-path"),
    "only an endnode in common": plan(demand("AB", "AECB"), demand("AC", "AEC")),
    "a node in common, link-disjoint": plan(*CROSSING, disjoint="link"),
    "own transit node, link-disjoint": plan(demand("ABC", "ADBEC"), disjoint="link"),
    "revisit": plan(TURNS_BACK, revisit=True),
    "risks ignored": plan(demand("AB", "ACB"), duct=["AB", "AC"], risks=False),
    "a risk within one route": plan(demand("AB", "ACB"), duct=["AC", "BC"]),
    "one demand's detours share": plan(BY_HOP, scope="link", scheme="shared-path"),
    "a detour along its own demand": plan(
        demand("ABC", detours=["ACB 12", "BAC 21"]), scope="link", scheme="shared-path"
    ),
    "p-cycle": plan(
        demand("AB 2", detours=["ACB"]),
        demand("BC 2", detours=["BAC"]),
        scope="link",
        scheme="p-cycle",
    ),
    "reroute": plan(demand("AB"), scheme="reroute"),
    "unprotected with a cause": plan(demand("AB", cause="a bridge")),
}

BROKEN = [
    ("a: .* share link A - B", plan(demand("AB", "AB 2"))),
    ("a: .* share link A - B", plan(demand("ABC", "ABDC 211"), disjoint="link")),
    ("a: .* share node B", plan(demand("ABC", "ADBEC"))),
    ("a: .* share node B", plan(demand("ABC", "ADBEC"), revisit=True)),
    ("a: .* share risk duct", plan(demand("AB", "ACB"), duct=["AB", "AC"])),
    ("a: .* link A - B", plan(demand("AB", detours=["AB 2"]), scope="link")),
    ("a: .* risk duct", plan(demand("AB", detours=["ACB"]), scope="link", duct=["AB", "BC"])),
    ("b: d1 and d2 both work", plan(demand("AB", "ACB"), demand("BA", "BDA"))),
    ("b: .* works for d2 and protects d1", plan(demand("AB", "ACB"), demand("AC", "ADC"))),
    ("b: .* works for d1 and protects d1", plan(
        demand("ABC", detours=["ACB", "BDC"]), scope="link")),
    ("c: .* link A - B", plan(demand("AB", "ACB"), demand("AB 2", "ACB"))),
    ("c: .* node E", plan(*CROSSING)),
    ("c: .* node E", plan(demand("AEB", "ACDB"), demand("EC", "EDC"), scheme="shared-path")),
    ("c: .* node E", plan(demand("EC", "EDC"), demand("AEB", "ACDB"), scheme="shared-path")),
    ("c: .* risk duct", plan(*FIGURE_2, duct=["AB", "CD"])),
    ("c: d1 and d1 .* risk", plan(BY_HOP, scope="link", scheme="shared-path", duct=["AB", "BC"])),
    ("d: E is a branch point", plan(BY_HOP, scope="link")),
    ("dedicated protection: d1 and d2", plan(*FIGURE_2, scheme="dedicated")),
    ("reserves no protection", plan(demand("AB", "ACB"), scheme="reroute")),
    ("passes C more than once", plan(TURNS_BACK)),
    ("a channel more than once", plan(demand("AB", "ACDCB"), revisit=True)),
    ("working route passes A", plan(demand("ACAB 121", "ADB"), revisit=True)),
    ("no cause", plan(demand("AB"))),
    ("no cause", plan(demand("ABC", detours=["ADB", None]), scope="link")),
    ("no cause", plan(demand("AB"), scope="link")),
    ("1 detours for 2", plan(demand("ABC", detours=["ADB"]), scope="link")),
    ("runs from B to A", plan(demand("AB", detours=["BCA"]), scope="link")),
    ("detours in a path-based", plan(demand("AB", "ADB", detours=["ACB"]))),
    ("end-to-end", plan(demand("AB", "ADB", detours=["ACB"]), scope="link")),
    ("runs from A to D", plan(demand("AB", "ACD"))),
    ("no link", plan(demand("AB", "AZB"))),
    ("no link", plan(demand("AB", "AXB"))),
    ("channel 9 .* has 1 to 8", plan(demand("AB 9", "ACB"))),
    ("channel 0 ", plan(demand("AB", "ACB 10"))),
    ("3 nodes and 1 channels", plan(demand("AB", "ACB 1"))),
    ("0 nodes", plan(replace(demand("AB"), protection=Route((), ())))),
    ("id is used more than once", plan(*(replace(d, id="x") for d in FIGURE_2))),
    ("VLAN 7", plan(*(replace(d, vlan=7) for d in FIGURE_2))),
    ("different nodes", plan(demand("AB", "ACB", bundle="x"), demand("ADB", "AEB", bundle="x"))),
    ("blocked without", replace(plan(), blocked=(Blocked(Demand("x", ("A", "B")), ""),))),
]  # fmt: skip


@pytest.mark.parametrize("name", VALID)
def test_valid(name):
    assert check_plan(VALID[name]) == []


@pytest.mark.parametrize(("pattern", "broken"), BROKEN, ids=[pattern for pattern, _ in BROKEN])
def test_broken(pattern, broken):
    found = check_plan(broken)
    assert found
    assert all(re.search(pattern, violation) for violation in found), found


def by_the_paper(demands):
    """Section 3.3 word for word, pair by pair."""

    def disjoint(p, q):
        return not (
            {*p.links} & {*q.links}
            or {*p.nodes[1:-1]} & {*q.nodes}
            or {*q.nodes[1:-1]} & {*p.nodes}
        )

    broken = {"a" for d in demands if not disjoint(d.working, d.protection)}
    for d, e in itertools.permutations(demands, 2):
        if {*d.working.hops} & {*e.working.hops, *e.protection.hops}:
            broken.add("b")
        if not disjoint(d.working, e.working) and {*d.protection.hops} & {*e.protection.hops}:
            broken.add("c")
        for node in "ABCDEF":
            at = [{hop for hop in x.protection.hops if node in hop[0]} for x in (d, e)]
            if len(at[0]) == len(at[1]) == 2 and len(at[0] & at[1]) == 1:
                broken.add("d")
    return broken


def test_agrees_with_the_papers_wording_on_random_plans():
    rng = random.Random(1)

    def path(ends, channels):
        inner = rng.sample([n for n in "ABCDEF" if n not in ends], rng.randint(0, 2))
        nodes = "".join([ends[0], *inner, ends[1]])
        return f"{nodes} {''.join(rng.choices(channels, k=len(nodes) - 1))}"

    outcomes = set()
    for _ in range(1500):
        pairs = [rng.sample("ABCDEF", 2) for _ in range(3)]
        tried = plan(*(demand(path(ends, "34"), path(ends, "112")) for ends in pairs))
        found = {violation.kind.name[-1].lower() for violation in check_plan(tried)}
        assert found == by_the_paper(tried.demands)
        outcomes.add("".join(sorted(found)))
    assert outcomes >= {"", "a", "b", "c", "d"}
