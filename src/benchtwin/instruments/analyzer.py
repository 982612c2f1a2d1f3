"""What the network analyzers have in common: a setting is only believed once it is read back."""

from abc import abstractmethod
from collections.abc import Mapping

from benchtwin.instruments.error_queue import ErrorQueueDriver


class Analyzer(ErrorQueueDriver):
    _sent: Mapping[str, float]

    @abstractmethod
    def _settings_line(self, values: Mapping[str, float]) -> str: ...

    @abstractmethod
    def _query(self, name: str) -> str: ...

    def _configure(self, wanted: Mapping[str, float]) -> bool:
        """Send the settings that changed, and say whether there were any."""
        changed = {name: value for name, value in wanted.items() if self._sent.get(name) != value}
        if not changed:
            return False
        self._sent = {name: value for name, value in wanted.items() if name not in changed}
        command = self._settings_line(changed)
        self.send(command)
        for name, value in changed.items():
            adopted = self.link.query(self._query(name), _parse_number)
            if not abs(adopted - value) <= 0.05:
                raise self.link.failure(
                    command, f"it adopted {name} {adopted:.10g}. Ask for a value that it supports."
                )
        self._sent = wanted
        return True


def expect_one(reply: str) -> None:
    if float(reply) != 1:
        raise ValueError(f"{reply!r} in place of 1")


def _parse_number(reply: str) -> float:
    """The 8753 gives the sign a column of its own, so blanks can stand before the digits."""
    return float(reply.replace(" ", ""))
