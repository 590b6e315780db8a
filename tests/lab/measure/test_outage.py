import numpy as np
import pytest

import pxt
from pxt_lab.drill.results import Spread
from pxt_lab.measure.outage import read_stream
from pxt_lab.measure.pacing import Pacing

MS = 1_000_000


def read(order, late=None, action=4.5):
    """Frame n of 10 is sent at n ms, and arrives then unless ``late`` says when."""
    seq = np.array(order, np.int64)
    received = np.array([(late or {}).get(i, n) * MS for i, n in enumerate(order)], np.int64)
    return read_stream(10, seq, seq * MS, received, int(action * MS))


def test_the_outage_runs_from_the_last_frame_before_to_the_first_after():
    reading = read([0, 1, 2, 3, 4, 8, 9])
    assert (reading.outage, reading.lost, reading.recovered, reading.noise) == (4, 3, 3.5, 1)
    assert reading.carried_before and reading.carried_after


def test_several_gaps_add_up():
    assert read([0, 1, 2, 3, 4, 6, 8, 9]).outage == 4


def test_a_frame_held_up_before_the_gap_does_not_shorten_it():
    assert read([0, 1, 2, 3, 4, 8, 9], late={4: 7}).outage == 4


def test_a_late_frame_counts_as_missing_and_a_duplicate_spoils_its_gap():
    swapped = read([0, 1, 2, 3, 4, 6, 5, 7, 8, 9], late={6: 6.2})
    assert (swapped.impaired, swapped.lost, swapped.reordered) == (2, 0, 1)
    doubled = read([0, 1, 2, 3, 4, 5, 5, 6, 7, 8, 9])
    assert (doubled.impaired, doubled.duplicates, doubled.reordered) == (1, 1, 0)


@pytest.mark.parametrize("held_up", [5, 7])
def test_with_no_loss_the_outage_is_the_longest_gap_soon_after_the_fault(held_up):
    reading = read(range(10), late={held_up: held_up + 0.7})
    assert (reading.impaired, reading.outage) == (0, 1.7)


@pytest.mark.parametrize(
    ("order", "carried"), [([], (False, False)), ([0, 1], (True, False)), ([9], (False, True))]
)
def test_a_stream_that_stops_or_never_started(order, carried):
    reading = read(order)
    assert (reading.carried_before, reading.carried_after) == carried


def test_both_directions_give_the_worse_time_and_the_total_loss():
    both = read([0, 1, 2, 3, 4, 8, 9]).worse(read([0, 1, 2, 3, 4, 6, 7, 8, 9]))
    assert (both.outage, both.lost, both.sent) == (4, 4, 20)


def test_percentiles_are_by_nearest_rank():
    assert Spread.of(range(1, 201)) == Spread(samples=200, median=100, p99=198, max=200)
    assert Spread.of([]).samples == 0


def test_rounds_time_every_demand_once_within_the_interval():
    demands, pacing = pxt.plan(pxt.load_network("nobel-us")).demands, Pacing(0.04, 2)
    shares = pacing.rounds(demands, 4)
    assert len(shares) > 1
    assert sorted(d.id for share in shares for d in share) == sorted(d.id for d in demands)
    assert all(pacing.interval(share) <= 4 for share in shares)
