"""The options that a plan is made under."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, get_args

from pxt.model.errors import PxtError
from pxt.model.schemes import SCHEMES, Scheme, SchemeName

Disjoint = Literal["node", "link"]
Scope = Literal["path", "link"]
Algorithm = Literal["default", "paper"]
FailoverMode = Literal["controller", "switch"]

CHOICES: dict[str, tuple[Any, ...]] = {
    "scheme": get_args(SchemeName),
    "disjoint": get_args(Disjoint),
    "scope": get_args(Scope),
    "algorithm": get_args(Algorithm),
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
    """

    scheme: SchemeName = "pxt"
    disjoint: Disjoint = "node"
    scope: Scope = "path"
    revisit: bool = False
    risks: bool = True
    algorithm: Algorithm = "default"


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
