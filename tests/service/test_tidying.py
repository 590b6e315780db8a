"""``--tidy`` in the whole controller, on fake switches."""

import pytest

from fakesite import network
from pxt import check_plan
from pxt.formats import plan_from_json
from pxt.service import tidying

GRID = network("AB BC DE EF GH HI AD DG BE EH CF FI", "ABCDEFGHI")


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    monkeypatch.setattr(tidying, "LAST", 2 * tidying.FIRST)


def plan_of(site):
    return plan_from_json(site.plan())


def run_until_it_moves(site):
    before = site.plan()
    for _ in range(600):
        site.run(0.05)
        if site.plan() != before:
            return
    raise AssertionError("nothing has moved")


def test_it_frees_channels_at_rest_moves_no_working_route_and_stops(fake_site):
    site = fake_site(GRID, GRID, tidy=True).up()
    before = plan_of(site)
    run_until_it_moves(site)
    site.run(20)
    after, tables = plan_of(site.settle()), site.net.tables()
    assert after.bandwidth.protection < 0.95 * before.bandwidth.protection
    assert [d.working for d in after.demands] == [d.working for d in before.demands]
    assert (check_plan(after), site.unreached(), site.problems()) == ([], set(), "")
    site.run(10)
    assert site.net.tables() == tables


def test_nothing_moves_without_the_flag(fake_site):
    site = fake_site(GRID, GRID).up()
    before = site.plan()
    site.run(10)
    assert site.plan() == before


def test_a_cut_half_way_is_restored_and_protection_in_use_stays(fake_site):
    site = fake_site(GRID, GRID, tidy=True).up()
    run_until_it_moves(site)
    site.net.cut("D", "E")
    site.settle()
    at_the_cut = plan_of(site)
    in_use = {name for name, demand in site.demands().items() if demand["state"] == "protection"}
    assert (bool(in_use), site.unreached()) == (True, set())
    site.run(20)
    after = plan_of(site.settle())
    assert all(
        old == new for old, new in zip(at_the_cut.demands, after.demands) if old.id in in_use
    )
    assert (check_plan(after), site.unreached()) == ([], set())


def test_it_waits_while_links_keep_failing(fake_site):
    site = fake_site(GRID, GRID, tidy=True).up()
    before = site.plan()
    for _ in range(10):
        for change in site.net.cut, site.net.repair:
            change("A", "B")
            site.run(tidying.REST / 2)
    assert site.plan() == before
