"""Modelled delays, and the outages that they alone would give. The values are worked by hand."""

import pytest
from typer.testing import CliRunner

import pxt
import pxt_lab.cli
from pxt.drills.report.comparison import spare_for_rerouting
from pxt.drills.scenario.delays import ControlChannels, control_delays, link_delays
from pxt.drills.scenario.modelled import Modelled
from pxt.drills.scenario.settings import Settings
from pxt.drills.scenario.steps import Step
from pxt.drills.scenario.world import World
from pxt.formats import network_from_json
from pxt.model import PxtError
from pxt.model.distance import lengths_of

# A to C works by way of B, in 10 + 20 ms. Round the other way it is 15 + 15 + 10 ms.
KMS = {"AB": 2000, "BC": 4000, "AD": 3000, "DE": 3000, "EC": 2000}
RING = network_from_json(
    {"links": [{"ends": [*ends], "km": km} for ends, km in KMS.items()], "demands": [["A", "C"]]}
)
FAR = {"propagation": True}
OVERLAPPED = {"cross_connect_delay": 7, "handshake": "overlapped"}


def outage(plan, *links, controller=True, **settings):
    modelled = Modelled(plan.network, Settings(**settings))
    return modelled.outages(plan, plan.demands, set(map(tuple, links)), controller).get("d1")


@pytest.mark.parametrize(
    ("scheme", "settings", "ms"),
    [
        ("pxt", {}, None),
        ("pxt", {"control_delay": 10, "hold_off": 3}, 23),
        ("pxt", {"cross_connect_delay": 7}, 14),
        ("reroute", {"cross_connect_delay": 7}, 28),
        ("dedicated", {"cross_connect_delay": 7}, 7),
        ("ring", {"cross_connect_delay": 7}, 14),
        ("pxt", FAR, 40),  # C hears nothing from the cut on, until A's frames have come round
        ("pxt", {**FAR, "failover": "switch"}, 40),
        ("pxt", {**FAR, "failover": "switch", "control_delay": 100}, 50),  # back from B, and round
        ("pxt", {**FAR, "controller_at": "D"}, 80),  # B to D 25, D to A 15, and round
        ("pxt", {**FAR, "signalling": True}, 80),  # C's request goes round, and A's frames back
        ("pxt", {**FAR, "cross_connect_delay": 7}, 94),
        ("ring", {**FAR, "cross_connect_delay": 7}, 114),
        ("dedicated", {**FAR, "signalling": True}, 10),  # the longer route's frames come later
        ("pxt", OVERLAPPED, 7),
        ("reroute", OVERLAPPED, 7),
        ("pxt", {**FAR, **OVERLAPPED}, 87),
    ],
    ids=str,
)
def test_the_prediction_for_a_cut_of_b_to_c(scheme, settings, ms):
    plan = pxt.plan(RING, pxt.Options(scheme))
    assert outage(plan, "BC", **settings) == ms


@pytest.mark.parametrize("failover", ["controller", "switch"])
def test_the_plans_switching_time_adds_to_the_prediction(failover):
    plan = pxt.plan(RING, pxt.Options(switching_time=6))
    assert outage(plan, "BC", **FAR, failover=failover) == 46


@pytest.mark.parametrize(("limit", "ms", "spare"), [(None, 60, 2), (30, 15, 3)])
def test_rerouting_is_predicted_on_the_route_that_keeps_the_time_limit(limit, ms, spare):
    kms = {"AB": 1000, "AC": 6000, "CB": 6000, "AD": 1000, "DE": 1000, "EB": 1000}
    links = [{"ends": [*ends], "km": km} for ends, km in kms.items()]
    network = network_from_json({"links": links, "demands": [["A", "B"]]})
    plan = pxt.plan(network, pxt.Options("reroute", max_restoration=limit))
    assert outage(plan, "AB", **FAR) == ms
    assert spare_for_rerouting(plan, [{("A", "B")}]) == spare


def test_there_is_no_prediction_where_nothing_restores_the_demand():
    plan = pxt.plan(RING)
    assert outage(plan, "BC", "DE", **FAR) is None
    assert outage(plan, "BC", controller=False, **FAR) is None


def test_control_channels_take_the_shortest_route_and_the_best_site_is_on_the_demands():
    settings = Settings(controller_at="D", control_delay=1)
    assert control_delays(RING, settings) == {"A": 16, "B": 26, "C": 26, "D": 1, "E": 16}
    rounds = ControlChannels(RING).rounds(pxt.plan(RING))
    assert (min(rounds, key=rounds.get), rounds["B"], rounds["D"]) == ("B", 15, 40)


def test_lengths_are_stated_or_else_estimated_from_positions():
    nodes = {
        name: {"lon": lon, "lat": 0} for name, lon in {"A": 0, "B": 1, "C": 11, "D": 31}.items()
    }
    links = [["A", "B"], ["B", "C"], ["C", "D"], {"ends": ["A", "D"], "km": 200, "delay": 2}]
    network = network_from_json({"nodes": nodes, "links": links})
    degree = 111.195 * 0.005
    expected = [1.5 * degree, 7.5, 1.25 * 20 * degree, 3]
    assert list(link_delays(network, True).values()) == pytest.approx(expected, rel=1e-4)
    assert lengths_of(network).source == "3 of 4 lengths estimated from positions"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("drill figure-2 --propagation", "--propagation needs every link's length"),
        ("compare figure-2 --controller-at A", 'Give links "km"'),
        ("drill nobel-us --controller-at Seatle", 'Did you mean "Seattle"'),
        ("drill nobel-us --scheme ring", "Palo-Alto has 3 links"),
        ("compare nobel-us --cross-connect-delay 1,x", "a list of times"),
        ("compare nobel-us --cross-connect-delay 1,-2", "--cross-connect-delay"),
    ],
)
def test_what_cannot_be_modelled_is_refused_before_anything_starts(arguments, cause):
    done = CliRunner().invoke(pxt_lab.cli.app, arguments.split())
    assert done.exit_code == 2 and cause in done.output


@pytest.mark.parametrize(
    ("step", "cause"),
    [({"add_link": ["B", "D"]}, 'needs "km"'), ({"wait": 1, "time": ["d2"]}, 'no demand "d2"')],
)
def test_a_step_is_checked_for_its_lengths_and_its_timed_demands(step, cause):
    with pytest.raises(PxtError, match=cause):
        World(RING, {"d1": "d1"}, needs_lengths=True).after(Step.model_validate(step))
