"""HP/Agilent 8753ES network analyzer.

Chosen here because no source confirms them: sweep times, preset values, error numbers and texts,
the queue's depth, and rounding up of off-list point counts and bandwidths.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from benchtwin.simulator.emulator import Emulator, Slow, command
from benchtwin.simulator.emulators.receiver import Receiver
from benchtwin.simulator.faults import fault

_NUMBER = r"\s*([-+]?[\d.]+(?:E[-+]?\d{1,3})?)\s*(HZ|KHZ|MHZ|GHZ|DB|S|MS)?"
_UNITS = {"KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "MS": 1e-3}
_NUMERIC = "(STAR|STOP|CENT|SPAN|POIN|IFBW|POWE|SWET|AVERFACT)"
_CHOICES = (("S11", "S21", "S12", "S22"), ("LINFREQ", "LOGFREQ"), ("CONT", "HOLD"))
_CHOICE = f"({'|'.join(option for options in _CHOICES for option in options)})"
_POINTS = (3, 11, 21, 26, 51, 101, 201, 401, 801, 1601)
_IF_BANDWIDTHS_HZ = (10, 30, 100, 300, 1000, 3000, 3700, 6000)
_BINARY_FORMS = {"2": ">c8", "3": ">c16", "5": "<c8"}
_LOWEST_HZ, _HIGHEST_HZ = 30e3, 3e9
_RETRACE_S = 0.03
_ERROR_QUEUE_LENGTH = 20


class HP8753ESEmulator(Emulator):
    @cached_property
    def _receiver(self) -> Receiver:
        return Receiver(self.name, self.world)

    def power_on(self) -> None:
        self._errors: list[str] = []
        self._owes_completion = False
        self.preset()

    def split(self, line: str) -> Iterator[str]:
        return filter(None, map(str.strip, line.upper().split(";")))

    def execute(self, text: str) -> Slow:
        # `OPC?` goes before the command that it waits for.
        owes_completion, self._owes_completion = self._owes_completion, False
        answer = yield from super().execute(text)
        return "1" if owes_completion and answer is None else answer

    def transmit(self, data: bytes) -> None:
        self.wire.take()  # The output queue holds one reply.
        super().transmit(data)

    def refuse(self, error: ValueError | None) -> None:
        if len(self._errors) < _ERROR_QUEUE_LENGTH:
            self._errors.append('33,"SYNTAX ERROR"')

    @fault("queued_error")
    def queue_stray_error(self) -> None:
        self.refuse(None)

    @command(r"\*?IDN\?|OUTPIDEN")
    def identify(self) -> str:
        return "HEWLETT PACKARD,8753ES,0,7.74"

    @command(r"PRES|\*RST")
    def preset(self) -> None:
        self._numbers = {"STAR": _LOWEST_HZ, "STOP": _HIGHEST_HZ, "POIN": 201, "IFBW": 3700}
        self._numbers |= {"POWE": 0, "SWET": 0, "AVERFACT": 16}
        self._flags = {"SOUP": True, "AVERO": False}
        self._chosen = {"S11", "LINFREQ", "CONT"}
        self._form = "4"
        self._trace = np.zeros(201, np.complex128)

    @command(r"OPC\?")
    def announce_completion(self) -> None:
        self._owes_completion = True

    @command(r"NOOP\?")
    def answer_when_idle(self) -> str:
        """PyMeasure's driver waits for a sweep with this, and ignores the value."""
        return "0"

    @command("AVERREST")
    def restart_averaging(self) -> None:
        """Each `NUMG` starts a new average anyway."""

    @command("OUTPERRO")
    def next_error(self) -> str:
        return self._errors.pop(0) if self._errors else '0,"NO ERRORS"'

    @command(_NUMERIC + _NUMBER)
    def set_number(self, name: str, digits: str, unit: str | None) -> None:
        value = float(digits) * _UNITS.get(unit or "", 1)
        if not math.isfinite(value):
            raise ValueError(digits)
        start_hz, stop_hz = self._numbers["STAR"], self._numbers["STOP"]
        match name:
            case "STAR":
                self._set_range(value, max(value, stop_hz))
            case "STOP":
                self._set_range(min(value, start_hz), value)
            case "CENT":
                half_hz = min((stop_hz - start_hz) / 2, value - _LOWEST_HZ, _HIGHEST_HZ - value)
                self._set_range(value - max(half_hz, 0), value + max(half_hz, 0))
            case "SPAN":
                center_hz = (start_hz + stop_hz) / 2
                self._set_range(center_hz - abs(value) / 2, center_hz + abs(value) / 2)
            case "POIN" | "IFBW":
                steps = _POINTS if name == "POIN" else _IF_BANDWIDTHS_HZ
                self._numbers[name] = _round_up(value, steps)
            case _:
                low, high = {"POWE": (-70, 10), "SWET": (0, 86_400), "AVERFACT": (1, 999)}[name]
                self._numbers[name] = min(max(value, low), high)

    @command(_NUMERIC + r"\?")
    def get_number(self, name: str) -> str:
        start_hz, stop_hz = self._numbers["STAR"], self._numbers["STOP"]
        derived = {"CENT": (start_hz + stop_hz) / 2, "SPAN": stop_hz - start_hz}
        return _ascii_number((self._numbers | derived | {"SWET": self._sweep_s()})[name])

    @command("SWEA")
    def sweep_fastest(self) -> None:
        self._numbers["SWET"] = 0

    @command(r"(SOUP|AVERO)\s*(ON|OFF|1|0)")
    def set_flag(self, name: str, state: str) -> None:
        self._flags[name] = state in ("ON", "1")

    @command(r"(SOUP|AVERO)\?")
    def get_flag(self, name: str) -> str:
        return str(int(self._flags[name]))

    @command(_CHOICE)
    def choose(self, option: str) -> None:
        rivals = next(options for options in _CHOICES if option in options)
        self._chosen = self._chosen.difference(rivals) | {option}

    @command(_CHOICE + r"\?")
    def is_chosen(self, option: str) -> str:
        return str(int(option in self._chosen))

    @command("FORM([2-5])")
    def set_form(self, form: str) -> None:
        self._form = form

    @command(r"SING|NUMG\s*([1-9]\d{0,2})")
    def take_sweeps(self, count: str | None) -> Slow:
        sweeps = int(count or 1)
        half_s = sweeps * (self._sweep_s() + _RETRACE_S) / 2
        yield self.wait(half_s)
        self._measure(min(sweeps, int(self._numbers["AVERFACT"])) if self._flags["AVERO"] else 1)
        yield self.wait(half_s)
        self.choose("HOLD")
        return None

    @command("OUTPDATA")
    def send_trace(self) -> bytes:
        if "CONT" in self._chosen:
            self._measure(averages=1)
        if self._form == "4":
            lines = (f"{_ascii_number(z.real)},{_ascii_number(z.imag)}\n" for z in self._trace)
            return "".join(lines).encode()
        data = self._trace.astype(_BINARY_FORMS[self._form]).tobytes()
        return b"#A" + len(data).to_bytes(2, "little" if self._form == "5" else "big") + data

    def _set_range(self, start_hz: float, stop_hz: float) -> None:
        for name, value_hz in (("STAR", start_hz), ("STOP", stop_hz)):
            self._numbers[name] = min(max(value_hz, _LOWEST_HZ), _HIGHEST_HZ)

    def _sweep_s(self) -> float:
        fastest_s = self._numbers["POIN"] * (1 / self._numbers["IFBW"] + 2e-4)
        return max(self._numbers["SWET"], fastest_s)

    def _measure(self, averages: int) -> None:
        spacing = np.geomspace if "LOGFREQ" in self._chosen else np.linspace
        (parameter,) = self._chosen.intersection(_CHOICES[0])
        self._trace = self._receiver.measure(
            parameter,
            spacing(self._numbers["STAR"], self._numbers["STOP"], int(self._numbers["POIN"])),
            if_bandwidth_hz=self._numbers["IFBW"],
            power_dbm=self._numbers["POWE"],
            is_source_on=self._flags["SOUP"],
            averages=averages,
        )


def _round_up(value: float, steps: Sequence[float]) -> float:
    return next((step for step in steps if step >= value), steps[-1])


def _ascii_number(value: float) -> str:
    return f"{value:24.15E}"
