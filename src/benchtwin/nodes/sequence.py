"""Puts one node's messages in order and on the run's clock."""

import math
from array import array
from collections import Counter

from benchtwin.nodes.message import Message

_REMEMBERED_MESSAGES = 1024
_REMEMBERED_BOOTS = 4
_CLOCK_TOLERANCE = 0.005
"""How slow a node's clock may run: that of a ceramic resonator."""
_LONGEST_DELAY_S = 30.0


class Boot:
    """A node from one start to the next."""

    def __init__(self, first: Message, suspected_after: "Boot | None" = None) -> None:
        self.suspected_after = suspected_after
        """The boot that this one may turn out to be a part of."""
        self._lowest_seq = self._highest_seq = first.seq
        self._received = 0
        self._fingerprints = array("q", bytes(8 * _REMEMBERED_MESSAGES))
        self._uptime_s = first.uptime_s
        self._started_s = math.inf
        self._last_time_s = -math.inf

    @property
    def lost(self) -> int:
        return self._highest_seq - self._lowest_seq + 1 - self._received

    def has_seen(self, message: Message) -> bool:
        return self._fingerprints[message.seq % _REMEMBERED_MESSAGES] == _fingerprint(message)

    def could_send(self, message: Message) -> bool:
        """Whether it fits this boot. If not, the node restarted or a counter overflowed."""
        if message.seq > self._highest_seq:
            return message.uptime_s >= self._uptime_s
        is_recent = message.seq > self._highest_seq - _REMEMBERED_MESSAGES
        return is_recent and not self._fingerprints[message.seq % _REMEMBERED_MESSAGES]

    def is_on_time(self, message: Message, arrival_s: float) -> bool:
        """Whether the message's uptime says that the node started when this boot did."""
        drift_s = _CLOCK_TOLERANCE * (message.uptime_s - self._uptime_s)
        return arrival_s - message.uptime_s < self._started_s + drift_s + _LONGEST_DELAY_S

    def skips_to(self, message: Message) -> bool:
        return message.seq > self._highest_seq + 1

    def take_in(self, earlier: "Boot") -> None:
        """Count an earlier boot's messages as this one's own."""
        self._lowest_seq = min(self._lowest_seq, earlier._lowest_seq)
        self._received += earlier._received
        self.suspected_after = None

    def add(self, message: Message, arrival_s: float) -> bool:
        """Note a new message, and say whether a later one has overtaken it."""
        is_late = message.seq < self._highest_seq
        for skipped in range(self._highest_seq + 1, message.seq)[-_REMEMBERED_MESSAGES:]:
            self._fingerprints[skipped % _REMEMBERED_MESSAGES] = 0
        self._fingerprints[message.seq % _REMEMBERED_MESSAGES] = _fingerprint(message)
        self._received += 1
        self._lowest_seq = min(self._lowest_seq, message.seq)
        if not is_late:
            # The quickest message says best when the node started, until the clocks drift apart.
            drift_s = _CLOCK_TOLERANCE * (message.uptime_s - self._uptime_s)
            self._started_s = min(self._started_s + drift_s, arrival_s - message.uptime_s)
            self._highest_seq, self._uptime_s = message.seq, message.uptime_s
        return is_late

    def time_s(self, message: Message, is_late: bool) -> float:
        """When the node measured, by the run's clock. Only a late message goes back."""
        time_s = self._started_s + message.uptime_s
        if is_late and self._last_time_s > -math.inf:  # Those before it may have been refused.
            return min(time_s, math.nextafter(self._last_time_s, -math.inf))
        self._last_time_s = max(time_s, self._last_time_s)
        return self._last_time_s


class History:
    """What a node has sent of late, in constant memory."""

    def __init__(self) -> None:
        self._boots: dict[int, Boot] = {}

    def place(self, message: Message, arrival_s: float) -> tuple[Boot, Counter[str]]:
        """The boot that the message belongs to, and what it adds to the collector's counts."""
        boot = self._boots.get(message.boot)
        if boot and boot.has_seen(message):
            return boot, Counter(repeated=1)
        reboots, lost_before = int(bool(self._boots)), 0
        if boot is None or not boot.could_send(message):
            boot = self._begin(Boot(message), message.boot)
        elif boot.skips_to(message) and not boot.is_on_time(message, arrival_s):
            # A restart whose first messages went unheard, or else a backlog that lost its head.
            boot = self._begin(Boot(message, suspected_after=boot), message.boot)
        else:
            reboots, lost_before = 0, boot.lost
        if (earlier := boot.suspected_after) and earlier.is_on_time(message, arrival_s):
            reboots, lost_before = reboots - 1, lost_before + earlier.lost  # It has caught up.
            boot.take_in(earlier)
        is_late = boot.add(message, arrival_s)
        return boot, Counter(reboots=reboots, late=is_late, lost=boot.lost - lost_before)

    def _begin(self, boot: Boot, number: int) -> Boot:
        """Remember a new boot, in place of one with the same number or else of the oldest."""
        if replaced := self._boots.pop(number, None):
            replaced.suspected_after = None
        self._boots[number] = boot
        if len(self._boots) > _REMEMBERED_BOOTS:
            del self._boots[next(iter(self._boots))]
        return boot


def _fingerprint(message: Message) -> int:
    """Hash a message. The hash is never 0, which marks one that has not come."""
    return hash(message.model_dump_json()) or 1
