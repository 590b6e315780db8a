"""Pre-cross-connected trails: plan, check and optimise shared protection.

Only the names in ``__all__`` are public. Each is imported when it is first used, so that
``import pxt`` is quick.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pxt.formats import from_networkx, load_network, load_plan, plan_to_json, to_networkx
    from pxt.formats.plan_file import save_plan
    from pxt.model import Demand, Network, Options, Plan, PxtError, trails
    from pxt.model.checker import check_plan
    from pxt.planning import Arc, BudgetExceeded, NoRoom, Planner, constrained_dijkstra, lower_bound
    from pxt.planning import plan_network as plan
    from pxt.planning.given import plan_from_routes
    from pxt.studies.analysis.report import analyze
    from pxt.studies.optimize import optimize

__all__ = [
    "Arc",
    "BudgetExceeded",
    "Demand",
    "Network",
    "NoRoom",
    "Options",
    "Plan",
    "Planner",
    "PxtError",
    "analyze",
    "check_plan",
    "constrained_dijkstra",
    "from_networkx",
    "load_network",
    "load_plan",
    "lower_bound",
    "optimize",
    "plan",
    "plan_from_routes",
    "plan_to_json",
    "save_plan",
    "to_networkx",
    "trails",
]

_HOMES = {
    "pxt.studies.analysis.report": "analyze",
    "pxt.studies.optimize": "optimize",
    "pxt.planning.given": "plan_from_routes",
    "pxt.formats.plan_file": "save_plan",
    "pxt.formats": "from_networkx load_network load_plan plan_to_json to_networkx",
    "pxt.model": "Demand Network Options Plan PxtError trails",
    "pxt.model.checker": "check_plan",
    "pxt.planning": "Arc BudgetExceeded NoRoom Planner constrained_dijkstra lower_bound plan",
}

if not TYPE_CHECKING:  # so that type checkers still catch a misspelt name

    def __getattr__(name):
        for module, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(module), "plan_network" if name == "plan" else name)
        raise AttributeError(f"module 'pxt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
