# ruff: noqa: F401, F811 (fixtures are imported by name)
"""A report's map has the whole lab as each step left it, in each run."""

import json
from dataclasses import replace

import pytest
from playwright.sync_api import expect

import pxt
from browser import chromium, drawn, fact, page, pick, show, values, wires
from commands import ROOT
from pxt.drills.journal import Journal
from pxt.drills.observation import Observation, Timing
from pxt.drills.outage import Estimate, Reading
from pxt.drills.report import history
from pxt.drills.report.html import to_html
from pxt.drills.results import Result, load_results
from pxt.drills.scenario.settings import Settings
from pxt.drills.scenario.steps import Step
from pxt.drills.scenario.world import World
from pxt.drills.snapshot import Snapshot
from pxt.model import Route, RoutedDemand
from pxt_lab.drill.judge import Verdict
from pxt_lab.drill.merging import merged
from pxt_lab.drill.shares import Share

pytestmark = pytest.mark.slow

WHOLE = Reading(100, 0, 0, 0, True, True, Estimate(0, 0, 1))
PLAN = pxt.plan(pxt.load_network("figure-2"))


def played(*script):
    """A stored result on figure-2. Each step comes with the states and the routes that change."""
    states, routes = {"d1": "working", "d2": "working"}, {d.id: d for d in PLAN.demands}

    def snapshot(world):
        plan = replace(PLAN, network=world.network, demands=tuple(filter(None, routes.values())))
        status = {d.id: {"state": states[d.id], "command": None} for d in plan.demands}
        for entry in status.values():
            if isinstance(route := entry["state"], dict):
                entry.update(state="protection", temporary=route)
        carrying = frozenset(name for name, entry in status.items() if entry["state"] != "down")
        return Snapshot(world, plan, 1, status, True, {}, carrying)

    now = snapshot(World.at_start(PLAN, Settings()))
    journal = Journal(now, Settings())
    for words, new_states, *new_routes in script:
        states.update(new_states)
        routes.update(*new_routes)
        step = Step.model_validate(words)
        before, now = now, snapshot(now.world.after(step))
        seen = Observation(0, {}, dict.fromkeys(states, WHOLE), 0, False)
        journal.record(Verdict(step, Settings(), before, now, seen, Timing(), []).result(0, 1))
    stored = journal.result(now, complete=True, modelled=[], environment={}).to_json()
    return Result.model_validate(json.loads(json.dumps(stored)))


def scenario():
    added = RoutedDemand("new", ("E", "B"), Route(("E", "B"), (7,)), None)
    moved = replace(added, working=Route(("E", "D", "B"), (7, 7)))
    detour = {"nodes": [*"CAEBD"], "channels": [9] * 4}
    return played(
        ({"cut": ["A", "B"]}, {"d1": "protection"}),
        ({"cut": ["C", "D"]}, {"d2": "down"}),
        ({"add": {"id": "new", "ends": ["E", "B"]}}, {"new": "working"}, {"new": added}),
        ({"reoptimize": 1}, {"d2": detour}, {"new": moved}),
        ({"add_link": ["B", "C"]}, {}),
        ({"release": "new"}, {}, {"new": None}),
        ({"fail_node": "C"}, {"d2": "down"}),
        ({"repair": "all"}, {"d1": "working", "d2": "working"}),
        ({"remove_link": ["E", "B"]}, {}),
    )


def test_each_step_of_a_scenario_shows_all_that_holds_then(page, show):
    show(to_html([scenario()]))
    pick(page, "Steps", "2. cut")
    assert wires(page, ".down") == {"AB", "CD"}
    assert drawn(page, "protection") == {"AE", "DE", "BD"}  # d1's, and not d2's
    assert set(values(page, ".stranded", "node")) == {"C", "D"}
    pick(page, "Steps", "3. add")
    assert (drawn(page, "working"), wires(page, ".down")) == ({"BE"}, {"AB", "CD"})
    pick(page, "Steps", "4. reoptimize")
    assert (drawn(page, "working"), len(drawn(page, "temporary"))) == ({"DE", "BD"}, 4)
    fact(page, "New routes").locator("button").click()
    expect(fact(page, "Working")).to_contain_text("E \u2013 D \u2013 B")
    pick(page, "Steps", "6. release")
    assert "BC" in wires(page, "") and drawn(page, "temporary") and not drawn(page, "working")
    pick(page, "Steps", "7. fail node")
    assert wires(page, ".down") == {"AB", "CD", "AC", "BC"} and not drawn(page, "temporary")
    pick(page, "Steps", "9. remove link")
    assert "BE" not in wires(page, "") and not page.locator(".map .cross, .map .route").count()


def test_a_result_stores_only_what_each_step_changed():
    steps = played(({"cut": ["A", "B"]}, {"d1": "protection"}), ({"wait": 1}, {})).to_json()
    changes = {"links": [[["A", "B"], "down"]], "demands": {"d1": "protection"}}
    assert steps["faults"][0]["changes"] == changes
    assert not {"changes", "scene", "number"} & {*steps["other_steps"][0]}


def test_an_older_result_is_replayed_from_its_words(page, show):
    show(to_html(load_results(str(ROOT / "tests/release/b562ff3/result.json"))))
    expect(page.locator(".details h2")).to_have_text("fail node C")  # which lost the most
    expect(fact(page, "Down").locator("button")).to_have_text(["d2", "d3"])
    expect(fact(page, "Not drawn")).to_have_text("late (down)")
    expect(fact(page, "Older result")).to_be_visible()
    for step, down in ("4. cut", {"CD", "FG"}), ("6. silence", {"DE"}), ("11. repair risk", set()):
        pick(page, "Steps", step)
        assert wires(page, ".down") == down


def test_what_is_inferred_of_links_and_nodes_is_what_would_have_been_stored():
    result = scenario()
    stored = [step.changes for step in result.steps]
    for step in result.steps:
        step.changes = None
    for ours, theirs in zip(history.changes(result, PLAN), stored):
        assert (
            (ours.links, ours.nodes) == (theirs.links, theirs.nodes) if ours else not theirs.links
        )


def test_a_comparison_opens_on_its_worst_fault_and_every_run_can_be_explored(page, show):
    runs = load_results(str(ROOT / "tests/release/d9b3262/comparison.json"))
    show(to_html(runs))
    expect(page.locator("#all-runs")).to_contain_text("Longest outage47.6 ms")
    expect(page.locator("#run")).to_have_value("8")
    expect(page.locator('.row[aria-pressed="true"]')).to_contain_text("47.6 ms")
    numbers = [title.split(".")[0] for title in page.locator(".row b").all_text_contents()]
    assert numbers == [str(n + 1) for n in range(len(runs[8].faults))]
    page.locator("#comparison button").first.click()
    expect(page.locator("header [data-run]:visible")).to_contain_text("max 4.7")
    page.select_option("#run", "9")
    assert len(wires(page, "")) == len(runs[9].plan["network"]["links"])


def test_both_cuts_of_a_pair_have_their_cycles_number():
    result = played(*[({"cut": [*"AE"]}, {}), ({"cut": [*"EB"]}, {}), ({"repair": "all"}, {})] * 2)
    assert history.numbers(result) == [1, 2, 3, 4, 5, 6]
    share = Share(sweep=0, cycles=[0, 1], result=result, machine_id="1", machine="one")
    assert history.numbers(merged([share], 2)) == [1, 1, 1, 2, 2, 2]


def test_right_to_left_names_are_isolated_in_a_reports_sentences(page, show):
    stored = json.dumps(played(({"cut": ["A", "B"]}, {})).to_json())
    a, b = "\u05d0\u05d1 1", "\u05d2\u05d3"
    stored = stored.replace('"A"', f'"{a}"').replace('"B"', f'"{b}"')
    result = Result.model_validate_json(stored.replace("A - B", f"{a} - {b}"))
    result.failures = [result.faults[0].action]
    show(to_html([result]))
    for place in "#failures", ".row", "#timeline .bar":
        assert f"cut \u2068{a}\u2069 - \u2068{b}\u2069" in page.text_content(place)
