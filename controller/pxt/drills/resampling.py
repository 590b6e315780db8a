"""Confidence intervals by resampling whole faults: the demands of one fault are not independent."""

from __future__ import annotations

import random
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

FEWEST_FAULTS, _RESAMPLES = 5, 1000

Values = NDArray[np.float64]


def resampled(
    faults: Sequence[Collection[float]], statistic: Callable[[Values], object], seed: int = 0
) -> Values | None:
    """The statistic of the pooled samples, for each of many draws of as many faults.

    One seed draws the same positions from lists of one length, which pairs them. Returns None if
    too few faults have samples.
    """
    if sum(map(bool, faults)) < FEWEST_FAULTS:
        return None
    rng, groups = random.Random(seed), [np.array([*samples], float) for samples in faults]
    draws = (np.concatenate(rng.choices(groups, k=len(groups))) for _ in range(_RESAMPLES))
    return np.array([statistic(draw) for draw in draws], float)


def interval(values: Values) -> Any:
    """The 95% interval of what ``resampled`` gave, or one for each part of its statistic."""
    return np.percentile(values, [2.5, 97.5], axis=0).T
