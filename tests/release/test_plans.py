"""The shipped networks get the plans that release d9b3262 gave them, but for the default
planner's, which may get better."""

import json
from pathlib import Path

import pytest

from release.plans import digests

THEN = json.loads((Path(__file__).with_name("d9b3262") / "plans.json").read_text())
ALWAYS = "figure-2", "nobel-us"
IMPROVING = "pxt", "pxt, link-based"


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[] if name in ALWAYS else pytest.mark.full) for name in THEN]
)
def test_every_other_scheme_and_seed_plans_as_it_did(name):
    now = digests(name, [variant for variant in THEN[name] if variant not in IMPROVING])
    assert now == {variant: THEN[name][variant] for variant in now}
