"""Keeps a node that has run wild from filling the disk and starving the others."""

BURST_S = 1000.0
"""A node may send this many seconds' worth at once, as it does after an outage."""


class RateLimit:
    """A token bucket."""

    def __init__(self, messages_per_s: float) -> None:
        self._messages_per_s = messages_per_s
        self._tokens = self._most = max(messages_per_s * BURST_S, 1.0)
        self._last_s = 0.0

    def admits(self, arrival_s: float) -> bool:
        earned = max(arrival_s - self._last_s, 0.0) * self._messages_per_s
        self._tokens, self._last_s = min(self._tokens + earned, self._most), arrival_s
        is_admitted = self._tokens >= 1
        self._tokens -= is_admitted
        return is_admitted
