"""HP/Agilent 8753ES network analyzer.

Chosen here because no source confirms them: sweep times, preset values, error numbers and texts,
the queue's depth, and rounding up of off-list point counts and bandwidths. Its error correction is
only a flag, as the twin's cables need none. It drives its power in dBm, or minus infinity if off.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from benchtwin.simulator.emulator import Dialects, Emulator, Slow, command
from benchtwin.simulator.emulators.receiver import (
    AnalyzerSettings,
    Receiver,
    displayed,
    sweep_frequencies_hz,
)
from benchtwin.simulator.faults import fault

_NUMBER = r"\s*([-+]?[\d.]+(?:E[-+]?\d{1,3})?)\s*(HZ|KHZ|MHZ|GHZ|DB|S|MS)?"
_UNITS = {"KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "MS": 1e-3}
_NUMERIC = "(STAR|STOP|CENT|SPAN|POIN|IFBW|POWE|SWET|AVERFACT|REFV|SCAL)"
_PARAMETERS = ("S11", "S21", "S12", "S22", "AR", "BR", "AB", "MEASA", "MEASB", "MEASR")
_FORMATS = {"LOGM": "MLOG", "LINM": "MLIN", "DELA": "GDEL", "SMIC": "POL", "POLA": "POL"}
_FORMATS |= {name: name for name in ("PHAS", "REAL", "IMAG", "SWR")}
_CHOICES = (_PARAMETERS, tuple(_FORMATS), ("LINFREQ", "LOGFREQ"), ("CONT", "HOLD"))
_GROUP_OF = {option: options for options in _CHOICES for option in options}
_FLAG = "(SOUP|AVERO|CORR)"
_LIMITS = {"POWE": (-70, 10), "SWET": (0, 86_400), "AVERFACT": (1, 999)}
_LIMITS |= {"REFV": (-500, 500), "SCAL": (-500, 500)}
_CHOICE = f"({'|'.join(_GROUP_OF)})"
_POINTS = (3, 11, 21, 26, 51, 101, 201, 401, 801, 1601)
_IF_BANDWIDTHS_HZ = (10, 30, 100, 300, 1000, 3000, 3700, 6000)
_BINARY_FORMS = {"2": ">c8", "3": ">c16", "5": "<c8"}
_LOWEST_HZ, _HIGHEST_HZ = 30e3, 3e9
_RETRACE_S = 0.03
_ERROR_QUEUE_LENGTH = 20
_ERRORS_QUEUED, _REPLY_WAITING = 8, 16


class HP8753ESEmulator(Emulator):
    class Settings(AnalyzerSettings):
        block_line_end: bool = False
        """Some adapters put a line end where the bus signals the end of a block."""

    settings: Settings
    dialects: ClassVar[Dialects] = {"blocks with a line end": {"block_line_end": True}}
    _is_calibrated: bool | None = None

    @cached_property
    def _receiver(self) -> Receiver:
        return Receiver(self.name, self.world)

    def power_on(self) -> None:
        self._errors: list[str] = []
        self._owes_completion = False
        is_first = self._is_calibrated is None
        self.preset()
        self._flags["CORR"] = self._is_calibrated = is_first and self.settings.keep_calibration

    def split(self, line: str) -> Iterable[str]:
        return _commands(line)

    def status_byte(self) -> int:
        return _ERRORS_QUEUED * bool(self._errors) | _REPLY_WAITING * bool(self.wire.unread)

    def execute(self, text: str) -> Slow:
        work = super().execute(text)
        return self._completing(work) if self._owes_completion else work

    def _completing(self, work: Slow) -> Slow:
        """Carry out the command that follows an `OPC?`, and answer that once it is done."""
        self._owes_completion = False
        answer = yield from work
        return "1" if answer is None else answer

    def transmit(self, data: bytes) -> None:
        self.wire.unread.clear()  # The output queue holds one reply.
        self.wire.reply(data)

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
        self._numbers |= {"POWE": self.settings.preset_power_dbm, "SWET": 0, "AVERFACT": 16}
        self._numbers |= {"REFV": 0, "SCAL": 10}
        self._flags = {"SOUP": True, "AVERO": False, "CORR": False}
        self._chosen = {options: options[0] for options in _CHOICES}
        self._is_calibrated = False
        self._drive()
        self._form = "4"
        self._frequency_hz = sweep_frequencies_hz(_LOWEST_HZ, _HIGHEST_HZ, 201, False)
        self._trace: NDArray[np.complex128] = np.zeros(201, np.complex128)

    @command(r"OPC\?")
    def announce_completion(self) -> None:
        self._owes_completion = True

    @command(r"NOOP\?")
    def answer_when_idle(self) -> str:
        """PyMeasure's driver waits for a sweep with this, and ignores the value."""
        return "0"

    @command("AVERREST|EMIB")
    def accept(self) -> None:
        """Each `NUMG` starts a new average anyway, and there is no beeper."""

    @command("OUTPSERN")
    def serial_number(self) -> str:
        return "US00000000"

    @command("OUTPOPTS")
    def options(self) -> str:
        return ""

    @command("OUTPSTAT")
    def report_status(self) -> str:
        return str(self.status_byte())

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
                low, high = _LIMITS[name]
                self._numbers[name] = min(max(value, low), high)
                self._drive()

    @command(_NUMERIC + r"\?")
    def get_number(self, name: str) -> str:
        start_hz, stop_hz = self._numbers["STAR"], self._numbers["STOP"]
        derived = {"CENT": (start_hz + stop_hz) / 2, "SPAN": stop_hz - start_hz}
        return _ascii_number((self._numbers | derived | {"SWET": self._sweep_s()})[name])

    @command("SWEA")
    def sweep_fastest(self) -> None:
        self._numbers["SWET"] = 0

    @command(_FLAG + r"\s*(ON|OFF|1|0)")
    def set_flag(self, name: str, state: str) -> None:
        self._flags[name] = state in ("ON", "1") and (name != "CORR" or bool(self._is_calibrated))
        self._drive()

    @command(_FLAG + r"\?")
    def get_flag(self, name: str) -> str:
        return str(int(self._flags[name]))

    @command(_CHOICE)
    def choose(self, option: str) -> None:
        self._chosen[_GROUP_OF[option]] = option

    @command(_CHOICE + r"\?")
    def is_chosen(self, option: str) -> str:
        return str(int(self._has(option)))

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

    @command("OUTP(DATA|FORM)")
    def send_trace(self, which: str) -> bytes:
        if self._has("CONT"):
            self._measure(averages=1)
        trace = self._trace
        if which == "FORM":
            name = _FORMATS[self._chosen[_GROUP_OF["LOGM"]]]
            trace = displayed(name, trace, self._frequency_hz)
        if self._form == "4":
            lines = (f"{_ascii_number(z.real)},{_ascii_number(z.imag)}\n" for z in trace)
            return "".join(lines).encode()
        data = trace.astype(_BINARY_FORMS[self._form]).tobytes()
        count = len(data).to_bytes(2, "little" if self._form == "5" else "big")
        return b"#A" + count + data + b"\n" * self.settings.block_line_end

    def _has(self, option: str) -> bool:
        return self._chosen[_GROUP_OF[option]] == option

    def _drive(self) -> None:
        self.terminals.drive(self._numbers["POWE"] if self._flags["SOUP"] else -math.inf)

    def _set_range(self, start_hz: float, stop_hz: float) -> None:
        for name, value_hz in (("STAR", start_hz), ("STOP", stop_hz)):
            self._numbers[name] = min(max(value_hz, _LOWEST_HZ), _HIGHEST_HZ)

    def _sweep_s(self) -> float:
        fastest_s = self._numbers["POIN"] * (1 / self._numbers["IFBW"] + 2e-4)
        return max(self._numbers["SWET"], fastest_s)

    def _measure(self, averages: int) -> None:
        numbers = self._numbers
        self._frequency_hz = sweep_frequencies_hz(
            numbers["STAR"], numbers["STOP"], int(numbers["POIN"]), self._has("LOGFREQ")
        )
        self._trace = self._receiver.measure(
            self._chosen[_PARAMETERS],
            self._frequency_hz,
            if_bandwidth_hz=self._numbers["IFBW"],
            power_dbm=self._numbers["POWE"],
            is_source_on=self._flags["SOUP"],
            averages=averages,
        )


@lru_cache(maxsize=64)
def _commands(line: str) -> tuple[str, ...]:
    return tuple(filter(None, map(str.strip, line.upper().split(";"))))


def _round_up(value: float, steps: Sequence[float]) -> float:
    return next((step for step in steps if step >= value), steps[-1])


def _ascii_number(value: float) -> str:
    return f"{value:24.15E}"
