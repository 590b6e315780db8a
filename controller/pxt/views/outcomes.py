"""Which demands failures take down, for the pages. Their scripts never work that out."""

from __future__ import annotations

from collections.abc import Sequence, Set
from typing import Any

import numpy as np

from pxt.model import LinkId, Plan
from pxt.model.failures import Assumptions, failures_of
from pxt.protection.bulk import fates, positions


def down_after(
    plan: Plan, failures: Sequence[Set[LinkId]], cases: Sequence[Sequence[int]]
) -> list[list[str]]:
    """The ids for each case, without temporary routes. The cases must be of one length."""
    down: list[list[str]] = [[] for _ in cases]
    found = fates(plan, failures, np.array(cases, np.int64), restore=False) if cases else []
    for demand, fate in zip(plan.demands, found):
        for row in positions(fate.down):
            down[row].append(demand.id)
    return down


def single_outcomes(plan: Plan) -> list[dict[str, Any]]:
    """For each link, risk and node, in the order of an analysis."""
    failures = failures_of(plan.network, Assumptions())
    down = down_after(plan, [one.links for one in failures], [[n] for n in range(len(failures))])
    return [
        {"kind": one.kind, "name": one.name, "links": sorted(one.links), "down": ids}
        for one, ids in zip(failures, down)
    ]
