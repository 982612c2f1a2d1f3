"""The scanning multimeter of the 34970A and 34980A.

Chosen here because no source confirms them: the error numbers, and that all channels are sampled
in the middle of a scan. Only immediate, single scans are known.
"""

from functools import lru_cache
from typing import ClassVar, NamedTuple

from benchtwin.simulator.emulator import Slow, command
from benchtwin.simulator.emulators.multimeter import FUNCTION, FUNCTIONS, Setup
from benchtwin.simulator.scpi_emulator import ScpiEmulator, parse_channels, scpi


class _Plan(NamedTuple):
    """How a list of channels is scanned, until a setting changes."""

    half_s: float
    setups: list[Setup]
    template: str


class ScanningEmulator(ScpiEmulator):
    configuring_replaces_scan_list: ClassVar[bool]

    def can_measure(self, channel: int) -> bool:
        raise NotImplementedError

    def reset(self) -> None:
        super().reset()
        self._setups: dict[int, Setup] = {}
        self._plans: dict[tuple[int, ...], _Plan] = {}
        self._scan_list: tuple[int, ...] = ()
        self._fields: set[str] = set()
        self._readings = ""

    @command(rf"CONF(?:IGURE)?:{FUNCTION}\s+(?:([^(]*),\s*)?(\(.*)")
    def configure(self, name: str, options: str | None, listed: str) -> None:
        function, channels = FUNCTIONS[name], self._measurable(listed)
        first = (options or "AUTO").partition(",")[0].strip()
        is_automatic = name == "TEMP" or first in ("AUTO", "DEF", "MAX")
        setup = Setup(function, function.top_range if is_automatic else float(first))
        self._setups |= dict.fromkeys(channels, setup)
        self._fields.clear()
        self._plans.clear()
        if self.configuring_replaces_scan_list:
            self._scan_list = channels

    @command(rf"(?:SENSE?:)?{FUNCTION}:NPLC\s+([^,]+),\s*(\(.*)")
    def set_integration(self, name: str, cycles: str, listed: str) -> None:
        self._plans.clear()
        for channel in self._measurable(listed):
            setup = self._setups.get(channel, Setup())
            if setup.function is not FUNCTIONS[name] or not 0.02 <= float(cycles) <= 200:
                raise ValueError(cycles)
            self._setups[channel] = setup._replace(nplc=float(cycles))

    @scpi("ROUTe:SCAN", argument=True)
    def set_scan_list(self, listed: str) -> None:
        self._scan_list = self._measurable(listed)

    @scpi("ROUTe:SCAN?")
    def scan_list(self) -> str:
        listed = f"(@{','.join(map(str, self._scan_list))})"
        return f"#{len(str(len(listed)))}{len(listed)}{listed}"

    @command(r"FORM(?:AT)?:READ(?:ING)?:(UNIT|CHAN)(?:NEL)?\s+(ON|OFF|1|0)")
    def set_field(self, field: str, state: str) -> None:
        (self._fields.add if state in ("ON", "1") else self._fields.discard)(field)
        self._plans.clear()

    @command(r"ABORT?|TRIG(?:GER)?:(?:SOUR(?:CE)?\s+IMM(?:EDIATE)?|COUNT?\s+1)")
    def accept(self) -> None:
        """It is in this state already."""

    @scpi("INITiate")
    def initiate(self) -> Slow:
        if not self._scan_list:
            raise ValueError("the scan list is empty")
        half_s, setups, template = self._plans.get(self._scan_list) or self._plan()
        yield self.wait(half_s)
        sources = map(self.terminals.inputs.get, self._scan_list)
        self._readings = template % tuple(map(Setup.measure, setups, sources, self._deviates))
        yield self.wait(half_s)
        return None

    @scpi("FETCh?")
    def fetch(self) -> str:
        if not self._readings:
            raise ValueError("there are no readings")
        return self._readings

    @scpi("READ?")
    def read(self) -> Slow:
        yield from self.initiate()
        return self._readings

    def _plan(self) -> _Plan:
        setups = [self._setups.get(channel, Setup()) for channel in self._scan_list]
        fields = [
            "%+.8E"
            + f" {setup.function.unit}" * ("UNIT" in self._fields)
            + f",{channel}" * ("CHAN" in self._fields)
            for channel, setup in zip(self._scan_list, setups, strict=True)
        ]
        plan = _Plan(sum(map(Setup.duration_s, setups)) / 2, setups, ",".join(fields))
        self._plans[self._scan_list] = plan
        return plan

    def _measurable(self, listed: str) -> tuple[int, ...]:
        channels = _ascending(listed)
        if channels not in self._plans and not all(map(self.can_measure, channels)):
            raise ValueError(listed)
        return channels


@lru_cache(maxsize=64)
def _ascending(listed: str) -> tuple[int, ...]:
    return tuple(sorted(set(parse_channels(listed))))
