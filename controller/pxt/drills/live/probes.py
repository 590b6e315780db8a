"""Has the controller send probes around an action, and reads the outages from their times."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pxt.drills.observation import Observation, Timing
from pxt.drills.outage import Estimate, Reading, read_stream
from pxt.formats.given_links import GivenLink
from pxt.model import PxtError
from pxt.service.http.client import Client

LONGEST = 120
"""Seconds for which the controller will send probes."""
_AROUND = 5_000_000
"""The ns after an outage in which the probes' delay is still looked at."""
Events = list[dict[str, Any]]


def observe(
    api: Client,
    timing: Timing,
    avoid: Sequence[GivenLink],
    act: Callable[[], object],
    *,
    is_fault: bool,
    seconds: float,
) -> tuple[Observation, Events]:
    """The probes end after ``seconds`` at the latest, also if this process is killed.

    Also returns the events of that time. All times are by the controller's clock.
    """
    timed, seconds = [demand.id for demand in timing.fine], min(seconds, LONGEST)
    wanted = {"demands": timed, "interval_ms": timing.interval, "seconds": seconds}
    start = api.request("POST", "drill/probes", {**wanted, "avoid": avoid})
    try:
        act()
    except BaseException:
        with contextlib.suppress(PxtError):
            api.request("DELETE", f"drill/probes/{start['run']}")
        raise
    run = api.request("DELETE", f"drill/probes/{start['run']}")
    if timing.fine and not run["complete"]:
        raise PxtError(f"the step took over {seconds:g} s, which is as long as probes are sent")
    events = api.events(start["last"])
    orders = [event["time"] for event in events if event["kind"] == "drill"]
    alarms = [event["time"] for event in events if event["kind"] == "link"]

    def since(moment: float) -> int:
        return round((moment - float(run["time"])) * 1e9)

    # When a command's cut took effect is known only from the switches' word of it.
    action = since(min(orders, default=start["time"]))
    made = since(max(alarms)) if is_fault and alarms else None
    readings: dict[str, Reading] = {}
    for stream in run["streams"]:
        reading = _read(stream, action, made)
        other = readings.get(stream["id"])
        readings[stream["id"]] = other.worse(reading) if other else reading
    return Observation(
        began=min(orders or alarms or [start["time"]]),
        intervals=dict.fromkeys(timed, timing.interval),
        readings=readings,
        misdelivered=0,
        looping=False,
        duplicates=sum(reading.duplicates for reading in readings.values()),
    ), events


def _read(stream: dict[str, Any], action: int, made: int | None) -> Reading:
    """The frames are timed beyond the control channel, so the bounds allow for its jitter."""
    sent, arrived = (np.array(stream[key], np.int64) * 1000 for key in ("sent", "arrived"))
    numbers = np.array(stream["numbers"], np.int64)
    reading = read_stream(sent, numbers, arrived, action, made)
    if made is None or not len(numbers):
        return reading
    delays, (ms, least, most) = arrived - sent[numbers], reading.outage
    end = max(made, action + round((reading.recovered or 0) * 1e6)) + _AROUND
    near = delays[(arrived >= action) & (sent[numbers] <= end)]
    jitter = max(0, int(near.max(initial=0) - delays.min())) / 1e6
    least, most = max(0, least - jitter), most + jitter
    return replace(reading, outage=Estimate(ms, round(least, 2), round(most, 2)))
