"""A device that prints a line of numbers at a steady rate, and listens to nothing.

It senses each column at the input of that name, or of that number from 1.
"""

from collections.abc import Generator
from typing import Any, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator
from simpy import Event

from benchtwin.errors import unknown
from benchtwin.simulator.emulator import Emulator

# What a computer's serial driver holds. Later bytes are lost until it is read.
_BUFFER_BYTES = 4096


class LineLoggerEmulator(Emulator):
    class Settings(Emulator.Settings):
        columns: dict[str, str] = Field(default_factory=dict)
        interval_s: PositiveFloat = 1.0
        line: str = ""
        """What it prints, such as `H: {humidity:.1f} %`. Left out, the columns between commas."""
        noise: dict[str, NonNegativeFloat] = Field(default_factory=dict)
        """The standard deviation of each column."""

        @model_validator(mode="after")
        def _name_its_columns(self) -> Self:
            for name in self.noise.keys() - self.columns.keys():
                raise unknown("column", name, self.columns)
            try:
                self.line.format_map(dict.fromkeys(self.columns, 0.0))
            except (LookupError, AttributeError, TypeError):
                raise ValueError("line may hold only names of columns between braces.") from None
            return self

    settings: Settings
    reply_end = "\r\n"
    _on_at_s: float | None = None

    def power_on(self) -> None:
        if self._on_at_s is None:
            self._on_at_s = 0.0
            self.world.env.process(self._print_lines())

    def cut_power(self, duration_s: float) -> None:
        self._on_at_s = self.world.now() + duration_s

    def on_bytes(self, data: bytes) -> None:
        """It does not listen."""

    def transmit(self, data: bytes) -> None:
        super().transmit(data[: max(_BUFFER_BYTES - len(self.wire.unread), 0)])

    def _print_lines(self) -> Generator[Event, Any, None]:
        while True:
            yield self.wait(self.settings.interval_s)
            if self.world.now() >= (self._on_at_s or 0):
                yield from self._send(self._line())

    def _line(self) -> str:
        inputs, values = self.terminals.inputs, {}
        for number, name in enumerate(self.settings.columns, start=1):
            source = inputs.get(name) or inputs.get(number, float)
            values[name] = source() + self.random.normal(0, self.settings.noise.get(name, 0))
        return self.settings.line.format_map(values) or ",".join(
            f"{value:.7g}" for value in values.values()
        )
