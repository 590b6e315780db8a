"""Digests of the plans for the shipped networks. Run under a release, it prints that release's."""

import hashlib
import json

import pxt
from pxt import Options
from pxt.formats.shipped import shipped_names
from pxt.planning.baselines.ring import ring_through
from pxt.planning.batch import plan_cycles

SEEDS = 1, 2, 3
OPTIONS = {
    "pxt": Options(),
    "pxt, link-based": Options(scope="link"),
    "pxt, paper": Options(algorithm="paper"),
    "dedicated": Options("dedicated"),
    "shared-path": Options("shared-path"),
    "reroute": Options("reroute"),
    "p-cycle": Options("p-cycle"),
    "ring": Options("ring"),
}


def digest(name, variant, seed):
    network, options = pxt.load_network(name), OPTIONS[variant]
    if variant == "p-cycle":
        # With no time the cycles are chosen greedily, and so not by the machine's speed.
        plan = plan_cycles(network, options, seed=seed, seconds=0).plan
    else:
        plan = pxt.plan(ring_through(network) if variant == "ring" else network, options, seed=seed)
    text = json.dumps(pxt.plan_to_json(plan), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def digests(name, variants=OPTIONS):
    return {
        variant: " ".join(digest(name, variant, seed) for seed in SEEDS) for variant in variants
    }


if __name__ == "__main__":
    print(json.dumps({name: digests(name) for name in shipped_names()}, indent=1))
