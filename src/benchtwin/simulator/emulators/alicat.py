"""Alicat mass flow controller. It drives its setpoint in sccm.

Chosen here because no source confirms them: five digits at full scale, the response time and noise,
a setpoint of zero at power-on, the text of the firmware's reply, and a frame as the reply to gas,
hold, tare and lock commands. The register commands are those that the `alicat` package sends.
"""

import math
from typing import ClassVar, Literal

from pydantic import Field, PositiveFloat

from benchtwin.simulator.emulator import Dialects, Emulator, command

_GASES = {0: "Air", 1: "Ar", 2: "CH4", 4: "CO2", 6: "H2", 7: "He", 8: "N2", 11: "O2"}
_GAS_REGISTER, _CONTROL_POINT_REGISTER, _MASS_FLOW_CONTROL = 46, 122, 37
_COUNTS_AT_FULL_SCALE = 64_000
_RESPONSE_S = 0.03
_RAMP_STEP_S = 0.05
_NOISE_OF_FULL_SCALE = 2e-4


class AlicatEmulator(Emulator):
    class Settings(Emulator.Settings):
        unit_id: str = Field("A", pattern="^[A-Z]$")
        full_scale_sccm: PositiveFloat = 1000.0
        device_units: Literal["sccm", "slpm"] = "sccm"
        nul_after_reply: bool = False
        """As behind a BB3-232 multi-drop box."""
        answers_setpoint: bool = True
        knows_ve: bool = True
        """Old GP firmware does not."""
        ramp_sccm_per_s: PositiveFloat | None = None
        held_at_sccm: PositiveFloat | None = None
        """It was left with its valve on hold, passing this much."""

    settings: Settings
    reply_end = "\r"
    latency_s = 0.03
    dialects: ClassVar[Dialects] = {
        "behind a multi-drop box": {"nul_after_reply": True},
        "old firmware": {"answers_setpoint": False, "knows_ve": False},
        "with a ramp": {"ramp_sccm_per_s": 100},
        "left on hold": {"held_at_sccm": 50},
    }

    def power_on(self) -> None:
        self._sccm_per_unit = 1000 if self.settings.device_units == "slpm" else 1
        self._full_scale = self.settings.full_scale_sccm / self._sccm_per_unit
        self._decimals = max(4 - math.floor(math.log10(self._full_scale)), 0)
        self._gas = 8
        self._is_locked = False
        self._held = (held := self.settings.held_at_sccm) and held / self._sccm_per_unit
        self._is_ramping = False
        self._ordered = self._setpoint = self._target = self._start = self._start_s = 0.0
        self._drive()

    def split(self, line: str) -> list[str]:
        is_ours = line[0].upper() == self.settings.unit_id
        return [line[1:].upper().removeprefix("$$").strip()] if is_ours else []

    def transmit(self, data: bytes) -> None:
        super().transmit(data + b"\0" if data and self.settings.nul_after_reply else data)

    @command("V?")
    def frame(self) -> str:
        flow = self._flow() + self.random.normal(0, _NOISE_OF_FULL_SCALE * self._full_scale)
        digits = f"06.{self._decimals}f"
        flows = f"{flow:+07.{self._decimals}f} " * 2
        return (
            f"{self.settings.unit_id} +014.70 +025.00 {flows}{self._setpoint:{digits}}"
            f" {_GASES[self._gas]:>7}{' HLD' * (self._held is not None)}"
            f"{' LCK' * self._is_locked}"
        )

    @command(r"S\s*(\d+\.?\d*|\.\d+)")
    def set_flow(self, value: str | float) -> str | None:
        self._ordered = round(min(float(value), self._full_scale), self._decimals)
        if self.settings.ramp_sccm_per_s is None:
            self._setpoint = self._ordered
            self._drive()
        elif not self._is_ramping:
            self._is_ramping = True
            self.world.after(_RAMP_STEP_S, self._ramp)
        return self.frame() if self.settings.answers_setpoint else None

    @command(r"(\d{1,5})")
    def set_counts(self, counts: str) -> str | None:
        return self.set_flow(int(counts) / _COUNTS_AT_FULL_SCALE * self._full_scale)

    @command(r"G\s*(\d+)")
    def select_gas(self, number: str) -> str:
        if int(number) not in _GASES:
            raise ValueError(number)
        self._gas = int(number)
        return self.frame()

    @command("(HC|HP?|C)")
    def hold_valve(self, how: str) -> str:
        self._held = {"C": None, "HC": 0.0}.get(how, self._target)
        self._drive()
        return self.frame()

    @command("([LU])")
    def lock_display(self, letter: str) -> str:
        self._is_locked = letter == "L"
        return self.frame()

    @command("VE")
    def firmware(self) -> str | None:
        return f"{self.settings.unit_id} 8v17.0" if self.settings.knows_ve else None

    @command(f"R({_GAS_REGISTER}|{_CONTROL_POINT_REGISTER})")
    def read_register(self, register: str | int) -> str:
        value = self._gas if int(register) == _GAS_REGISTER else _MASS_FLOW_CONTROL
        return f"{self.settings.unit_id}   {int(register):03d} = {value}"

    @command(rf"W{_GAS_REGISTER}=(\d+)")
    def write_gas_register(self, number: str) -> str:
        self.select_gas(number)
        return self.read_register(_GAS_REGISTER)

    def _ramp(self) -> None:
        """The frame shows the setpoint that the ramp has reached."""
        step = (self.settings.ramp_sccm_per_s or 0) * _RAMP_STEP_S / self._sccm_per_unit
        self._setpoint = min(max(self._ordered, self._setpoint - step), self._setpoint + step)
        self._drive()
        self._is_ramping = self._setpoint != self._ordered
        if self._is_ramping:
            self.world.after(_RAMP_STEP_S, self._ramp)

    def _flow(self) -> float:
        decay = math.exp((self._start_s - self.world.now()) / _RESPONSE_S)
        return self._target + (self._start - self._target) * decay

    def _drive(self) -> None:
        self._start, self._start_s = self._flow(), self.world.now()
        self._target = self._setpoint if self._held is None else self._held
        self.terminals.drive(self._target * self._sccm_per_unit)
