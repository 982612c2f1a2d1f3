"""Keithley 2000 with a 10-channel scanner card, and 2700 with a 20-channel module in each slot.

They measure DC volts, ohms and temperature, on an immediate trigger. Channel 0 is the meter's own
input. Chosen here because no source confirms it: the filter only lengthens the integration.
"""

from collections.abc import Callable, Container, Generator
from itertools import cycle, islice
from typing import Any, ClassVar

from simpy import Event

from benchtwin.simulator.emulator import Slow, command
from benchtwin.simulator.emulators.multimeter import FUNCTION, FUNCTIONS, OVERLOAD, Setup
from benchtwin.simulator.scpi_emulator import ScpiEmulator, header_pattern, parse_channels, scpi
from benchtwin.simulator.scpi_settings import Setting, boolean, choice, integer, number, show

_SENSE = header_pattern("[SENSe[1]:]")
_CHANNELS = r"(?:\s*,\s*(\(.*))?"
_OPTIONS: dict[str, tuple[float | str, Callable[[str], float | str]]] = {
    "RANG": (1e8, number(0, 1.2e8)),
    "RANG:AUTO": (True, boolean),
    "NPLC": (1.0, number(0.01, 60)),
    "DIG": (7, integer(4, 7)),
    "REF": (0.0, number(-1.2e8, 1.2e8)),
    "REF:STAT": (False, boolean),
    "AVER:STAT": (False, boolean),
    "AVER:COUN": (10, integer(1, 100)),
    "AVER:TCON": ("REP", choice("REPeat", "MOVing")),
    "TC:TYPE": ("K", choice("J", "K", "T")),
}
_option = choice(
    *("RANGe[:UPPer]", "RANGe:AUTO", "NPLCycles", "DIGits", "REFerence", "REFerence:STATe"),
    *("AVERage:STATe", "AVERage:COUNt", "AVERage:TCONtrol", "TCouple:TYPE"),
)
_element = choice("READing", "UNITs", "TSTamp", "RNUMber", "CHANnel")


class Keithley2000Emulator(ScpiEmulator):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2000,0000000,A20  /A02  "
    cards: ClassVar[str] = "200X-SCAN"
    channels: ClassVar[Container[int]] = range(1, 11)
    default_elements: ClassVar[frozenset[str]] = frozenset({"READ"})

    _is_continuous = Setting("INITiate:CONTinuous", False, boolean)
    _beeps = Setting("SYSTem:BEEPer:STATe", True, boolean)
    _samples = Setting("SAMPle:COUNt", 1, integer(1, 1024))
    _triggers = Setting("TRIGger[:SEQuence]:COUNt", 1, integer(1, 9999))
    _delay_s = Setting("TRIGger[:SEQuence]:DELay", 0.0, number(0, 1e6))
    _trigger = Setting("TRIGger[:SEQuence]:SOURce", "IMM", choice("IMMediate"))
    _scan_trigger = Setting("ROUTe:SCAN:TSOurce", "IMM", choice("IMMediate"))
    _scanning = Setting("ROUTe:SCAN:LSELect", "NONE", choice("INTernal", "NONE"))

    def power_on(self) -> None:
        super().power_on()
        self._is_continuous = True

    def reset(self) -> None:
        super().reset()
        # A scan's channels have their own settings. Under None stand those for all else.
        self._functions: dict[int | None, str] = {None: "VOLT"}
        self._options: dict[tuple[int | None, str, str], float | str] = {}
        self._elements = self.default_elements
        self._closed, self._count = 0, 0
        self._scan_list: tuple[int, ...] = ()
        self._readings = ""

    @scpi("*OPT?")
    def options(self) -> str:
        return self.cards

    @command(rf"""{_SENSE}FUNC(?:TION)?\s+['"]{FUNCTION}['"]{_CHANNELS}""")
    def set_function(self, name: str, listed: str | None) -> None:
        self._functions |= dict.fromkeys(self._targets(listed), name)

    @command(rf"(?:{_SENSE}FUNC(?:TION)?|CONF(?:IGURE)?)\?")
    def get_function(self) -> str:
        name = self._functions[None]
        return '"VOLT:DC"' if name == "VOLT" else f'"{name}"'

    @command(rf"CONF(?:IGURE)?:{FUNCTION}")
    def configure(self, name: str) -> None:
        self._functions[None] = name
        self._options = {key: v for key, v in self._options.items() if key[:2] != (None, name)}
        self._is_continuous, self._samples, self._triggers, self._scanning = False, 1, 1, "NONE"

    @command(rf"{_SENSE}{FUNCTION}:([A-Z:]+)\s+([^,\s]+){_CHANNELS}")
    def set_option(self, function: str, header: str, text: str, listed: str | None) -> None:
        name = _option(header)
        for channel in self._targets(listed):
            self._options[channel, function, name] = _OPTIONS[name][1](text)
            if name == "RANG":
                self._options[channel, function, "RANG:AUTO"] = False

    @command(rf"{_SENSE}{FUNCTION}:([A-Z:]+)\?")
    def get_option(self, function: str, header: str) -> str:
        name = _option(header)
        return show(self._options.get((None, function, name), _OPTIONS[name][0]))

    @scpi("FORMat:ELEMents", argument=True)
    def set_elements(self, listed: str) -> None:
        self._elements = frozenset(_element(each.strip()) for each in listed.split(","))

    @scpi("ROUTe:CLOSe", argument=True)
    def close(self, listed: str) -> None:
        (self._closed,) = self._listed(listed)

    @scpi("ROUTe:OPEN:ALL")
    def open_all(self) -> None:
        self._closed = 0

    @scpi("ROUTe:SCAN[:INTernal]", argument=True)
    def set_scan_list(self, listed: str) -> None:
        if len(channels := self._listed(listed)) < 2:
            raise ValueError(listed)
        self._scan_list = channels

    @scpi("ABORt")
    @scpi("TRACe:CLEar")
    @scpi("STATus:PRESet")
    @command(r"SYST(?:EM)?:(?:LOC(?:AL)?|REM(?:OTE)?|RWL(?:OCK)?)")
    def accept(self) -> None:
        """Nothing that the twin could show."""

    @scpi("STATus:QUEue:CLEar")
    def clear_queue(self) -> None:
        self.errors.clear()

    @scpi("INITiate[:IMMediate]")
    def initiate(self) -> Slow:
        is_scanning = self._scanning == "INT"
        readings = []
        order = cycle(self._scan_list if is_scanning else [self._closed])
        for channel in islice(order, self._samples * self._triggers):
            readings.append((yield from self._measure(channel, channel if is_scanning else None)))
        self._readings = ",".join(readings)
        return None

    @scpi("FETCh?")
    def fetch(self) -> Slow:
        if self._is_continuous:
            yield from self.initiate()
        if not self._readings:
            raise ValueError("there are no readings")
        return self._readings

    @scpi("READ?")
    def read(self) -> Slow:
        if self._is_continuous:
            self.queue_error(-213, "Init ignored")
        yield from self.initiate()
        return self._readings

    @command(rf"MEAS(?:URE)?:{FUNCTION}\?")
    def configure_and_read(self, name: str) -> Slow:
        self.configure(name)
        return self.read()

    def _measure(self, channel: int, owner: int | None) -> Generator[Event, Any, str]:
        name = self._functions.get(owner, self._functions[None])

        def option(key: str) -> float:
            return float(self._options.get((owner, name, key), _OPTIONS[key][0]))

        function = FUNCTIONS[name]
        full_scale = function.top_range if option("RANG:AUTO") else _range_for(option("RANG"))
        cycles = option("NPLC") * (option("AVER:COUN") if option("AVER:STAT") else 1)
        setup = Setup(function, full_scale, cycles)
        yield self.wait(self._delay_s + setup.duration_s())
        value = setup.measure(self.terminals.inputs.get(channel), next(self._deviates))
        self._count += 1
        if abs(value) == OVERLOAD:
            return self._fields("+9.9E37", "", channel)
        value -= option("REF") * option("REF:STAT")
        return self._fields(f"{value:+.8E}", "OHM4W" if name == "FRES" else function.unit, channel)

    def _fields(self, reading: str, unit: str, channel: int) -> str:
        fields = {
            "READ": (reading, unit),
            "TST": (f"{self.world.now():+.3f}", "SECS"),
            "RNUM": (f"{self._count:+06d}", "RDNG#"),
            "CHAN": (f"{channel:03d}", ""),
        }
        has_units = "UNIT" in self._elements
        shown = (field for name, field in fields.items() if name in self._elements)
        return ",".join(text + suffix * has_units for text, suffix in shown)

    def _targets(self, listed: str | None) -> tuple[int | None, ...]:
        return (None,) if listed is None else self._listed(listed)

    def _listed(self, listed: str) -> tuple[int, ...]:
        channels = parse_channels(listed)
        if not all(channel in self.channels for channel in channels):
            raise ValueError(listed)
        return channels


class Keithley2700Emulator(Keithley2000Emulator):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2700,0000000,B09  /A02  "
    cards = "7700,7700"
    channels = frozenset([*range(101, 121), *range(201, 221)])
    default_elements = frozenset({"READ", "UNIT", "TST", "RNUM"})


def _range_for(largest: float) -> float:
    """Ranges go in decades."""
    return next(10.0**power for power in range(-1, 10) if 1.2 * 10.0**power >= largest)
