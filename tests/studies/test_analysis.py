"""Availability against closed forms, and against a simulation that shares no code with it."""

import heapq
import itertools
import math
import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import pxt
from pxt.formats import export, network_from_json, network_to_json
from pxt.model.distance import lengths_of
from pxt.model.failures import Assumptions, Failure, failures_of
from pxt.protection.bulk import fates, positions
from pxt.studies.analysis.report import report
from pxt.studies.analysis.states import States, sequences
from pxt.views.analysis import lines
from small_networks import known_nobel_us, network, random_network


def up(km, rate=2.73, hours=12):
    return 1 / (1 + rate * km / 1000 / 8760 * hours)


def shares(found):
    return {demand["id"]: demand["unavailability"] for demand in found["demands"]}


@pytest.fixture(scope="module")
def nobel():
    return known_nobel_us()


def test_two_cuts_of_nobel_us(nobel):
    counts = {"restored": 5237, "no_path": 52, "both_routes": 1626, "contention": 609}
    found = pxt.analyze(nobel, restore=True)
    assert found["two_cuts"] == {"hit": 7524, **counts}
    assert found["two_cuts_with_restore"] == {"temporary": 1626 + 609, "down": 52}
    assert found["two_cuts_sampled"] is None


@pytest.mark.parametrize("name", ["nobel-us", pytest.param("germany50", marks=pytest.mark.slow)])
def test_the_bounds_of_the_mean_are_close(name):
    found = pxt.analyze(pxt.load_network(name))
    least, most = found["mean"]["unavailability_bounds"]
    assert 0.95 * most < least <= found["mean"]["unavailability"] <= most
    for demand in found["demands"]:
        least, most = demand["unavailability_bounds"]
        assert 0 < least <= demand["unavailability"] <= most


@pytest.mark.parametrize("rate", [1e-4, 2.73, 500])
def test_one_plus_one_has_the_closed_form(nobel, rate):
    plan, km = pxt.plan(nobel.network, pxt.Options("dedicated")), lengths_of(nobel.network).km

    def down(route):
        return -math.expm1(-sum(math.log1p(rate * km[k] / 1000 / 8760 * 12) for k in route.links))

    expected = {d.id: down(d.working) * down(d.protection) for d in plan.demands}
    assert shares(pxt.analyze(plan, cut_rate=rate)) == pytest.approx(expected, rel=1e-9, abs=0)


def simulated(plan, cuts_an_hour, hours, events, seed):
    """Cuts and repairs over time. Channels go to the higher priority, and then to the first."""
    rng, now, cut = random.Random(seed), 0.0, set()
    due = sorted((rng.expovariate(rate), link) for link, rate in cuts_an_hour.items())
    working = {d: set(d.working.links) for d in plan.demands}
    spare = {d: set(d.protection.hops) for d in plan.demands}
    asking, served, lost, down = [], [], [], Counter()
    for _ in range(events):
        moment, link = heapq.heappop(due)
        for demand in lost:
            down[demand.id] += moment - now
        now, cut = moment, cut ^ {link}
        wait = rng.expovariate(1 / hours[link] if link in cut else cuts_an_hour[link])
        heapq.heappush(due, (now + wait, link))
        hit = [d for d, links in working.items() if links & cut]
        able = [d for d in hit if cut.isdisjoint(d.protection.links)]
        asking = [d for d in asking if d in able] + [d for d in able if d not in asking]
        queue, taken = sorted(asking, key=lambda d: (-d.priority, d not in served)), set()
        served = []
        for demand in queue:
            if taken.isdisjoint(spare[demand]):
                served.append(demand)
                taken |= spare[demand]
        lost = [demand for demand in hit if demand not in served]
    return {demand.id: down[demand.id] / now for demand in plan.demands}


@pytest.mark.slow
@pytest.mark.parametrize("events", [60_000, pytest.param(600_000, marks=pytest.mark.full)])
def test_trails_agree_with_a_simulation_over_time(nobel, events, figure):
    """The rate is four times the usual, so that the simulation sees many overlaps."""
    rng, km = random.Random(1), lengths_of(nobel.network).km
    hours = {link: rng.choice([4, 12, 24]) for link in km}
    links = tuple(replace(link, mttr=hours[link.id]) for link in nobel.network.links)
    demands = tuple(replace(d, priority=rng.choice([0, 0, 1])) for d in nobel.network.demands[::3])
    plan = pxt.plan(replace(nobel.network, links=links, demands=demands))
    found = shares(pxt.analyze(plan, cut_rate=11))
    seen = simulated(plan, {k: 11 * km[k] / 1000 / 8760 for k in km}, hours, events, 1)
    ratio, noise = sum(seen.values()) / sum(found.values()), math.sqrt(60_000 / events)
    figure(f"simulated downtime over analysed, {events:,} events: {ratio:.3f}")
    assert ratio == pytest.approx(1, abs=0.08 * noise)  # seeds vary it by about 0.03 * noise
    assert found == pytest.approx(seen, rel=0.15 * noise, abs=4e-4 * noise)
    # Or else the simulation could not tell sharing from none.
    alone = sum(
        math.prod(1 - math.prod(up(km[k], 11, hours[k]) for k in r.links) for r in d.spans[0])
        for d in plan.demands
    )
    assert alone < 0.87 * sum(seen.values())


@pytest.mark.parametrize("restore", [False, True])
@pytest.mark.parametrize("options", [{}, {"scope": "link"}, {"scheme": "reroute"}], ids=str)
def test_a_sample_and_its_bounds_agree_with_trying_every_sequence(options, restore):
    given = network("AB BC CD DA AC BD DE", "AB CD AC BD AB BE", AB={"risks": ("r",)})
    given = replace(
        given, links=tuple(replace(k, km=500, mttr=9 + n) for n, k in enumerate(given.links))
    )
    plan, assumed = pxt.plan(given, pxt.Options(**options)), Assumptions(cut_rate=100)
    failures = [failure for failure in failures_of(given, assumed) if failure.share]
    exact, states = np.zeros(len(plan.demands)), States(failures)
    for depth in range(1, len(failures) + 1):
        cases = np.array(list(itertools.permutations(range(len(failures)), depth)))
        weights = states.probabilities(cases)
        for n, fate in enumerate(fates(plan, [f.links for f in failures], cases, restore)):
            exact[n] += weights[positions(fate.down)].sum()
    found = report(plan, assumed, restore, most_cases=209)
    assert (found["method"]["depth"], found["method"]["samples"]) == (2, 2000)
    for demand, share in zip(found["demands"], exact):
        least, most = demand["unavailability_bounds"]
        assert least - 1e-12 <= share <= most + 1e-12
    assert list(shares(report(plan, assumed, restore)).values()) == pytest.approx(exact, rel=0.01)


def test_sequences_are_all_there_and_their_probabilities_add_up():
    states = States([Failure("link", "", frozenset(), n / 10, n) for n in range(1, 6)])
    cases = [sequences(5, n, np.arange(math.perm(5, n))) for n in range(1, 6)]
    assert list(map(tuple, cases[2])) == list(itertools.permutations(range(5), 3))
    weights = [states.probabilities(one) for one in cases]
    assert sum(map(sum, weights)) == pytest.approx(1 - 0.9 * 0.8 * 0.7 * 0.6 * 0.5)
    rest = states.beyond(2, [0])[0]
    assert rest == pytest.approx(sum(map(sum, weights[2:])))
    drawn = Counter(map(tuple, states.sample(2, 100_000, [0])))
    for case, weight in zip(cases[2], weights[2]):
        assert drawn[(*case, -1, -1)] / 100_000 == pytest.approx(weight / rest, abs=0.002)


def triangle(demands="AB", **keys):
    details = {name: {"km": 1000, **keys.get(name, {})} for name in ("AB", "BC", "CA")}
    return network("AB BC CA", demands, **details)


def test_a_links_own_keys_win():
    given = triangle(AB={"mttr": 48}, BC={"cut_rate": 10}, CA={"km": None, "cuts_per_year": 3})
    expected = (1 - up(1000, hours=48)) * (1 - up(1000, 10, 6) * up(1000, 3, 6))
    assert shares(pxt.analyze(given, mttr=6))["d1"] == pytest.approx(expected)


@pytest.mark.parametrize("write", [export.to_yaml, export.to_node_link, export.to_graphml])
def test_a_links_own_keys_survive_conversion(write, tmp_path):
    given = triangle(AB={"mttr": 48}, BC={"cut_rate": 0}, CA={"cuts_per_year": 0.5})
    (tmp_path / "net").write_text(write(given))
    assert pxt.load_network(tmp_path / "net").links == given.links
    assert pxt.plan_to_json(pxt.plan(given))["format"] == 3


def test_a_tables_columns_can_be_a_links_keys(tmp_path):
    (tmp_path / "net.csv").write_text("source,target,faults,repair\nA,B,2,8\nB,C,1,24\nC,A,,\n")
    use = {"cuts_per_year": "faults", "mttr": "repair"}
    links = pxt.load_network(tmp_path / "net.csv", use=use).links
    assert [link.rates for link in links[1:]] == [{"cuts_per_year": 1, "mttr": 24}, {}]


@pytest.mark.parametrize(
    "keys", [{"mttr": 0}, {"cut_rate": -1}, {"cut_rate": 1, "cuts_per_year": 1}], ids=str
)
def test_bad_keys_are_refused(keys):
    content = network_to_json(triangle())
    content["links"][0].update(keys)
    with pytest.raises(pxt.PxtError, match=next(iter(keys))):
        network_from_json(content)


def test_links_that_share_a_risk_fail_together_and_keep_their_own_downtime():
    given = triangle(AB={"risks": ("duct",)}, BC={"risks": ("duct",), "km": 3000})
    plan = pxt.plan(given, pxt.Options(risks=False))
    found = pxt.analyze(plan)
    assert shares(found)["d1"] == pytest.approx(1 - up(1000))
    by_name = {one["name"]: one for one in found["single_failures"]}
    both = math.prod(1 - by_name[name]["unavailability"] for name in ("duct", "B-C"))
    assert (both, by_name["duct"]["down"]) == (pytest.approx(up(3000)), ["d1"])
    assert by_name["duct"]["minutes_a_year"] == pytest.approx(
        found["mean"]["minutes_a_year"], rel=0.01
    )
    apart = (1 - up(1000)) * (1 - up(1000) * up(3000))
    assert shares(pxt.analyze(plan, risk_share=0))["d1"] == pytest.approx(apart)


def test_nodes_fail_only_if_given_a_rate():
    node = up(1000, 2, 4)
    expected = 1 - node**2 * (1 - (1 - up(1000)) * (1 - up(1000) ** 2 * node))
    found = pxt.analyze(triangle(), node_rate=2, node_mttr=4)
    assert shares(found)["d1"] == pytest.approx(expected)


def test_a_failures_cost_is_what_the_mean_would_lose_without_it(nobel):
    found = pxt.analyze(nobel)
    links = replace(nobel.network.links[3], cut_rate=0), *nobel.network.links[:3]
    safer = replace(nobel.network, links=(*links, *nobel.network.links[4:]))
    gain = (
        found["mean"]["minutes_a_year"]
        - pxt.analyze(replace(nobel, network=safer))["mean"]["minutes_a_year"]
    )
    assert found["single_failures"][3]["minutes_a_year"] == pytest.approx(gain, rel=0.002)


def test_with_no_lengths_there_are_counts_and_advice():
    found = pxt.analyze(pxt.load_network("figure-2"))
    assert (found["mean"], set(shares(found).values())) == (None, {None})
    assert found["two_cuts"]["contention"] == 2
    assert '"km" or "cuts_per_year"' in found["missing"]
    worst = found["pairs"][0]
    assert [failure["name"] for failure in worst["failures"]] == ["A-B", "C-D"]
    assert (worst["in_order"]["down"], worst["reversed"]["down"]) == (["d2"], ["d1"])


def test_too_many_pairs_are_sampled(nobel):
    found, whole = report(nobel, Assumptions(), most_cases=300), pxt.analyze(nobel)
    assert (found["two_cuts_sampled"], found["method"]["depth"]) == (300, 1)
    assert found["two_cuts"]["restored"] == pytest.approx(5237, rel=0.05)
    least, most = found["mean"]["unavailability_bounds"]
    assert least < whole["mean"]["unavailability"] < most


@pytest.mark.parametrize("seed", range(1, 6, 2))
def test_counts_add_up_with_parallel_links_and_unprotected_demands(seed):
    found = pxt.analyze(random_network(seed, 10, channels=(3, 6)), restore=True)
    for counts in found["two_cuts"], *found["single_failures"]:
        parts = (counts[key] for key in ("restored", "no_path", "both_routes", "contention"))
        assert sum(parts) == counts["hit"]


@pytest.mark.parametrize("given", [{"mttr": 0}, {"cut_rate": math.nan}, {"risk_share": 2}], ids=str)
def test_bad_assumptions_are_refused(given):
    with pytest.raises(pxt.PxtError, match=next(iter(given)).replace("_", "-")):
        pxt.analyze(triangle(), **given)


def test_any_file_may_have_a_links_keys_by_name_and_a_bad_one_is_only_noted(tmp_path):
    (tmp_path / "net.csv").write_text(
        "source,target,cuts_per_year,MTTR\nA,B,2,8\nB,C,1,0\nC,A,3,\n"
    )
    notes = []
    links = pxt.load_network(tmp_path / "net.csv", notify=notes.append).links
    assert [link.rates for link in links] == [{"cuts_per_year": n} for n in (2, 1, 3)]
    assert 'did not use "MTTR": at line 3: MTTR: must be above 0' in notes[0]


def test_unprotected_and_blocked_demands_are_named_as_such():
    given = network("AB BC CA CD", "AB AD AD", CD={"channels": 1})
    assert "2 demands, 1 of them unprotected, and 1 blocked" in lines(pxt.analyze(given))[1]
