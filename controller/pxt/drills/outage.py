"""From the frames that arrived to an outage, by the timestamp method of RFC 6414 section 3.6.

    sent       |   |   |   |   |   |   |
    arrived    |   |   x   x   x   |   |
                   <---- most ----->
                       <-least->

An outage began somewhere between the last frame that arrived and the first that did not, and it
ended likewise. Faults come at a random moment between two probes, so the middle is unbiased.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.int64]
_FEW = 5
"""The frames on each side of an outage from which a route's delay is taken."""


class Estimate(NamedTuple):
    """A time in ms, with the least and the most that the frames allow."""

    ms: float = 0.0
    least: float = 0.0
    most: float = 0.0

    def worse(self, other: Estimate) -> Estimate:
        return Estimate(*map(max, self, other))


@dataclass(frozen=True)
class Reading:
    """What one direction of a demand, or the worse of both, saw around an action. Times in ms."""

    sent: int
    lost: int
    reordered: int
    duplicates: int
    carried_before: bool
    carried_after: bool
    outage: Estimate = Estimate()  # noqa: RUF009 (immutable)
    longest_gap: float = 0.0
    noise: float = 0.0
    """The most by which a frame was held up before the action, beside the one ahead of it."""
    recovered: float | None = None
    """When the longest impaired gap ended, counted from the action."""

    @property
    def impaired(self) -> bool:
        return bool(self.lost or self.reordered or self.duplicates)

    def worse(self, other: Reading) -> Reading:
        """Both directions as one: counts add up, and times are the longer."""
        return Reading(
            self.sent + other.sent,
            self.lost + other.lost,
            self.reordered + other.reordered,
            self.duplicates + other.duplicates,
            self.carried_before and other.carried_before,
            self.carried_after and other.carried_after,
            self.outage.worse(other.outage),
            max(self.longest_gap, other.longest_gap),
            max(self.noise, other.noise),
            max(self, other, key=lambda reading: reading.outage.ms).recovered,
        )


def read_stream(
    sent: Times,
    seq: Times,
    received: Times,
    action: int,
    made: int | None = None,
    *,
    longest_only: bool = False,
) -> Reading:
    """Judge one stream. Times are in ns.

    Args:
        sent: When each frame was sent: the first well before the action, and the last well after.
        seq: The numbers of the frames that arrived, in order of arrival.
        received: When they did.
        action: When the action began.
        made: When it had taken effect, if it is a fault. Frames that were only held up then count.
        longest_only: Put only the longest gap down to the action.
    """
    count = len(sent)
    if not len(seq):
        return Reading(count, count, 0, 0, carried_before=False, carried_after=False)
    is_first = np.zeros(len(seq), bool)
    is_first[np.unique(seq, return_index=True)[1]] = True
    in_order = np.flatnonzero(is_first & (seq == np.maximum.accumulate(seq)))
    numbers, arrivals = seq[in_order], received[in_order]
    waits, spans = np.diff(arrivals), np.diff(sent[numbers])
    # A gap between two frames in order is impaired if it skips a number, whether that frame
    # is lost or comes late, or if a duplicate falls in it.
    faulty = (np.diff(numbers) > 1) | (np.diff(np.cumsum(~is_first)[in_order]) > 0)
    gaps = np.flatnonzero(faulty)
    recovered = None
    if len(gaps):
        longest = gaps[np.maximum(waits, spans)[gaps].argmax()]
        gaps = gaps[gaps == longest] if longest_only else gaps
        intervals = np.diff(sent)
        opening, closing = intervals[numbers[gaps]], intervals[numbers[gaps + 1] - 1]
        # On a longer new route the gap in arrivals is the larger; otherwise the gap in sending.
        most, unseen = max(waits[gaps].sum(), spans[gaps].sum()), (opening + closing).sum()
        # A single frame may have been held up by the machine. Only a lasting delay is certain.
        delays = arrivals - sent[numbers]
        slower = delays[gaps[-1] + 1 :][:_FEW].min() - delays[: gaps[0] + 1][-_FEW:].min()
        least = min(most, spans[gaps].sum() + max(0, slower)) - unseen
        outage = Estimate(_ms(most - unseen // 2), _ms(least), _ms(most))
        recovered = _ms(arrivals[longest + 1] - closing[gaps == longest][0] // 2 - action)
    elif made is not None:
        near = (arrivals[1:] > action) & (sent[numbers[:-1]] <= made)
        held, wait = waits[near] - spans[near], np.maximum(waits, spans)[near]
        outage = Estimate(_ms(held.max(initial=0)), 0, _ms(wait.max(initial=0)))
    else:  # The first and the last frame are sent apart from the rest, so their gaps say nothing.
        outage = Estimate(most=_ms(spans[1:-1].max(initial=0)))
    distinct, before = int(is_first.sum()), max(1, int(np.searchsorted(received, action)) - 1)
    # Once a fault is over its probes are thinned out, and those gaps are the sender's.
    last = np.flatnonzero(faulty | (sent[numbers[:-1]] <= (made or 0))).max(initial=-1) + 1
    until = int(in_order[last]) if made else -1
    return Reading(
        sent=count,
        lost=count - distinct,
        reordered=distinct - len(in_order),
        duplicates=len(seq) - distinct,
        carried_before=bool(seq.min() == 0),
        carried_after=bool(seq.max() == count - 1),
        outage=outage,
        longest_gap=_ms(np.diff(received)[before:until].max(initial=0)),
        noise=_ms((waits - spans)[arrivals[1:] <= action][1:].max(initial=0)),
        recovered=recovered,
    )


def _ms(nanoseconds: np.integer) -> float:
    return round(max(0, int(nanoseconds)) / 1e6, 2)
