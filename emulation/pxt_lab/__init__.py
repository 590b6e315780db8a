"""Failure drills on Mininet and Open vSwitch. Only the names in ``__all__`` are public."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pxt_lab.drill.lab import Lab
    from pxt_lab.drill.results import Result, StepResult

__all__ = ["Lab", "Result", "StepResult"]


def __getattr__(name: str) -> object:
    # Lazily, as pytest imports this package in every project where it is installed.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "lab" if name == "Lab" else "results"
    return getattr(importlib.import_module(f"pxt_lab.drill.{home}"), name)
