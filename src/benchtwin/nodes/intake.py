"""Stores what has arrived, and only then acknowledges it."""

import math
from collections.abc import Callable

from benchtwin.bench.rigs.broker import Address, NetworkSettings
from benchtwin.errors import require_extra
from benchtwin.estimation.estimator import Estimator
from benchtwin.experiments.journal import Journal
from benchtwin.instruments.clock import Clock
from benchtwin.nodes.inbox import Inbox
from benchtwin.nodes.ledger import Ledger
from benchtwin.store.results import Result


def open_inbox(settings: NetworkSettings, clock: Clock) -> Inbox:
    if settings.broker:
        require_extra("mqtt", "paho")
        from benchtwin.nodes.client import Subscriber

        return Subscriber(settings, clock)
    require_extra("mqtt", "amqtt")
    from benchtwin.nodes.embedded import EmbeddedBroker

    return EmbeddedBroker(Address.parse(settings.listen), settings.topic, clock)


class Intake:
    def __init__(
        self,
        inbox: Inbox,
        journal: Journal,
        settings: NetworkSettings,
        new_filter: Callable[..., Estimator],
    ) -> None:
        self.ledger = Ledger(journal, settings, new_filter)
        self._inbox = inbox
        self._journal = journal
        journal.writer.note(broker=inbox.address, messages=self.ledger.counts)

    def announce(self, settings: NetworkSettings) -> None:
        address = self._inbox.address
        self._journal.event("note", f"nodes can publish to {settings.topic}/NAME at {address}")
        if not (settings.broker or Address.parse(address).is_loopback):
            self._journal.event("warning", "the embedded broker has no login: anyone can publish")

    def poll(self) -> None:
        inbox, journal, counts = self._inbox, self._journal, self.ledger.counts
        if not (len(inbox) or inbox.outages):
            return
        deliveries = inbox.take()
        with journal.writer.transaction():
            while inbox.outages:
                if inbox.outages.popleft():
                    counts["outages"] += 1
                    journal.event("warning", f"lost the broker {inbox.address}; trying again")
                else:
                    journal.event("note", "the broker is back")
            self.ledger.store(deliveries)
            journal.record_truth()
            journal.writer.note(messages=counts)
        inbox.acknowledge(deliveries)

    def conclude(self) -> None:
        """Store the counts as results."""
        for kind, count in self.ledger.counts.items():
            name = kind if kind in ("reboots", "outages") else f"messages_{kind}"
            self._journal.result(name, Result(count, math.nan, ""))
        if not self.ledger.streams:
            self._journal.event("warning", "no node was heard")
