"""A thin, typed face on the HiGHS solver: minimise, over variables that are 0 or more."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from math import inf
from typing import Any, NamedTuple

import highspy
import numpy as np


class Solution(NamedTuple):
    objective: float
    values: list[float]
    duals: list[float]
    optimal: bool


class Program:
    """A linear program built column by column. Solving again starts from the last basis."""

    def __init__(self, rows: Iterable[tuple[float, float]] = (), **options: object) -> None:
        """``rows`` gives each constraint's least and greatest value."""
        solver: Any = highspy.Highs  # only some releases come with types
        self._highs = solver()
        for name, value in {"output_flag": False, **options}.items():
            self._highs.setOptionValue(name, value)
        for least, most in rows:
            self.add_row(least, most)

    def add_row(self, least: float, most: float = inf, entries: Mapping[int, float] = {}) -> int:
        self._highs.addRow(least, most, len(entries), *_sparse(entries))
        return int(self._highs.getNumRow()) - 1

    def add_column(self, cost: float, entries: Mapping[int, float] = {}) -> int:
        self._highs.addCol(cost, 0, inf, len(entries), *_sparse(entries))
        return int(self._highs.getNumCol()) - 1

    def solve(self, seconds: float = inf) -> Solution | None:
        """The best solution found in the time, if any was."""
        highs = self._highs
        # The limit counts all of this program's runs together.
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 0.0))
        if seconds < inf:
            self._run_interruptibly()
        else:
            highs.run()
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        found = highs.getSolution()
        optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return Solution(
            highs.getInfo().objective_function_value,
            list(found.col_value),
            list(found.row_dual),
            optimal,
        )

    def _run_interruptibly(self) -> None:
        """Python sees Ctrl-C only between its own steps, so HiGHS runs in another thread."""
        highs = self._highs
        highs.HandleUserInterrupt = True
        solving = highs.startSolve()
        try:
            while not highs.wait(0.1)[0]:
                pass
        except KeyboardInterrupt:
            highs.cancelSolve()
            solving.join()
            raise

    def solve_whole(self, seconds: float) -> Solution | None:
        """Solve in whole numbers."""
        count = self._highs.getNumCol()
        whole = np.full(count, int(highspy.HighsVarType.kInteger), dtype=np.uint8)
        self._highs.changeColsIntegrality(count, np.arange(count, dtype=np.int32), whole)
        return self.solve(seconds)


def _sparse(entries: Mapping[int, float]) -> tuple[object, object]:
    count = len(entries)
    return np.fromiter(entries, np.int32, count), np.fromiter(entries.values(), float, count)
