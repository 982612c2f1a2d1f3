"""Turns delivered messages into a run's readings, and accounts for every one."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from benchtwin.bench.rigs.broker import NetworkSettings
from benchtwin.errors import InputError
from benchtwin.estimation.estimator import Estimator
from benchtwin.experiments.journal import Journal
from benchtwin.experiments.stream import Stream
from benchtwin.nodes.filters import ChannelFilters
from benchtwin.nodes.inbox import Delivery
from benchtwin.nodes.message import (
    MOST_CHANNELS,
    NODE_NAME,
    STAMPS,
    Message,
    parse_message,
    require_channel_name,
    split_unit,
)
from benchtwin.nodes.rate_limit import RateLimit
from benchtwin.nodes.sequence import Boot, History

COUNTS = ("stored", "lost", "repeated", "late", "malformed", "refused", "reboots", "outages")
_MOST_EVENTS_OF_A_KIND = 50
_LONG_DELAY_S = 120.0
_NOTICES = {
    "lost": "{node} skipped a message",
    "repeated": "{node} repeated a message",
    "late": "a message of {node} came late",
    "reboots": "{node} rebooted",
}


class _Accepted(NamedTuple):
    stream: Stream
    message: Message
    arrival_s: float
    boot: Boot
    is_late: bool


class Ledger:
    def __init__(
        self, journal: Journal, settings: NetworkSettings, new_filter: Callable[..., Estimator]
    ) -> None:
        self.counts = Counter(dict.fromkeys(COUNTS, 0))
        self.streams: dict[str, Stream] = {}
        self.filters: dict[str, Estimator] = {}
        self._journal = journal
        self._max_nodes = settings.max_nodes
        self._max_messages_per_s = settings.max_messages_per_s
        self._rate_limits = defaultdict[str, RateLimit](lambda: RateLimit(self._max_messages_per_s))
        self._new_filter = new_filter
        self._histories: defaultdict[str, History] = defaultdict(History)
        self._told: defaultdict[str, set[str]] = defaultdict(set)

    def store(self, deliveries: Sequence[Delivery]) -> None:
        # All are placed before any is timed, so that a backlog takes its times from its end.
        accepted = [each for each in map(self._accept, deliveries) if each]
        for stream, message, arrival_s, boot, is_late in accepted:
            time_s = boot.time_s(message, is_late)
            self._journal.reading(stream, time_s, message.readings(), with_truth=False)
            self.counts["stored"] += 1
            if arrival_s - time_s > _LONG_DELAY_S and not is_late:
                causes = "a backlog, or its uptime_ms runs slow"
                self._tell("warning", "old", f"readings of {stream.name} are minutes old: {causes}")

    def _accept(self, delivery: Delivery) -> _Accepted | None:
        node = delivery.node
        if not NODE_NAME.fullmatch(node):
            self._drop("malformed", f"{node!a} is no node's name: up to 40 letters, digits, _ or -")
            return None
        if node not in self.streams and len(self.streams) >= self._max_nodes:
            self._drop("refused", f"{node} is beyond the limit of {self._max_nodes} nodes")
            return None
        try:
            message = parse_message(delivery.payload)
            stream = self._stream_for(node, message)
        except InputError as error:
            self._drop("malformed", f"a message of {node} is malformed: {error}")
            return None
        boot, counts = self._histories[node].place(message, delivery.arrival_s)
        for kind, count in counts.items():
            self.counts[kind] += count
            if count > 0:
                self._tell("fault", kind, _NOTICES[kind].format(node=node))
        if counts["repeated"]:
            return None
        if not self._rate_limits[node].admits(delivery.arrival_s):
            limit = f"{self._max_messages_per_s:g} messages a second"
            self._drop("refused", f"{node} is beyond the limit of {limit}")
            return None
        return _Accepted(stream, message, delivery.arrival_s, boot, counts["late"] > 0)

    def _stream_for(self, node: str, message: Message) -> Stream:
        """Find or add the node's stream. A node that adds a channel goes on in a new one."""
        stream = self.streams.get(node)
        known = stream.signals if stream else ()
        added = [channel for channel in message.values if channel not in known]
        if stream and not added:
            return stream
        channels = [*known, *added]
        if len(channels) > MOST_CHANNELS:
            raise InputError(f"it takes the node beyond the limit of {MOST_CHANNELS} channels")
        for channel in added:
            require_channel_name(channel)
        filters = ChannelFilters(channels, self._new_filter)
        units = {channel: split_unit(channel)[1] for channel in channels}
        stream = self.streams[node] = self._journal.add_stream(node, units | STAMPS, channels)
        filters.findings = {f"{stream.name}_{k}": column for k, column in filters.findings.items()}
        self.filters[node] = filters
        name = f"{stream.name}_filtered"
        self._journal.subscribe(filters, stream, name, filters.inputs, names_finding=False)
        if known:
            self._tell("warning", "added", f"{node} added a channel and goes on as {stream.name}")
        else:
            self._tell("node", "joined", f"{node} joined with {', '.join(channels)}")
        return stream

    def _drop(self, kind: str, text: str) -> None:
        self.counts[kind] += 1
        self._tell("warning", kind, text)

    def _tell(self, event: str, kind: str, text: str) -> None:
        """Say each thing once, and only so many of a kind: a broken node must not fill the disk."""
        told = self._told[kind]
        if text not in told and len(told) < _MOST_EVENTS_OF_A_KIND:
            told.add(text)
            is_last = len(told) == _MOST_EVENTS_OF_A_KIND
            self._journal.event(event, text + "; no more such events are recorded" * is_last)
