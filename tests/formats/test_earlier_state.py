"""A state file that release b562ff3 made still opens, though its network file now yields more."""

import json

import pytest

import pxt
from pxt.service.stored_plan import StoredPlan

NAMELESS = ("names.graphml", 'attr.name="name"', 'attr.name="remark"')
RISKLESS = ("attributes.gml", "srlg", "remark")


def served(network):
    state = StoredPlan("state.db", pxt.plan(network))
    try:
        return json.loads(state.plan_json())
    finally:
        state.close()


@pytest.mark.parametrize(("name", "old", "new"), [NAMELESS, RISKLESS])
def test_state_made_without_names_or_risks(cases, caplog, name, old, new):
    with open(name) as file:
        text = file.read()
    before = served(cases.load(text.replace(old, new), name, traffic="neighbor", per_pair=1))
    for _ in range(2):
        assert served(cases.load(text, name, traffic="neighbor", per_pair=1)) == before
    assert "goes on without them" in caplog.text
    with pytest.raises(pxt.PxtError, match="another network"):
        served(cases.load(text, name, traffic="neighbor", per_pair=2))


def test_a_new_state_has_the_risks(cases, caplog):
    for _ in range(2):
        assert served(cases.read("attributes.gml"))["network"]["links"][0]["risks"] == ["g0"]
    assert not caplog.text
