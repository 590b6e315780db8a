"""Checks that hosts get each other's frames, broadcasts too, exactly once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from pxt.drills.observation import Observation
from pxt.drills.snapshot import Snapshot
from pxt.model import node_pair
from pxt.model.words import some
from pxt_lab.measure.probes import Probes
from pxt_lab.measure.streams import Stream
from pxt_lab.testbed.plain_hosts import Station


def roll_call(
    probes: Probes, stations: Sequence[Station], now: Snapshot
) -> tuple[Observation, list[str]]:
    """Each host broadcasts, and is sent a frame from every node. Returns also who missed one."""
    silent = now.world.damage.dead | now.world.frozen
    known = [s for s in stations if s.entry in now.hosts and s.node not in silent]
    # A switch that restarted while no controller ran has empty tables.
    known = [s for s in known if now.tables[s.node]]
    seen, heard = probes.call(list(_streams(known)))
    joined = {node_pair(*d.ends) for d in now.plan.demands if d.hosts and d.id in now.carrying}
    ports = {station.interface: station for station in known}
    missed: dict[str, set[str]] = {"broadcast": set(), "frame": set()}
    for stream, indexes in heard.items():
        source = stream.source
        for target in [stream.target] if stream.target else ports.values():
            owed = source.node == target.node or node_pair(source.node, target.node) in joined
            if owed and target.interface not in (source.interface, *indexes):
                way = f"{source.node} port {source.port} to {target.node} port {target.port}"
                missed["frame" if stream.target else "broadcast"].add(way)
    if seen.congested or seen.lossy or (now.world.controller and not now.settled):
        return seen, []
    lost = ((kind, some(sorted(ways), 3)) for kind, ways in missed.items() if ways)
    return seen, [f"a host's {kind} did not get from {ways}" for kind, ways in lost]


def _streams(stations: Sequence[Station]) -> Iterator[Stream]:
    at: dict[str, list[Station]] = {}
    for station in stations:
        at.setdefault(station.node, []).append(station)
    for turn, station in enumerate(stations):
        yield Stream(station, None)
        for group in at.values():
            if others := [other for other in group if other.interface != station.interface]:
                yield Stream(others[turn % len(others)], station)
