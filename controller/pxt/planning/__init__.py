"""Planning: pure functions of their input, with no I/O, clock or processes."""

from pxt.model.plan import spare_cost
from pxt.planning.batch import plan_network
from pxt.planning.bounds.program import Bound, lower_bound
from pxt.planning.causes import NoRoom
from pxt.planning.dijkstra import Arc, BudgetExceeded, constrained_dijkstra
from pxt.planning.offline.in_service import cheaper_protection
from pxt.planning.online.planner import Planner

__all__ = [
    "Arc",
    "Bound",
    "BudgetExceeded",
    "NoRoom",
    "Planner",
    "cheaper_protection",
    "constrained_dijkstra",
    "lower_bound",
    "plan_network",
    "spare_cost",
]
