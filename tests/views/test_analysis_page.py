# ruff: noqa: F401, F811 (fixtures are imported by name)
import pytest
from playwright.sync_api import expect

from browser import chromium, drawn, fact, page, pick, show, values, wires
from pxt.formats import load_network
from pxt.planning import plan_network
from pxt.studies.analysis.report import analyze
from pxt.views import analysis

pytestmark = pytest.mark.slow


def analysed(show, name, **flags):
    plan = plan_network(load_network(name))
    show(analysis.page(found := analyze(plan, **flags), plan))
    return found


def keys(page):
    return page.eval_on_selector_all(".row", "all => all.map(e => e.dataset.key)")


def test_ranks_by_modelled_downtime_and_shows_a_pair_on_the_map(page, show):
    found = analysed(show, "nobel-us")
    worst = sorted(found["demands"], key=lambda demand: -demand["minutes_a_year"])
    assert keys(page) == [demand["id"] for demand in worst]
    expect(fact(page, "Downtime")).to_contain_text(analysis.minutes(worst[0]["minutes_a_year"]))
    expect(fact(page, "Downtime")).to_contain_text("(modelled)")
    expect(page.locator("header")).to_contain_text("Assumed2.73 cuts")
    cells = [cell for row in analysis.counts_table(found)[1:] for cell in row]
    expect(page.locator("#counts td")).to_have_text(cells)

    costliest = max(found["single_failures"], key=lambda one: one["minutes_a_year"])
    pick(page, "Links", "")
    assert wires(page, ".failed") == {"".join(costliest["links"][0])}
    pick(page, "Pairs", "")
    assert len(wires(page, ".failed")) == 2 and drawn(page, "lost")
    down = fact(page, "Down").locator("button")
    expect(down).to_have_count(len(found["pairs"][0]["in_order"]["down"]))


def test_without_rates_it_counts_and_each_order_of_a_pair_has_its_own_loser(page, show):
    analysed(show, "figure-2")
    expect(page.locator("header")).to_contain_text("For availability, every link")
    pick(page, "Pairs", "A \u2013 B, then C \u2013 D")
    assert "min/yr" not in page.inner_text("main")
    assert set(values(page, ".stranded", "node")) == {"C", "D"}
    fact(page, "Other order").locator("button").click()
    assert set(values(page, ".stranded", "node")) == {"A", "B"}


def test_a_demand_on_a_temporary_route_is_neither_down_nor_on_protection(page, show):
    found = analysed(show, "nobel-us", restore=True)
    pick(page, "Nodes", "Houston")
    (houston,) = (one for one in found["single_failures"] if one["name"] == "Houston")
    expect(fact(page, "Down").locator("button")).to_have_count(len(houston["down"]))
    pick(page, "Pairs", "")
    count = found["pairs"][0]["in_order"]["temporary"]
    expect(fact(page, "Temporary route").locator("button")).to_have_count(count)
