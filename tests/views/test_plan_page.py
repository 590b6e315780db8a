# ruff: noqa: F401, F811 (fixtures are imported by name)
import itertools
import json
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from browser import chromium, page
from pxt.formats import load_network, network_from_json, plan_to_json
from pxt.model import Node, Options, trails
from pxt.planning import plan_network
from pxt.views import map_page, plan_page

pytestmark = pytest.mark.slow


@pytest.fixture
def show(page, tmp_path):
    def open_page(text):
        (tmp_path / "page.html").write_text(text, encoding="utf-8")
        page.goto((tmp_path / "page.html").as_uri())

    return open_page


def values(page, selector, key):
    return page.eval_on_selector_all(f".map {selector}", f"all => all.map(e => e.dataset.{key})")


def drawn(page, kind):
    return {"".join(json.loads(ends)) for ends in values(page, f".route.{kind}", "on")}


def ringed(page):
    return set(values(page, ".ring", "node"))


def test_picking(page, show):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    show(plan_page(plan_network(load_network("figure-2"))))
    page.locator(".row", has_text="d2").click()
    assert drawn(page, "working") == {"CD"}
    assert drawn(page, "protection") == {"AC", "AE", "DE"}
    assert drawn(page, "trail") == {"AC", "AE", "DE", "BD"}
    assert ringed(page) == {"C", "D"}

    page.get_by_role("button", name="T1").click()
    assert (drawn(page, "working"), ringed(page)) == ({"AB", "CD"}, {*"ABCD"})

    box = page.locator("""[data-link='["A","B"]']""").bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.locator(".details")).to_contain_text("1 demand hit, 0 with no protection")
    assert (drawn(page, "protection"), ringed(page)) == ({"AE", "DE", "BD"}, {"A", "B"})

    page.locator('.dot[data-node="A"]').click()
    expect(page.locator(".details")).to_contain_text("1 demand hit, 1 with no protection")
    page.keyboard.press("Escape")
    assert not drawn(page, "working") and not ringed(page)
    assert len(requests) == 1


def test_only_the_failed_hops_ends_switch_under_link_protection(page, show):
    plan = plan_network(load_network("nobel-us"), Options(scope="link"))
    show(plan_page(plan))
    page.get_by_role("button", name="Links").click()
    page.locator(".row").first.click()
    assert ringed(page) == set(plan.network.links[0].ends)


@pytest.mark.parametrize("options", [Options(), Options(revisit=True), Options("shared-path")])
def test_the_page_finds_the_same_trails_as_the_model(page, show, options):
    plan = plan_network(load_network("tietze"), options, seed=1)
    show(plan_page(plan))
    assert page.evaluate("explorer.index.trails.map(t => [t.nodes, t.closed])") == [
        [list(trail.route.nodes), trail.closed] for trail in trails(plan)
    ]


@pytest.mark.parametrize(
    ("name", "unplaced"),
    [("icosahedron", 1), ("nobel-us", 99), ("germany50", 99), ("germany50", 3), ("germany50", 1)],
)
def test_every_label_is_shown_clear_of_the_others(page, show, name, unplaced):
    network = load_network(name)
    blank = {name: Node(name) for name in list(network.nodes)[unplaced - 1 :: unplaced]}
    show(plan_page(plan_network(replace(network, nodes={**network.nodes, **blank}, demands=()))))
    assert set(values(page, ".label", "node")) == set(network.nodes)
    boxes = page.eval_on_selector_all(
        ".map .label, .map .dot",
        "all => all.map(e => e.getBBox()).map(b => [b.x, b.y, b.width, b.height])",
    )
    for (x, y, w, h), (x2, y2, w2, h2) in itertools.combinations(boxes, 2):
        assert min(x + w - x2, x2 + w2 - x, y + h - y2, y2 + h2 - y) < 1


def test_filter_and_zoom(page, show):
    show(plan_page(plan_network(load_network("nobel-us"))))
    page.get_by_role("searchbox").fill("seattle ITHACA")
    expect(page.locator(".row")).to_have_count(1)
    page.get_by_label("Zoom in").click()
    assert len(values(page, ".dot", "node")) < 14
    page.get_by_label("Fit the map").click()
    assert len(values(page, ".dot", "node")) == 14


def test_names_stay_text(page, show):
    a, b, c = "</script><img src=x>", "__proto__", "{{ 7*7 }}\"'<!--"
    data = {"name": a, "links": [[a, b], [b, c], [c, a], [c, "leaf"]], "demands": [[a, "leaf"]]}
    show(plan_page(plan_network(network_from_json(data))))
    page.locator(".row").click()
    assert {*page.locator(".label").all_text_contents()} == {a, b, c, "leaf"}
    expect(page.locator("h1")).to_contain_text(a)
    expect(page.locator(".details")).to_contain_text("Unprotected")
    assert page.locator("img").count() == 0


def test_another_page_can_add_a_tab_of_faults(page, show):
    template = """{% extends "page.html" %}{% block script %}
    explorer.setPlan(page.plan);
    explorer.addTab({
      name: "Faults",
      rows: () => [{key: "0", title: "cut"}],
      view: () => ({title: "cut", facts: [["Hit", {tab: "Demands", keys: ["d1"]}]],
        marks: explorer.faultMarks({links: [["B", "A"]], affected: ["d1"], switching: ["E"]})}),
    });{% endblock %}"""
    plan = plan_network(load_network("figure-2"))
    show(map_page(template, plan.network, {"plan": plan_to_json(plan)}))
    page.get_by_role("button", name="cut").click()
    assert (drawn(page, "protection"), ringed(page)) == ({"AE", "DE", "BD"}, {"E"})
    expect(page.locator(".map .cross")).to_have_count(1)
