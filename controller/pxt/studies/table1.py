"""The paper's Table 1, computed again."""

from __future__ import annotations

from statistics import fmean
from typing import Any

from pxt.formats.shipped import load_shipped
from pxt.model import Options, Plan
from pxt.model.errors import CheckFailed
from pxt.model.schemes import DEDICATED, SHARED_PATH
from pxt.planning import lower_bound, plan_network
from pxt.studies.schemes import verified

COLUMNS = ("working", "dedicated", "shared_path", "pxt")

PUBLISHED = {
    "cycle-3-chords-uniform": (840, 1440, 905, 894),
    "grid-3x4-uniform": (770, 1070, 495, 587),
    "tietze-uniform": (645, 1125, 340, 362),
    "murakami-kim-standin-uniform": (600, 820, 560, 533),
    "icosahedron-uniform": (540, 690, 280, 178),
    "k66-uniform": (480, 840, 365, 139),
    "cycle-3-chords-neighbor": (150, 510, 150, 189),
    "grid-3x4-neighbor": (170, 510, 170, 236),
    "tietze-neighbor": (180, 690, 170, 206),
    "murakami-kim-standin-neighbor": (240, 500, 220, 233),
    "icosahedron-neighbor": (300, 600, 290, 205),
    "k66-neighbor": (360, 1080, 200, 188),
    "cycle-3-chords-unbalanced": (768, 1368, 824, 794),
    "grid-3x4-unbalanced": (704, 1004, 594, 476),
    "tietze-unbalanced": (636, 1152, 436, 395),
    "murakami-kim-standin-unbalanced": (516, 742, 450, 399),
    "icosahedron-unbalanced": (540, 690, 356, 210),
    "k66-unbalanced": (480, 840, 378, 154),
}
"""The paper's Table 1. It is only ever printed beside our figures."""

EXACT = [name for name in PUBLISHED if "standin" not in name]
"""The instances whose graphs are known to be the paper's."""


def online_row(name: str, orders: int) -> tuple[dict[str, Any], Plan]:
    """An instance's figures, and its trails for the first order."""
    network = load_shipped(name)

    def plans(options: Options, count: int = orders) -> list[Plan]:
        seeds = range(1, count + 1)
        return [verified(plan_network(network, options, seed=seed)) for seed in seeds]

    def protection(found: list[Plan]) -> float:
        if not all(demand.protected for plan in found for demand in plan.demands):
            raise CheckFailed(f"{name}: a demand was left without protection")
        return fmean(plan.bandwidth.protection for plan in found)

    trails = plans(Options())
    bound = lower_bound(trails[0])
    row = {
        "instance": name,
        "working": fmean(plan.bandwidth.working for plan in trails),
        "dedicated": int(protection(plans(Options(DEDICATED.name), 1))),
        "shared_path": protection(plans(Options(SHARED_PATH.name))),
        "paper_algorithm": protection(plans(Options(algorithm="paper"))),
        "pxt": protection(trails),
        "bound": bound and bound.value,
        "paper": dict(zip(COLUMNS, PUBLISHED[name])),
    }
    return row, trails[0]


def total(rows: list[dict[str, Any]]) -> dict[str, Any] | None:
    if len(rows) < 2:
        return None
    sums: dict[str, Any] = {"instance": f"sum of {len(rows)}"}
    for key in (key for key in rows[0] if key not in ("instance", "paper")):
        values = [row[key] for row in rows]
        sums[key] = None if None in values else round(sum(values), 6)
    return sums | {"paper": {key: sum(row["paper"][key] for row in rows) for key in COLUMNS}}
