import json

import pytest

from pxt.formats import (
    load_network,
    load_plan,
    network_from_json,
    plan_from_json,
    plan_to_json,
    routed_from_json,
    routed_to_json,
)
from pxt.model import Demand, Options, PxtError
from pxt.model.checker import check_plan
from pxt.planning import plan_network

NETWORK = {
    "nodes": {"A": {"dpid": 2**63, "lon": 1.5, "lat": 2}},
    "links": [
        {"ends": ["A", "B"], "risks": ["duct"], "ports": [1, 2]},
        ["B", "C"],
        ["C", "A"],
        {"ends": ["C", "D"], "channels": 1},
    ],
    "demands": [
        {"id": "wide", "ends": ["A", "B"], "channels": 2, "vlan": 7, "priority": 3},
        {"ends": ["A", "D"], "count": 2, "priority": 1},
    ],
}
CONTRACT = """\
{"format": 1,
 "network": {"nodes": {"A": {}},
             "links": [{"ends": ["A", "B"]}, {"ends": ["A", "C"]}, {"ends": ["B", "C"]}]},
 "demands": [{"id": "d1", "ends": ["A", "B"],
              "working": {"nodes": ["A", "B"], "channels": [1]},
              "protection": {"nodes": ["A", "C", "B"], "channels": [1, 1]}}],
 "blocked": [],
 "bandwidth": {"working": 1, "protection": 2}}
"""


@pytest.mark.parametrize("options", [Options(), Options(scope="link", revisit=True, risks=False)])
def test_round_trip(files, options):
    plan = plan_network(network_from_json(NETWORK), options, seed=4)
    assert plan.blocked and any(demand.cause for demand in plan.demands)
    saved = files.write("plan.json", json.dumps(plan_to_json(plan)))
    assert load_plan(saved) == plan
    assert load_network(saved) == plan.network
    assert tuple(routed_from_json(routed_to_json(d)) for d in plan.demands) == plan.demands


def test_the_fixed_keys_are_enough():
    given = json.loads(CONTRACT)
    plan = plan_from_json(given)
    assert check_plan(plan) == []
    assert plan.network.demands == (Demand("d1", ("A", "B")),)
    written = plan_to_json(plan)
    assert all(written[key] == given[key] for key in given if key != "network")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 4, "novel": 1', "p:1: this plan has format 4.* Upgrade"),
        ('"format": 1', '"format": true', "p:1: a saved plan is JSON"),
        ('"format": 1,', "", 'p:1: "format" is missing'),
        ("[1, 1]", '[1, "1"]', "p:6: channels: expected a whole number"),
        ("[1, 1]", '[1, 1], "via": ["x"]', 'p:6: protection: "via" needs one entry for each hop'),
        ('["B", "C"]', '["B", "B"]', "p:3: both ends"),
        ('"blocked": []', '"options": {"scheme": "star"}', 'p:7: scheme: expected "pxt"'),
        (CONTRACT, "links: [[A, B]]", "p:1: not a saved plan"),
    ],
    ids=range(8),
)
def test_refusal(files, old, new, message):
    with pytest.raises(PxtError, match=message):
        load_plan(files.write("p", CONTRACT.replace(old, new)))
