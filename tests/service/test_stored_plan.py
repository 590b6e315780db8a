import json
import shutil
import sqlite3
from dataclasses import replace

import pytest

from commands import ROOT
from fakenet import figure_2
from pxt.formats import network_from_json, plan_from_json
from pxt.model import MAX_CHANNELS, Options, PxtError
from pxt.model.checker import check_plan
from pxt.planning import plan_network
from pxt.service import snapshot
from pxt.service.errors import Conflict, NotFound, Unavailable
from pxt.service.stored_plan import StoredPlan
from pxt.service.vlans import with_vlans
from stores import InFile


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state.db"


def plan_json(stored_plan):
    return snapshot.plan_json(stored_plan.snapshot())


def stored(place, plan=None):
    stored_plan = StoredPlan(place.open(), plan or figure_2())
    found = json.loads(plan_json(stored_plan)), snapshot.demands(stored_plan.snapshot())
    stored_plan.store.close()
    return found


def test_changes_outlive_the_process_and_ids_are_never_reused(place):
    stored_plan = StoredPlan(place.open(), figure_2())
    stored_plan.add({"id": "wide", "ends": ["A", "D"], "channels": 2, "vlan": 70}, ())
    assert [d.id for d in stored_plan.add(["B", "C"], ())] == ["d3"]
    stored_plan.release("d3")
    stored_plan.command("wide", "lockout")
    before = json.loads(plan_json(stored_plan))
    stored_plan.store.close()
    plan, demands = stored(place)
    assert plan == before
    assert check_plan(plan_from_json(plan)) == []
    assert [(d.id, d.vlan, command) for d, command in demands[2:]] == [
        ("wide:1", 70, "lockout"),
        ("wide:2", 71, "lockout"),
    ]
    (again,) = StoredPlan(place.open(), figure_2()).add(["B", "C"], ())
    assert (again.id, again.vlan) == ("d4", 4)


@pytest.mark.parametrize(
    ("entry", "error", "cause"),
    [
        ({"ends": ["A", "B"], "count": 3}, Conflict, "channel"),
        ({"ends": ["A", "B"], "vlan": 1}, Conflict, 'VLAN 1 belongs to demand "d1"'),
        ({"ends": ["A", "B"], "id": "d1"}, Conflict, "already"),
        (["A", "b"], PxtError, 'Did you mean "B"'),
    ],
)
def test_a_refused_entry_changes_nothing(place, entry, error, cause):
    links = [{"ends": list(ends), "channels": 3} for ends in ("AB", "BC", "CA")]
    stored_plan = StoredPlan(
        place.open(), plan_network(network_from_json({"links": links, "demands": [["A", "B"]]}))
    )
    before = plan_json(stored_plan), place.content()
    with pytest.raises(error, match=cause):
        stored_plan.add(entry, ())
    assert (plan_json(stored_plan), place.content()) == before


def test_a_change_that_cannot_be_stored_is_not_made(place):
    stored_plan = StoredPlan(place.open(), figure_2())
    before = plan_json(stored_plan)
    place.bar_writes(stored_plan.store)
    for change in lambda: stored_plan.add(["A", "D"], ()), lambda: stored_plan.release("d1"):
        with pytest.raises(Unavailable, match=r"cannot store|nothing was changed"):
            change()
    assert plan_json(stored_plan) == before
    with pytest.raises(NotFound, match='Did you mean "d1"'):
        stored_plan.release("d11")


def changed_network(**changes):
    plan = figure_2()
    return replace(plan, network=replace(plan.network, **changes))


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (changed_network(links=figure_2().network.links[1:]), "link A-B was .* is now absent"),
        (changed_network(demands=()), "demand d1 was .* and is now absent"),
        (replace(figure_2(), options=Options(revisit=True)), "the revisit option was false"),
    ],
)
def test_state_for_another_network_is_refused_and_left_intact(place, plan, cause):
    stored(place)
    content = place.content()
    with pytest.raises(PxtError, match=cause):
        StoredPlan(place.open(), plan)
    assert place.content() == content


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ("PRAGMA user_version = 5", "needs a later release"),
        ("PRAGMA application_id = 7", "not a pxt state file"),
        ("UPDATE demands SET routes = '{'", "damaged"),
        ("UPDATE demands SET routes = replace(routes, '\"E\"', '\"B\"')", "damaged"),
        ("DROP TABLE facts", "damaged"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_and_left_intact(path, damage, cause):
    stored(InFile(path))
    database = sqlite3.connect(path, isolation_level=None)
    database.execute(damage)
    database.close()
    content = path.read_bytes()
    with pytest.raises(PxtError, match=cause):
        StoredPlan(InFile(path).open(), figure_2())
    assert path.read_bytes() == content


def test_a_file_that_is_no_database_is_left_intact(path):
    path.write_text("links: []\n" * 100)
    with pytest.raises(PxtError, match="cannot be used as a state file"):
        StoredPlan(InFile(path).open(), figure_2())
    assert path.read_text() == "links: []\n" * 100


def test_state_of_format_1_opens(path):
    shutil.copy(ROOT / "tests/stored/state-1.db", path)
    _, demands = stored(InFile(path))
    assert [(d.id, d.vlan, d.priority, command) for d, command in demands] == [
        ("d1", 1, 0, "force"),
        ("gold:1", 100, 2, None),
        ("gold:2", 101, 2, None),
    ]


def test_vlans_go_round_and_run_out():
    first, second = figure_2().demands
    assert [d.vlan for d in with_vlans([first, second], after=MAX_CHANNELS - 1)] == [4094, 1]
    everyone = [replace(first, vlan=vlan) for vlan in range(1, MAX_CHANNELS + 1)]
    with pytest.raises(Conflict, match="at most 4,094"):
        with_vlans([second], everyone)


def test_a_demand_keeps_its_own_time_limit_over_a_restart_and_a_reroute(place):
    links = [{"ends": list(ends), "km": 100} for ends in ("AB", "BC", "CA", "AD", "DE", "EB")]
    links[1]["km"] = 900
    plan = plan_network(network_from_json({"links": links}))
    stored_plan = StoredPlan(place.open(), plan)
    (demand,) = stored_plan.add({"ends": ["A", "B"], "max_restoration": 3}, ())
    assert "".join(demand.protection.nodes) == "ADEB" and not demand.note
    late = stored_plan.propose_routes(demand, {("D", "E")})
    assert late.protected and "least possible is 2 ms" in late.note
    stored_plan.store.close()
    assert stored(place, plan)[1] == [(demand, None)]
