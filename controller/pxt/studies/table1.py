"""The paper's Table 1, computed again."""

from __future__ import annotations

from statistics import fmean
from typing import Any

from pxt.model import Network, Options, Plan
from pxt.model.errors import CheckFailed
from pxt.model.schemes import DEDICATED, SHARED_MESH, SHARED_PATH
from pxt.planning import lower_bound, plan_network
from pxt.studies.schemes import verified
from pxt.workers.job import Job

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


def row_jobs(name: str, network: Network, orders: int) -> list[Job]:
    """An instance's jobs, whose results go to ``online_row``."""
    return [
        Job(f"{name}, bound", _whatever_the_order, (network,)),
        *(Job(f"{name}, order {n}", _in_one_order, (network, n)) for n in range(1, orders + 1)),
        *(Job(f"{name}, mesh order {n}", _mesh, (network, n)) for n in range(1, orders + 1)),
    ]


def online_row(name: str, results: list[dict[str, Any]]) -> dict[str, Any]:
    """An instance's figures."""
    fixed, *orders = results
    columns = dict.fromkeys(column for order in orders for column in order)
    mean = {key: fmean(order[key] for order in orders if key in order) for key in columns}
    return {
        "instance": name,
        "working": mean.pop("working"),
        "dedicated": fixed["dedicated"],
        **mean,
        "bound": fixed["bound"],
        "paper": dict(zip(COLUMNS, PUBLISHED[name])),
    }


def protected_plan(network: Network, options: Options, order: int = 1) -> Plan:
    plan = verified(plan_network(network, options, seed=order))
    if not all(demand.protected for demand in plan.demands):
        raise CheckFailed(f"{network.name}: a demand was left without protection")
    return plan


def _whatever_the_order(network: Network) -> dict[str, Any]:
    bound = lower_bound(protected_plan(network, Options()))
    dedicated = protected_plan(network, Options(DEDICATED.name))
    return {"dedicated": dedicated.bandwidth.protection, "bound": bound and bound.value}


def _in_one_order(network: Network, order: int) -> dict[str, Any]:
    shared, paper, trails = (
        protected_plan(network, options, order).bandwidth
        for options in (Options(SHARED_PATH.name), Options(algorithm="paper"), Options())
    )
    return {
        "working": trails.working,
        "shared_path": shared.protection,
        "paper_algorithm": paper.protection,
        "pxt": trails.protection,
    }


def _mesh(network: Network, order: int) -> dict[str, Any]:
    plan = protected_plan(network, Options(SHARED_MESH.name), order)
    return {"shared_mesh": plan.bandwidth.protection}


def total(rows: list[dict[str, Any]]) -> dict[str, Any] | None:
    if len(rows) < 2:
        return None
    sums: dict[str, Any] = {"instance": f"sum of {len(rows)}"}
    for key in (key for key in rows[0] if key not in ("instance", "paper")):
        values = [row[key] for row in rows]
        sums[key] = None if None in values else round(sum(values), 6)
    return sums | {"paper": {key: sum(row["paper"][key] for row in rows) for key in COLUMNS}}
