import numpy as np
import pytest

import pxt
from pxt.drills.outage import read_stream
from pxt.drills.results import Spread
from pxt_lab.measure.pacing import Pacing

MS = 1_000_000


def read(order, late=None, action=4.5, fault=True, **more):
    """Frame n of 10 is sent at n ms, and arrives then unless ``late`` says when."""
    seq, began = np.array(order, np.int64), int(action * MS)
    received = np.array([(late or {}).get(i, n) * MS for i, n in enumerate(order)], np.int64)
    return read_stream(np.arange(10) * MS, seq, received, began, began if fault else None, **more)


def test_the_outage_lies_between_the_frames_that_were_lost_and_those_that_were_not():
    reading = read([0, 1, 2, 3, 4, 8, 9], late={2: 2.3})
    assert (reading.outage, reading.lost, reading.recovered, reading.noise) == (
        (3, 2, 4),
        3,
        3,
        0.3,
    )
    assert reading.carried_before and reading.carried_after


@pytest.mark.parametrize("true", [0.3, 5, 17.7])
@pytest.mark.parametrize("detour", [0, 12])
def test_the_estimate_is_unbiased_and_the_bounds_hold_at_any_uneven_spacing(true, detour):
    rng, found = np.random.default_rng(1), []
    for _ in range(1500):
        sent = np.cumsum(rng.uniform(1 * MS, 7 * MS, 80)).astype(np.int64)
        start = int(rng.uniform(40, 60) * MS)
        seq = np.flatnonzero((sent < start) | (sent >= start + true * MS))
        received = sent[seq] + detour * MS * (sent[seq] >= start)
        found.append(read_stream(sent, seq, received, start, start).outage)
    assert all(one.least <= true + detour <= one.most + 0.01 for one in found)
    assert np.mean([one.ms for one in found]) == pytest.approx(true + detour, abs=0.15)


def test_several_gaps_add_up_unless_a_full_queue_may_have_made_some():
    assert read([0, 1, 2, 4, 7, 8, 9]).outage == (3, 1, 5)
    assert read([0, 1, 2, 4, 7, 8, 9], longest_only=True).outage == (2, 1, 3)


def test_a_frame_held_up_before_the_gap_does_not_shorten_it():
    assert read([0, 1, 2, 3, 4, 8, 9], late={4: 7}).outage.ms == 3


def test_a_wait_and_the_overtaking_that_makes_up_for_it_count_once():
    late = {3: 7, 4: 8, 5: 8.5, 6: 9, 7: 10, 8: 11}
    assert read([0, 1, 2, 4, 8, 5, 9, 6, 7], late=late, action=2.5).outage == (4, 2, 6)


def test_a_late_frame_counts_as_missing_and_a_duplicate_spoils_its_gap():
    swapped = read([0, 1, 2, 3, 4, 6, 5, 7, 8, 9], late={6: 6.2})
    assert (swapped.outage, swapped.lost, swapped.reordered) == ((1, 0, 2), 0, 1)
    doubled = read([0, 1, 2, 3, 4, 5, 5, 6, 7, 8, 9], fault=False)
    assert (doubled.impaired, doubled.duplicates, doubled.outage.most) == (True, 1, 1)


def test_with_no_loss_only_a_fault_has_an_outage_which_is_what_held_its_frames_up():
    assert read(range(10), late={5: 5.7}).outage == (0.7, 0, 1.7)
    assert read(range(10), late={7: 7.7}).outage == (0, 0, 1)
    assert read(range(10), late={5: 5.7}, fault=False).outage == (0, 0, 1)


@pytest.mark.parametrize(
    ("order", "carried"), [([], (False, False)), ([0, 1], (True, False)), ([9], (False, True))]
)
def test_a_stream_that_stops_or_never_started(order, carried):
    reading = read(order)
    assert (reading.carried_before, reading.carried_after) == carried


def test_both_directions_give_the_worse_time_and_the_total_loss():
    both = read([0, 1, 2, 3, 4, 8, 9]).worse(read([0, 1, 2, 3, 4, 6, 7, 8, 9]))
    assert (both.outage, both.lost, both.sent) == ((3, 2, 4), 4, 20)


def test_percentiles_are_by_nearest_rank():
    assert Spread.of(range(1, 201)) == Spread(samples=200, median=100, p99=198, max=200)
    assert Spread.of([]).samples == 0


def test_rounds_time_every_demand_once_within_the_interval():
    demands, pacing = pxt.plan(pxt.load_network("nobel-us")).demands, Pacing(0.04, 2)
    shares = pacing.rounds(demands, 4)
    assert len(shares) > 1
    assert sorted(d.id for share in shares for d in share) == sorted(d.id for d in demands)
    assert all(pacing.interval(share) <= 4 for share in shares)
