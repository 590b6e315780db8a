# ruff: noqa: F401, F811 (fixtures are imported by name)
import itertools
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from browser import chromium, drawn, fact, page, pick, show, values
from pxt.formats import load_network, network_from_json
from pxt.model import Node, Options, Plan, Route, RoutedDemand, trails
from pxt.model.words import counted
from pxt.planning import plan_network
from pxt.views import plan_page

pytestmark = pytest.mark.slow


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
    expect(page.locator(".details")).to_contain_text("1 demand hit, 0 down")
    assert (drawn(page, "protection"), ringed(page)) == ({"AE", "DE", "BD"}, {"A", "B"})

    page.locator('.dot[data-node="A"]').click()
    expect(page.locator(".details")).to_contain_text("1 demand hit, 1 down")
    page.keyboard.press("Escape")
    assert not drawn(page, "working") and not ringed(page)
    assert len(requests) == 1


def test_parallel_links_are_drawn_and_picked_apart(page, show):
    links = [["A", "B"], *({"ends": ["B", "A"], "name": name} for name in ("east", "west"))]
    network = network_from_json({"links": [*links, ["B", "C"], ["C", "A"]]})
    working, protection = (Route(("A", "B"), (1,), (name,)) for name in ("east", "west"))
    show(plan_page(Plan(network, (RoutedDemand("d1", ("A", "B"), working, protection),))))
    for link, title, hit in (
        ('["A","B"]', "A \u2013 B", 0),
        ('["A","B","west"]', "west (B \u2013 A)", 0),
        ('["A","B","east"]', "east (B \u2013 A)", 1),
    ):
        target = page.locator(f"[data-link='{link}']")
        expect(target).to_have_text(title)
        middle = target.evaluate(
            "e => DOMPoint.fromPoint(e.getPointAtLength(e.getTotalLength() / 2))"
            ".matrixTransform(e.getScreenCTM()).toJSON()"
        )
        page.mouse.click(middle["x"], middle["y"])
        expect(page.locator(".details h2")).to_have_text(title)
        expect(page.locator(".details")).to_contain_text(f"{counted(hit, 'demand')} hit, 0 down")
    assert drawn(page, "protection") == {"ABwest"}
    expect(page.locator(".map .wire.failed")).to_have_count(1)
    page.get_by_role("button", name="d1").click()
    assert (drawn(page, "working"), drawn(page, "trail")) == ({"ABeast"}, {"ABwest"})
    expect(page.locator(".details")).to_contain_text("A \u2013[east]\u2013 B")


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


def test_a_link_tells_its_own_cut_from_its_risks_and_counts_contention(page, show):
    plan = plan_network(load_network("figure-2"))
    links = [
        replace(link, risks=("duct",) * (link.label in ("A-B", "C-D")))
        for link in plan.network.links
    ]
    show(plan_page(replace(plan, network=replace(plan.network, links=tuple(links)))))
    pick(page, "Links", "A \u2013 B")
    expect(fact(page, "If it alone fails")).to_have_text("1 demand hit, 0 down")
    # Both protection routes are whole, but they share channels.
    page.get_by_role("button", name="duct: 2 demands hit, 1 down").click()
    expect(fact(page, "Down")).to_have_text("d2")
    expect(page.locator(".map .wire.failed")).to_have_count(2)
    assert set(values(page, ".stranded", "node")) == {"C", "D"}


def ring(names, **more):
    links = [[a, b] for a, b in zip(names, [*names[1:], names[0]])]
    return plan_network(network_from_json({"links": links, "demands": [names[:2]], **more}))


def test_hosts_and_vacant_host_ports_are_on_the_map_and_in_the_lists(page, show):
    nodes = {"A": {"host_ports": [7]}, "B": {"host_ports": [8]}, "C": {}}
    show(plan_page(ring([*"ABC"], nodes=nodes, hosts={"h1": {"node": "A", "port": 7}})))
    assert (values(page, ".hosts", "node"), values(page, ".vacant", "node")) == (["A", "B"], ["B"])
    expect(page.locator('.label[data-node="A"]')).to_have_text("A (1 host)")
    pick(page, "Hosts", "h1")
    expect(page.locator(".row")).to_have_text(["h1 at A, port 7", "No host at B, port 8"])


def test_long_names_keep_what_tells_them_apart(page, show):
    long = "Frankfurt am Main, Hanauer Landstrasse"
    names = [f"{long} 1", f"{long} 2", f"{long} east {long}", f"{long} west {long}"]
    show(plan_page(ring(names)))
    labels = page.locator(".label").all_text_contents()
    assert len({*labels}) == 4 and max(map(len, labels)) <= 28
    pick(page, "Links", "east")
    assert page.eval_on_selector_all(".row *", "a => a.every(e => e.scrollWidth <= e.clientWidth)")


def test_right_to_left_names_keep_a_routes_order(page, show):
    a, b, c = "תל אביב 1", "חיפה-נמל", "القاهرة"
    show(plan_page(ring([a, b, c])))
    page.locator(".row").click()
    where = """(root, names) => names.map((name) => {
      const walker = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
      while (!walker.nextNode().data.includes(name));
      const [node, range] = [walker.currentNode, new Range()];
      range.setStart(node, node.data.indexOf(name));
      range.setEnd(node, node.data.indexOf(name) + name.length);
      return range.getBoundingClientRect().x;
    })"""
    for place, names in (
        (page.locator(".row"), [a, b]),
        (page.locator(".details h2"), [a, b]),
        (fact(page, "Protection"), [a, c, b]),
    ):
        assert (xs := place.evaluate(where, names)) == sorted(xs)


def test_the_filter_takes_two_ends_as_the_commands_print_them(page, show):
    names = ["n1", "n2", "n10", "n20"]
    show(plan_page(ring(names, demands=list(map(list, itertools.combinations(names, 2))))))
    for query in "n1 - n2", "n2 - n1", "n2-n1", "n1 \u2013 n2":
        page.get_by_role("searchbox").fill(query)
        assert {*page.locator(".row span").all_text_contents()} == {"d1 n1 \u2013 n2"}


def test_every_list_can_be_seen_to_its_end(page, show):
    demands = [{"ends": ["A", "B"], "count": 410}]
    show(plan_page(ring([*"ABC"], demands=demands)))
    page.get_by_role("button", name="Show all 410").click()
    expect(page.locator(".row")).to_have_count(410)
    pick(page, "Links", "A \u2013 B")
    page.get_by_role("button", name="Show all 410").click()
    expect(fact(page, "Moved").locator("button")).to_have_count(410)


def test_a_long_trail_shows_its_ends_and_its_order(page, show):
    plan = plan_network(load_network("nobel-us"))
    number, trail = next((n, t) for n, t in enumerate(trails(plan), 1) if not t.closed)
    show(plan_page(plan))
    pick(page, "Trails", f"T{number} ")
    nodes = trail.route.nodes
    assert sorted(map(int, page.locator(".hop").all_text_contents())) == [*range(1, len(nodes))]
    expect(fact(page, "Hops")).to_contain_text(f"2. {nodes[1]} \u2013 {nodes[2]}")
    expect(page.locator(f'.label[data-node="{nodes[0]}"]')).to_contain_text("(start")
    expect(page.locator(f'.label[data-node="{nodes[-1]}"]')).to_contain_text("end)")
