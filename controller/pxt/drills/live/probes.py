"""Has the controller send probes around an action, and reads the outages from their times."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from pxt.drills.observation import Observation, Timing
from pxt.drills.outage import Reading, read_stream
from pxt.model import PxtError
from pxt.service.http.client import Client

LONGEST = 120
"""Seconds for which the controller will send probes."""
Events = list[dict[str, Any]]


def observe(
    api: Client, timing: Timing, act: Callable[[], object], *, is_fault: bool
) -> tuple[Observation, Events]:
    """Also returns the events of that time. All times are by the controller's clock."""
    timed = [demand.id for demand in timing.fine]
    wanted = {"demands": timed, "interval_ms": timing.interval, "seconds": LONGEST}
    start = api.request("POST", "drill/probes", wanted)
    try:
        act()
    except BaseException:
        with contextlib.suppress(PxtError):
            api.request("DELETE", f"drill/probes/{start['run']}")
        raise
    run = api.request("DELETE", f"drill/probes/{start['run']}")
    if timing.fine and not run["complete"]:
        raise PxtError(f"the step took over {LONGEST} s, which is as long as probes are sent")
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
        sent, numbers, arrived = (
            np.array(stream[k], np.int64) for k in ("sent", "numbers", "arrived")
        )
        reading = read_stream(sent * 1000, numbers, arrived * 1000, action, made)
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
