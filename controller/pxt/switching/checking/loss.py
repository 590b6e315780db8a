"""Finds the links that pass no frames, those that lose a share, and those that are congested.

Congestion is no fault. Moving traffic would only move it along, and the link would seem mended as
soon as its load had left. So loss on a loaded link is put down to congestion if a queue stands
there, if it takes only the tails of bursts, or if the switch's other links lose frames too.
"""

from __future__ import annotations

import math
import random
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from pxt.model import LinkId, link_label
from pxt.model.wiring import Wiring
from pxt.protection.state import Protection
from pxt.switching.checking import bursts
from pxt.switching.checking.bursts import FRAMES, Burst, Bursts
from pxt.switching.checking.capacity import Capacities
from pxt.switching.checking.load import Load
from pxt.switching.rules.layout import FIXED_SLOT
from pxt.switching.switch import Switch

_USUAL_INTERVAL = 0.5
"""Seconds between a link's bursts."""
_SHORT_INTERVAL = 0.09
"""The same while it is under suspicion."""
_MOST_BURSTS = 80
"""A second, for all sound links together, and as many again for the suspect ones."""
_HALVING_LATENESS = 0.01
"""Seconds. If busy switches make all links so late, the sound ones get half as many bursts."""
_WAIT = 0.3
"""Seconds that a burst may take, besides the delays that its link is known to have."""
_FIRST_WAIT = 3.0
"""The same while they are not known."""

_EXCESS = 6
"""So many more frames must be lost than the threshold allows, for a link to be degraded."""
_LASTING = 2.5
"""Seconds for which the loss must also have gone on. The load is known by then."""
_IN_A_ROW = 3
"""Bursts that must be lost whole for a link to be silent, or in part for any other finding."""
_SILENCE = 1.0
"""Seconds for which a link between two connected switches must also have passed nothing."""
_LONGEST_QUEUE = 2000
"""Frames, there and back. On a loaded link, silence must outlast those."""
_STANDING_QUEUE = 0.02
"""Seconds by which every frame is late, if a queue stands."""
_RECENT = 5.0
"""Seconds for which a loss counts as present."""
_CONGESTION_LASTS = 10.0
"""The same for congestion."""
_MANY_BLANKS = 40
"""Bursts in a row that must be lost whole, for a link to be silent while load may be the cause."""
_PROOF = 2.0
"""Seconds without loss after which a link that an earlier controller avoided is trusted."""


@dataclass
class _Record:
    """What one link's bursts have shown."""

    since: float
    due: float
    sent: int = 0
    ends: tuple[bool, ...] = ()
    """Which of its switches were there at the last look."""
    delays: deque[float] = field(default_factory=lambda: deque(maxlen=_IN_A_ROW))
    least_delay: float = math.inf
    whole_at: float = -math.inf
    lost_at: float = -math.inf
    congested_at: float = -math.inf
    blanks: int = 0
    """Bursts in a row that were lost whole, since ``blank_since``."""
    blank_since: float = 0.0
    passing: float = 1.0
    """The share of its recent bursts of which any frame arrived."""
    tails: int = 0
    """Bursts that lost only their last frames, since one had a hole."""
    excess: float = 0.0
    """Frames lost beyond the threshold. The next three are since this was last 0."""
    lossy_since: float = 0.0
    lossy_bursts: int = 0
    tally: tuple[int, int] = 0, 0
    """Frames lost, and sent."""

    @property
    def lateness(self) -> float:
        """Seconds by which even the quickest of its last few bursts was late."""
        return min(self.delays) - self.least_delay if len(self.delays) == _IN_A_ROW else 0


class LossChecks:
    """Without ``--restore`` it sends only while there is load and loss, to name congestion.

    ``can_echo`` says whether a switch that is not connected has the rules to return a burst.
    """

    def __init__(
        self,
        state: Protection,
        wiring: Wiring,
        switches: Mapping[str, Switch],
        capacities: Capacities,
        threshold: float,
        can_echo: Callable[[Switch, float], bool],
    ) -> None:
        self._links, self._acts = state.links, state.policy.restore
        self._wiring, self._switches, self._capacities = wiring, switches, capacities
        self._threshold, self._can_echo = threshold, can_echo
        self._bursts, self.load = Bursts(wiring, switches), Load(wiring, switches, capacities)
        self._records: dict[LinkId, _Record] = {}
        self._lateness = 0.0
        """That of the prompter links. It shows how busy the switches or the controller are."""
        self._random = random.Random(0)
        self.silent: set[LinkId] = set()
        self.degraded: set[LinkId] = set()
        self.congested: set[LinkId] = set()

    def work(self, now: float) -> None:
        self.load.work(now)
        origins = {link: nodes for link in self._links.state if (nodes := self._origins(link, now))}
        spacing = max(_USUAL_INTERVAL / max(1, len(origins)), 1 / _MOST_BURSTS)
        # A degraded link that has been down must prove itself as if it had stayed up.
        self._records = {
            link: self._records.get(link)
            or _Record(now, now + spacing * n, excess=_EXCESS * (link in self.degraded))
            for n, link in enumerate(origins)
        }
        for burst in self._bursts.finished(now):
            if record := self._records.get(burst.link):
                self._judge(burst, record, now)
        # In one order, the same links would always find a nearly full socket full.
        records = self._random.sample(list(self._records.items()), len(self._records))
        self.congested = {k for k, one in records if now < one.congested_at + _CONGESTION_LASTS}
        for found in self.silent, self.degraded:
            found.intersection_update(self._links.state)
        suspects = {link for link, record in records if self._is_suspect(link, record, now)}
        ranked = sorted(record.lateness for _, record in records)
        self._lateness = ranked[len(ranked) // 4] if len(ranked) > 2 else 0
        most = _MOST_BURSTS / (1 + self._lateness / _HALVING_LATENESS)
        for link, record in records:
            interval = max(_USUAL_INTERVAL, len(records) / most)
            if link in suspects:
                interval = max(_SHORT_INTERVAL, len(suspects) / _MOST_BURSTS)
            self._send_if_due(link, record, origins[link], interval, now)

    def hear(self, link: LinkId, node: str, body: bytes, now: float) -> None:
        burst, record = self._bursts.hear(link, node, body, now), self._records.get(link)
        if not (burst and record and burst.delay is not None):
            return
        record.delays.append(burst.delay)
        record.least_delay = min(record.least_delay, burst.delay)
        record.blanks = 0
        if now > burst.deadline:  # it was counted as lost, and was only late
            record.excess *= link in self.degraded
        if self._has_queue(record):
            self.load.watch(now)
            if link in self.load.loaded:
                self._note_congestion(link, record, now)
            else:
                self._capacities.doubt(link)

    def excuses(self, link: LinkId, now: float) -> bool:
        """Another check has lost a frame here. Returns whether load may be the cause."""
        self.load.watch(now)
        record = self._records.get(link)
        if link in self.congested:
            return True
        if not (self.load.loaded and record):
            self._capacities.doubt(link)
            return False
        if link in self.degraded:
            return False
        if self.congested and record.blanks < _MANY_BLANKS:
            return True
        is_whole = record.whole_at > max(record.lost_at + _RECENT, record.since + _PROOF)
        return not is_whole and not self._is_alone_in_losing(link, now)

    def is_proved(self, link: LinkId) -> bool:
        """Whether enough is known of a link to let traffic return to it, if it is sound."""
        record = self._records.get(link)
        if not record or link in self.degraded or link in self.congested:
            return bool(record)
        return not record.excess and record.whole_at > max(record.since + _PROOF, record.lost_at)

    def share_lost(self, link: LinkId) -> float | None:
        lost, sent = self._records[link].tally if link in self._records else (0, 0)
        return lost / sent if sent else None

    def problems(self, now: float) -> Iterator[str]:
        in_service = self._links.state.keys() - self._links.drained
        for link in sorted(self.silent & in_service):
            if absent := [node for node in link[:2] if self._switches[node].is_absent(now)]:
                yield from (f"{node} does not answer, and forwards no frames" for node in absent)
            elif self._origins(link, now):
                yield deaf_ports(link, self._wiring)
        for link in sorted((self.degraded - self.silent) & in_service):
            if (share := self.share_lost(link)) is not None:
                yield f"link {link_label(link)} loses {share:.0%} of the frames sent there and back"

    def _origins(self, link: LinkId, now: float) -> list[str]:
        """The ends from which a link can be checked now."""
        origins = []
        for node in link[:2] if self._acts or self.load.loaded else ():
            switch = self._switches[node]
            if switch.is_absent(now):
                if not (self._acts and self._can_echo(switch, now)):
                    return []
            elif switch.filled and switch.is_up(self._wiring.port[node, link]):
                origins.append(node)
            else:
                return []
        return origins

    def _is_suspect(self, link: LinkId, record: _Record, now: float) -> bool:
        is_losing = record.excess or record.blanks or now < record.lost_at + 1
        is_settled = link in self.congested or (link in self.silent and record.blanks)
        return bool(is_losing or link in self._links.unchecked) and not is_settled

    def _send_if_due(
        self, link: LinkId, record: _Record, origins: list[str], interval: float, now: float
    ) -> None:
        ends = tuple(node in origins for node in link[:2])
        # A switch that has come or gone is checked at once, with enough bursts for a verdict.
        is_news = ends != record.ends and (record.ends or link in self.silent or not all(ends))
        record.ends, record.due = ends, min(record.due, now + 1.3 * interval)
        if not is_news and (now < record.due or not self._capacities.allows("loss", [link], now)):
            return
        self._capacities.charge("loss", [link], bursts.SIZE, now)
        record.due = max(record.due + interval * self._random.uniform(0.7, 1.3), now)
        record.sent += 1
        origin = origins[record.sent % len(origins)]
        # An echo tries both directions, for half the controller's work.
        echo = self._acts and FIXED_SLOT not in self._switches[link[link[0] == origin]].rejected
        wait = 2 * max(record.delays) + _WAIT if record.delays else _FIRST_WAIT
        for _ in range(_IN_A_ROW if is_news else 1):
            self._bursts.send(link, origin, wait + self._capacities.transit(link), now, echo=echo)

    def _judge(self, burst: Burst, record: _Record, now: float) -> None:
        link = burst.link
        record.passing += (bool(burst.arrived) - record.passing) / 10
        record.blanks = 0 if burst.arrived else record.blanks + 1
        if record.blanks == 1:
            record.blank_since = now
        if len(burst.arrived) == FRAMES:
            record.whole_at = now
            self.silent.discard(link)
            self._count(link, record, 0, now)
            return
        if burst.holes or now > record.lost_at + _RECENT:
            record.tails = 0
        record.tails += bool(burst.arrived) and not burst.holes
        record.lost_at = now
        if link in self.silent and not burst.arrived:
            return
        self.load.watch(now)
        is_alone, has_both_ends = self._is_alone_in_losing(link, now), all(record.ends)
        has_signs = self._has_queue(record) or record.tails >= _IN_A_ROW
        has_signs |= self.load.is_nearly_full(link)
        if has_both_ends and link in self.load.loaded and (has_signs or not is_alone):
            self._note_congestion(link, record, now)
        is_to_blame = is_alone and not (has_both_ends and link in self.congested)
        if not self._acts:
            return
        if not is_to_blame:
            record.excess *= link in self.degraded
        if burst.arrived and is_to_blame:
            self._count(link, record, burst.holes, now)
            if link in self.degraded:
                self.silent.discard(link)
        elif not burst.arrived and self._is_silent(link, record, is_to_blame, now):
            self.silent.add(link)
            self.degraded.discard(link)
            record.excess = 0
        elif is_to_blame and not (link in self.load.loaded or self.congested):
            self._count(link, record, FRAMES, now)

    def _has_queue(self, record: _Record) -> bool:
        return record.lateness > record.least_delay + _STANDING_QUEUE + 3 * self._lateness

    def _note_congestion(self, link: LinkId, record: _Record, now: float) -> None:
        record.congested_at = now
        self.congested.add(link)

    def _is_silent(self, link: LinkId, record: _Record, is_to_blame: bool, now: float) -> bool:
        """Beside congestion, one idle link may lose every burst for its place in a polling loop."""
        if all(record.ends):
            queue = self.load.time_for(_LONGEST_QUEUE, link) if link in self.load.loaded else 0
            is_long = now >= record.blank_since + max(_SILENCE, self.load.lag) + queue
            enough = _MANY_BLANKS if self.congested else _IN_A_ROW
            return is_to_blame and is_long and record.blanks >= enough
        if is_to_blame:
            return record.blanks >= _IN_A_ROW
        near, absent = link[:2] if record.ends[0] else link[1::-1]
        is_blank = (one.blanks >= _MANY_BLANKS for one in (record, *self._beside(link, absent)))
        return all(is_blank) and any(one.passing > 0.5 for one in self._beside(link, near))

    def _count(self, link: LinkId, record: _Record, lost: int, now: float) -> None:
        """A cumulative sum test. A degraded link starts afresh with each frame that it loses."""
        if not record.excess:
            record.lossy_since, record.lossy_bursts, record.tally = now, 0, (0, 0)
        record.lossy_bursts += bool(lost)
        record.tally = record.tally[0] + lost, record.tally[1] + FRAMES - 1
        excess = record.excess + lost - self._threshold * (FRAMES - 1)
        if lost and (link in self.degraded or excess >= _EXCESS):
            excess = _EXCESS
            if record.lossy_bursts > _IN_A_ROW and now >= record.lossy_since + max(
                _LASTING, self.load.lag
            ):
                self.degraded.add(link)
        record.excess = max(0, excess)
        if not record.excess:
            self.degraded.discard(link)

    def _is_alone_in_losing(self, link: LinkId, now: float) -> bool:
        """Whether other links show that the link's switches are not simply overloaded.

        All ports of Open vSwitch's userspace datapath send through one socket, so one full queue
        costs frames on every link of the process, idle ones too.
        """
        if self.congested:
            explained = {link, *self.load.loaded, *self.congested, *self.silent, *self.degraded}
            idle = (one for k, one in self._records.items() if k not in explained and all(one.ends))
            if any(now < one.lost_at + _CONGESTION_LASTS for one in idle):
                return False
        elif not self.load.loaded:
            return True
        is_vouched = False
        for node in link[:2]:
            is_clean = (
                one.whole_at > now - _RECENT > one.lost_at for one in self._beside(link, node)
            )
            is_loaded = not self.load.loaded.isdisjoint(
                {*self._wiring.links[node].values()} - {link}
            )
            if any(is_clean):
                is_vouched = True
            elif is_loaded and not self._switches[node].is_absent(now):
                return False
        return is_vouched

    def _beside(self, link: LinkId, node: str) -> list[_Record]:
        """The records of a node's other links."""
        others = (other for other in self._wiring.links[node].values() if other != link)
        return list(filter(None, map(self._records.get, others)))


def deaf_ports(link: LinkId, wiring: Wiring) -> str:
    one, other = (f"{node} port {wiring.port[node, link]}" for node in link[:2])
    return (
        f"{one} and {other} are up but do not hear each other: "
        "the cable is broken, leads elsewhere or is blocked"
    )
