"""Keeps count of the replies that may still come, so that none answers a later query."""

import re
from typing import NamedTuple


class Marker(NamedTuple):
    """A harmless query, and a pattern that is found in its reply and in no other.

    Where replies have no line end, the pattern must match up to the reply's last byte.
    """

    command: str | bytes
    pattern: str


class Backlog:
    """The commands whose replies were not seen, oldest first. Each reply is late or lost.

    An instrument answers in order. So a marker's reply settles the oldest such marker in the list,
    and all before it. Markers are sent until no other command is left.
    """

    def __init__(self) -> None:
        self.markers: tuple[Marker, ...] = ()
        self.owed: list[Marker | None] = []
        """None stands for any command that is not a marker."""
        self._known: Marker | None = None

    def next_marker(self) -> Marker:
        """Give one that the unit has answered. Until then they take turns: it may lack one."""
        marker = self._known or min(self.markers, key=self.owed.count)
        self.owed.append(marker)
        return marker

    def settle(self, text: str) -> Marker | None:
        """If `text` answers a marker that is owed, strike that off and return it."""
        for index, marker in enumerate(self.owed):
            if marker and re.search(marker.pattern, text):
                del self.owed[: index + 1]
                self._known = marker
                return marker
        return None

    def refuse_stale(self, command: str | bytes, line: str) -> None:
        """Raise `ValueError` if the line answers a marker and not the command."""
        for marker in self.markers if self._known else ():
            is_possible = marker == self._known or marker in self.owed
            if is_possible and marker.command != command and re.search(marker.pattern, line):
                raise ValueError(f"{line!r} answers an earlier command")

    def note_sent(self, command: str | bytes) -> int:
        """Add a driver's command, and return the number of entries before it."""
        earlier = len(self.owed)
        for marker in self.markers:
            if marker.command == command:
                self.owed.append(marker)  # Its reply would pass for the marker's.
        self.owed.append(None)
        return earlier

    def note_answer(self, earlier: int) -> None:
        """Strike off the last command, and all before it, unless the reply may have been theirs."""
        is_marker = len(self.owed) > earlier + 1
        del self.owed[earlier if is_marker else 0 :]
