"""Which failures are present at a random moment, and in which order they began.

Failures are independent, and repair times are exponential. So the ages of those that are present
are independent and exponential too, and that gives the order.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pxt.model.failures import Failure
from pxt.protection.bulk import Cases

Numbers = np.ndarray[Any, np.dtype[np.float64]]
_BLOCK = 4096


def sequences(count: int, length: int, numbers: Cases) -> Cases:
    """By their numbers, some of the sequences of ``length`` different failures out of ``count``."""
    cases = np.empty((len(numbers), length), np.int64)
    for step in reversed(range(length)):
        numbers, cases[:, step] = np.divmod(numbers, count - step)
        cases[:, step + 1 :] += cases[:, step + 1 :] >= cases[:, [step]]
    return cases


class States:
    def __init__(self, failures: Sequence[Failure]) -> None:
        self.shares = np.array([failure.share for failure in failures], float)
        self._hours = np.array([failure.mttr for failure in failures], float)

    def probabilities(self, cases: Cases) -> Numbers:
        """That just these failures are present, and began in this order."""
        odds, speed = self.shares / (1 - self.shares), 1 / self._hours[cases]
        youngest = speed / speed.cumsum(axis=1)
        found: Numbers = np.prod(1 - self.shares) * np.prod(odds[cases] * youngest, axis=1)
        return found

    def beyond(self, depth: int, absent: Sequence[int]) -> Numbers:
        """The probability of more than ``depth`` failures, with none from a given set.

        Each of the sets in ``absent`` has a bit for each failure.
        """
        distinct, size, found = list(dict.fromkeys(absent)), len(self.shares), dict[int, float]()
        for start in range(0, len(distinct), _BLOCK):
            block = distinct[start : start + _BLOCK]
            data = b"".join(bits.to_bytes(size // 8 + 1, "little") for bits in block)
            rows = np.frombuffer(data, np.uint8).reshape(len(block), -1)
            may_fail = np.unpackbits(rows, axis=1, bitorder="little").T == 0
            # By the number of failures. The last row stands for all that are beyond the depth.
            counts = np.zeros((depth + 2, len(block)))
            counts[0] = 1
            for share, allowed in zip(self.shares, may_fail):
                failing = counts * (share * allowed)
                counts *= 1 - share
                counts[1:] += failing[:-1]
                counts[-1] += failing[-1]
            found.update(zip(block, counts[-1]))
        return np.array([found[bits] for bits in absent], np.float64)

    def beyond_with(self, depth: int, both: Sequence[tuple[int, int]]) -> Numbers:
        """The same with at least one failure from each of two sets."""
        sets = [bits for one, other in both for bits in (0, one, other, one | other)]
        whole, one, other, either = self.beyond(depth, sets).reshape(-1, 4).T
        found: Numbers = np.maximum((whole - one) - (other - either), 0)
        return found

    def sample(self, depth: int, size: int, seed: Sequence[int]) -> Cases:
        """Random moments at which more than ``depth`` failures are present."""
        random, count = np.random.default_rng([abs(number) for number in seed]), len(self.shares)
        # enough[i, n]: the probability of n or more failures from the i-th on.
        enough = np.zeros((count + 1, depth + 2))
        enough[:, 0] = 1
        for i, share in reversed(list(enumerate(self.shares))):
            enough[i, 1:] = share * enough[i + 1, :-1] + (1 - share) * enough[i + 1, 1:]
        needed, drawn = np.full(size, depth + 1), []
        for i, share in enumerate(self.shares):
            fewer = np.maximum(needed - 1, 0)
            fails = random.random(size) * enough[i, needed] < share * enough[i + 1, fewer]
            needed = np.where(fails, fewer, needed)
            drawn.append(np.flatnonzero(fails))
        rows, failures = np.concatenate(drawn), np.repeat(range(count), list(map(len, drawn)))
        oldest_first = np.lexsort((-random.exponential(self._hours[failures]), rows))
        rows, failures = rows[oldest_first], failures[oldest_first]
        steps = np.arange(len(rows)) - np.searchsorted(rows, rows)
        cases = np.full((size, steps.max() + 1), -1)
        cases[rows, steps] = failures
        return cases
