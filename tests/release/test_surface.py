"""What was written against any release still works."""

import json
import os
import sys
from pathlib import Path

import pytest

from commands import run

SURFACES = [
    json.loads(file.read_text()) for file in sorted(Path(__file__).parent.glob("*/surface.json"))
]


def released(part):
    return [entry for surface in SURFACES for entry in surface[part].items()]


@pytest.fixture(scope="module")
def present():
    # In a process of its own, as importing the Ryu interface patches the standard library.
    script, hub = Path(__file__).with_name("surface.py"), {"OSKEN_HUB_TYPE": "eventlet"}
    return json.loads(run([sys.executable], script, env=os.environ | hub).stdout)


@pytest.mark.parametrize(("name", "then"), released("python_names"))
def test_a_call_still_binds(present, name, then):
    now = present["python_names"][name]
    by_position = [one for one in then if one[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(by_position)] == by_position
    assert all(one in now for one in then)
    assert all(default != "required" for *_, default in (one for one in now if one not in then))


@pytest.mark.parametrize(("command", "then"), released("commands"))
def test_a_command_line_still_means_the_same(present, command, then):
    now = present["commands"][command]
    for flag, facts in then.items():
        assert set(facts["choices"]) <= set(now[flag]["choices"]), flag
        assert facts["required"] or facts["default"] == now[flag]["default"], flag
        assert facts["variable"] in (None, now[flag]["variable"]), flag
    assert all(then[flag]["required"] for flag, facts in now.items() if facts["required"])


@pytest.mark.parametrize("part", ["routes", "variables"])
def test_no_route_or_variable_has_gone(present, part):
    assert {name for surface in SURFACES for name in surface[part]} <= set(present[part])
