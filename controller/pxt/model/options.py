"""The options that a plan is made under."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal, get_args

from pxt.model.errors import PxtError
from pxt.model.schemes import SCHEMES, Scheme, SchemeName

Disjoint = Literal["node", "link"]
Scope = Literal["path", "link"]
Algorithm = Literal["default", "paper"]
Cost = Literal["link", "km"]
FailoverMode = Literal["controller", "switch"]

CHOICES: dict[str, tuple[Any, ...]] = {
    "scheme": get_args(SchemeName),
    "disjoint": get_args(Disjoint),
    "scope": get_args(Scope),
    "algorithm": get_args(Algorithm),
    "cost": get_args(Cost),
}


@dataclass(frozen=True)
class Options:
    """What a plan promises.

    Attributes:
        scheme: ``reroute`` reserves no protection; routes are found after a failure.
        disjoint: ``node`` survives transit-node failures too, ``link`` only link failures.
        scope: who switches: a demand's ends (``path``) or the failed link's (``link``).
        revisit: a protection route may pass a node more than once, but never a channel.
        risks: links that name the same risk are taken to fail together.
        algorithm: how trails are grown: by our tuned search, or by section 4 of the ``paper``.
        max_restoration: the most ms, as modelled, for a demand that has no limit of its own.
        switching_time: the ms that a demand's two ends take to switch, in the model of restoration.
        max_km: the optical reach: no route is longer.
        cost: what a channel costs: its ``link``'s cost, or that link's length in ``km``.
        continuity: no wavelength conversion: a route keeps one channel number.
        slack: hops that a working route may add to the shortest, where that saves channels.

    Raises:
        PxtError: a number is out of range.
    """

    scheme: SchemeName = "pxt"
    disjoint: Disjoint = "node"
    scope: Scope = "path"
    revisit: bool = False
    risks: bool = True
    algorithm: Algorithm = "default"
    max_restoration: float | None = None
    switching_time: float = 0
    max_km: float | None = None
    cost: Cost = "link"
    continuity: bool = False
    slack: int = 0

    def __post_init__(self) -> None:
        for flag, limit in ("--max-restoration", self.max_restoration), ("--max-km", self.max_km):
            if limit is not None and not 0 < limit < math.inf:
                raise PxtError(f"{flag} must be a number above 0, not {limit:g}.")
        for flag, value in ("--switching-time", self.switching_time), ("--slack", self.slack):
            if not 0 <= value < math.inf:
                raise PxtError(f"{flag} must be 0 or more, not {value:g}.")

    @property
    def needs_lengths(self) -> str | None:
        """The flag of an option that is set, and that has no meaning without link lengths."""
        needs = {
            "--max-restoration": self.max_restoration,
            "--max-km": self.max_km,
            "--cost km": self.cost == "km",
        }
        return next((flag for flag, is_set in needs.items() if is_set), None)


def scheme_of(options: Options) -> Scheme:
    """The scheme that the options name. Raises PxtError if any option is misspelt."""
    for name, allowed in CHOICES.items():
        if (value := getattr(options, name)) not in allowed:
            raise PxtError(f'The option {name} is "{value}". Use {" or ".join(allowed)}.')
    return SCHEMES[options.scheme]


def check_failover(options: Options, failover: FailoverMode) -> None:
    """Switches that act alone tell demands apart only where a trail ends at a client."""
    if failover == "switch" and not (scheme_of(options).grows_trails and options.scope == "path"):
        raise PxtError("--failover switch needs a plan with --scheme pxt and --scope path")
