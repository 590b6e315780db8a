"""The protection schemes. Code asks a scheme what it does, and never compares its name.

To add a scheme:

1. Add its name to ``SchemeName``, and its value to ``SCHEMES``.
2. If it finds routes in a new way, add that under ``planning/baselines`` and call it from
   ``find_protection``. If it plans all demands at once, as p-cycles do, call it from
   ``planning/batch.py`` and ``studies/schemes.py``.
3. If it needs other flow rules, subclass ``EndnodeRules`` and return that from ``rules_for``.
4. If it makes a new promise, give ``Scheme`` a field for that and check it in ``checker.py``.
5. Add it to ``BASELINES`` in tests/small_networks.py and to ``VARIANTS`` in
   tests/switching/test_random_histories.py, so that the random tests cover it.
6. Describe it in docs/glossary.md, planning.md, rules.md and files.md.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

SchemeName = Literal["pxt", "dedicated", "shared-path", "p-cycle", "reroute", "ring", "shared-mesh"]


@dataclass(frozen=True)
class Scheme:
    """What a scheme shares, who switches, and what it connects in advance.

    Attributes:
        reserves: protection routes are planned before any failure.
        shares: a protection channel may serve several demands.
        seeks_sharing: routes are chosen for the channels that they can share, not for length.
        preconnects: there are no branch points (condition d), so only ends have to switch.
        sends_on_both: both routes always carry the traffic, and each end picks one by itself.
        whole_cycles: each link is protected on cycles that are chosen for all demands at once.
        needs_ring: the network must be one ring, which is then the only cycle.
        about: what a reader must be told wherever the name is shown.
    """

    name: SchemeName
    reserves: bool = True
    shares: bool = True
    seeks_sharing: bool = False
    preconnects: bool = True
    sends_on_both: bool = False
    whole_cycles: bool = False
    needs_ring: bool = False
    about: str = ""

    @property
    def grows_trails(self) -> bool:
        """Whether each new demand is protected along the trails of earlier ones."""
        return self.seeks_sharing and self.preconnects

    @property
    def title(self) -> str:
        return f"{self.name} ({self.about})" if self.about else self.name


PXT = Scheme("pxt", seeks_sharing=True)
DEDICATED = Scheme("dedicated", shares=False, sends_on_both=True)
SHARED_PATH = Scheme("shared-path", preconnects=False, about="the paper's simple scheme")
SHARED_MESH = Scheme("shared-mesh", seeks_sharing=True, preconnects=False)
P_CYCLE = Scheme("p-cycle", whole_cycles=True)
REROUTE = Scheme("reroute", reserves=False, shares=False, preconnects=False)
RING = Scheme("ring", whole_cycles=True, needs_ring=True)
"""The paper's yardstick: as in a BLSR, the nodes beside a cut loop its traffic round the ring."""

SCHEMES = {s.name: s for s in (PXT, SHARED_PATH, DEDICATED, P_CYCLE, REROUTE, RING, SHARED_MESH)}
ONLINE_SCHEMES = tuple(name for name, scheme in SCHEMES.items() if not scheme.whole_cycles)
"""Those that take demands one at a time, in the order in which comparisons list them."""


def title_of(name: str) -> str:
    """A scheme's name as charts and summaries show it. Any other name stays as it is."""
    return next((scheme.title for scheme in SCHEMES.values() if scheme.name == name), name)
