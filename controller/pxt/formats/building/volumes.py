"""Traffic in some unit other than channels."""

from __future__ import annotations

import math
import re
from fractions import Fraction

from pxt.formats.demands import numbered
from pxt.formats.parsing.fields import number
from pxt.formats.parsing.syntax import Unquoted
from pxt.formats.parsing.table import plain_number
from pxt.formats.parsing.text import MAX_DEMANDS, Notify, error_at
from pxt.model import Demand
from pxt.model.words import counted

NO_VOLUMES = "there are no volumes here for --channel-rate to divide"
BIT_RATE = re.compile(r"(?i)(.*\d) ?([kmgt])(?:b(?:ps|(?:its?)?(?:/s)?)|b?e)?")
_GBIT_IN = {prefix: Fraction(1000) ** power for power, prefix in enumerate("kmgt", -2)}


def exact_volume(volume: object, doubtful: str = "", heading: str = "") -> Fraction:
    """Exact, so that 0.3 at a rate of 0.1 is 3. Raises ValueError with the cause.

    A bit rate such as "100G" is brought to the unit in its ``heading``, or else to Gbit/s.
    Only a table, which has ``doubtful`` marks, may have decimal commas.
    """
    scale = Fraction(1)
    if isinstance(volume, str) and (rate := BIT_RATE.fullmatch(volume)):
        unit = re.search("([kmgt])b(?:ps|it|/s)", heading.lower())
        scale = _GBIT_IN[rate[2].lower()] / _GBIT_IN[unit[1] if unit else "g"]
        volume = Unquoted(rate[1])
    if isinstance(volume, str) and doubtful:
        volume = Unquoted(plain_number(volume, doubtful))
    try:
        amount = scale * Fraction(str(number(volume)))
    except ValueError as error:
        raise ValueError(f"volume: {error}") from None
    if amount < 0:
        raise ValueError("volume: must be at least 0")
    return amount


def channels_for(amount: Fraction, rate: float | None) -> int:
    """With no rate, any traffic gets one channel."""
    return math.ceil(amount / Fraction(str(rate))) if rate else int(amount > 0)


class Volumes:
    """Traffic between pairs of nodes."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._flows: dict[tuple[str, str], Fraction] = {}

    def add(self, a: str, b: str, volume: Fraction) -> None:
        self._flows[a, b] = self._flows.get((a, b), 0) + volume

    def demands(self, rate: float | None, notify: Notify) -> tuple[Demand, ...]:
        """A channel is two-way, so a pair needs the larger of its two directions."""
        pairs: dict[tuple[str, str], Fraction] = {}
        local = both = 0
        for (a, b), amount in self._flows.items():
            if amount and a == b:
                local += 1
            elif amount and (b, a) in pairs:
                both += 1
                pairs[b, a] = max(pairs[b, a], amount)
            elif amount:
                pairs[a, b] = amount
        counts = {ends: channels_for(amount, rate) for ends, amount in pairs.items()}
        if sum(counts.values()) > MAX_DEMANDS:
            cause = f"more than the limit of {MAX_DEMANDS:,} demands. Raise --channel-rate."
            raise error_at(self._file, None, cause)
        if local:
            notify(f"{self._file}: left out {counted(local, 'volume')} from a node to itself")
        if both:
            notify(f"{self._file}: merged the two directions of {counted(both, 'pair')} of nodes")
        if pairs and not rate:
            notify(f"{self._file}: one channel per listed pair; --channel-rate uses the volumes")
        return numbered(counts.items())
