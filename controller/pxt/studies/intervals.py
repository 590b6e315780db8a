"""The 95% confidence interval of a mean, by Student's t."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from math import cos, pi, sin, sqrt, tan
from statistics import stdev


@cache
def student(freedom: int) -> float:
    """The t that holds 95% of the distribution. SciPy has this too, but is too large to ask for."""

    def share_within(angle: float) -> float:
        # For whole degrees of freedom, a finite series in the angle whose tangent is t / root.
        odd = freedom % 2
        term, total = cos(angle) if odd else 1.0, 0.0
        for power in range(odd, freedom - 1, 2):
            total += term
            term *= cos(angle) ** 2 * (power + 1) / (power + 2)
        return (angle + sin(angle) * total) * 2 / pi if odd else sin(angle) * total

    low, high = 0.0, pi / 2
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if share_within(middle) < 0.95 else (low, middle)
    return sqrt(freedom) * tan(high)


def standard_error(values: Sequence[float]) -> float:
    return stdev(values) / sqrt(len(values))
