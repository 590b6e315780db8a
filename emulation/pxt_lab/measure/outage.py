"""From the frames that arrived to an outage, by the timestamp method of RFC 6414 section 3.6."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.int64]
_AFTERMATH = 100_000_000
"""The ns after an action in which a gap is put down to it. The noise floor has as long."""


@dataclass(frozen=True)
class Reading:
    """What one direction of a demand, or the worse of both, saw around an action. Times in ms."""

    sent: int
    lost: int
    reordered: int
    duplicates: int
    carried_before: bool
    carried_after: bool
    impaired: float = 0.0
    """The total of the gaps across which frames were lost, reordered or duplicated."""
    stall: float = 0.0
    """The longest gap at or soon after the action: its outage, if it only held frames up."""
    longest_gap: float = 0.0
    noise: float = 0.0
    """The longest gap before the action."""
    recovered: float | None = None
    """When the longest impaired gap ended, counted from the action."""

    @property
    def outage(self) -> float:
        return self.impaired or self.stall

    def worse(self, other: Reading) -> Reading:
        """Both directions as one: counts add up, and times are the longer."""
        return Reading(
            self.sent + other.sent,
            self.lost + other.lost,
            self.reordered + other.reordered,
            self.duplicates + other.duplicates,
            self.carried_before and other.carried_before,
            self.carried_after and other.carried_after,
            max(self.impaired, other.impaired),
            max(self.stall, other.stall),
            max(self.longest_gap, other.longest_gap),
            max(self.noise, other.noise),
            max(self, other, key=lambda reading: reading.impaired).recovered,
        )


def read_stream(count: int, seq: Times, sent: Times, received: Times, action: int) -> Reading:
    """Judge one stream of ``count`` frames from those that arrived, given in order of arrival.

    Times are in ns. The first frame was sent well before the action and the last well after it.
    """
    if not len(seq):
        return Reading(count, count, 0, 0, carried_before=False, carried_after=False)
    is_first = np.zeros(len(seq), bool)
    is_first[np.unique(seq, return_index=True)[1]] = True
    in_order = np.flatnonzero(is_first & (seq == np.maximum.accumulate(seq)))
    # A gap between two frames in order is impaired if it skips a number, whether that frame
    # is lost or comes late, or if a duplicate falls in it.
    faulty = (np.diff(seq[in_order]) > 1) | (np.diff(np.cumsum(~is_first)[in_order]) > 0)
    # If the frame before the gap was itself held up, arrival times alone would understate it.
    impaired = faulty * np.maximum(np.diff(received[in_order]), np.diff(sent[in_order]))
    gaps = np.diff(received)
    before, soon = map(int, np.searchsorted(received, [action, action + _AFTERMATH]))
    distinct = int(is_first.sum())
    return Reading(
        sent=count,
        lost=count - distinct,
        reordered=distinct - len(in_order),
        duplicates=len(seq) - distinct,
        carried_before=bool(seq.min() == 0),
        carried_after=bool(seq.max() == count - 1),
        impaired=_ms(impaired.sum()),
        # The first and the last frame are sent apart from the rest, so their gaps say nothing.
        stall=_ms(gaps[:-1][max(before - 1, 1) : soon].max(initial=0)),
        longest_gap=_ms(gaps[max(before - 1, 1) : -1].max(initial=0)),
        noise=_ms(gaps[1 : max(before - 1, 1)].max(initial=0)),
        recovered=_ms(received[in_order[impaired.argmax() + 1]] - action) if faulty.any() else None,
    )


def _ms(nanoseconds: np.integer) -> float:
    return round(int(nanoseconds) / 1e6, 2)
