"""Failure drills on Mininet and Open vSwitch. Only the names in ``__all__`` are public."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pxt.drills.results import Result
    from pxt.drills.step_result import StepResult
    from pxt_lab.drill.lab import Lab

__all__ = ["Lab", "Result", "StepResult"]


def __getattr__(name: str) -> object:
    # Lazily, as pytest imports this package in every project where it is installed.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "pxt_lab.drill.lab" if name == "Lab" else "pxt.drills.results"
    return getattr(importlib.import_module(home), name)
