from collections import Counter

import pytest

import pxt
from pxt.formats import network_from_json, plan_from_json
from pxt.planning.baselines.ring import ring_through, why_not_a_ring


def test_a_ring_through_a_mesh_loops_each_hop_back_on_as_many_channels_as_its_busiest_link_has():
    mesh = pxt.load_network("nobel-us")
    ring = ring_through(mesh)
    assert why_not_a_ring(ring) is None and ring_through(ring) is ring
    assert (ring.nodes, ring.demands) == (mesh.nodes, mesh.demands)
    plan = pxt.plan(ring, pxt.Options("ring"))
    assert pxt.check_plan(plan) == []
    assert {len(detour.links) for d in plan.demands for detour in d.detours} == {13}
    load = Counter(link for demand in plan.demands for link in demand.working.links)
    spare = Counter(link for link, _ in {hop for r in plan.protection_routes() for hop in r.hops})
    assert max(spare.values()) == max(load.values())
    assert plan_from_json(pxt.plan_to_json(plan)).options.scheme == "ring"


@pytest.mark.parametrize(
    ("links", "cause"),
    [("AB BC", "A has 1 link"), ("AB BC CA DE EF FD", "not all joined")],
)
def test_the_scheme_needs_one_ring(links, cause):
    network = network_from_json({"links": [[*ends] for ends in links.split()]})
    with pytest.raises(pxt.PxtError, match=cause):
        pxt.plan(network, pxt.Options("ring"))
