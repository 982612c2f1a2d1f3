"""The base of drivers whose instrument queues its errors as `number,"text"`."""

import re
from functools import lru_cache
from typing import ClassVar

from benchtwin.instruments.driver import Driver

_MOST_QUEUED_ERRORS = 101


class ErrorQueueDriver(Driver):
    error_query: ClassVar[str] = "SYST:ERR?"

    def send(self, command: str) -> None:
        """Send a command, and fail if the instrument did not accept it."""
        self.link.write(command)
        self.check_errors(command)

    def check_errors(self, command: str) -> None:
        if errors := self.take_errors():
            raise self.link.failure(
                command,
                f"it reports {'; '.join(errors)}. Look the error up in its manual, and check the"
                " bench file against the installed options.",
            )

    def take_errors(self) -> list[str]:
        """Empty the queue."""
        errors = []
        for _ in range(_MOST_QUEUED_ERRORS):
            number, text = self.link.query(self.error_query, parse_error)
            if number == 0:
                break
            errors.append(f"error {number} ({text})")
        return errors


def identity_fields(identity: str) -> list[str]:
    """Split it into maker, model, serial number and firmware. Those it lacks are blank."""
    return [field.strip() for field in f"{identity},,,".split(",")][:4]


@lru_cache(maxsize=16)
def parse_error(reply: str) -> tuple[int, str]:
    match = re.fullmatch(r'([-+]?\d+) *, *"(.*)"', reply)
    if match is None:
        raise ValueError(f"{reply!r} is not an error entry")
    return int(match[1]), match[2].strip()
