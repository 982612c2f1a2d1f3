"""Alicat mass flow controller. It drives its setpoint in sccm.

Chosen here because no source confirms them: five digits at full scale, the response time and noise,
a setpoint of zero at power-on, the text of the firmware's reply, and a frame as the reply to gas,
hold, tare and lock commands. The register commands are those that the `alicat` package sends.
"""

import math
from typing import Literal

from pydantic import Field, PositiveFloat

from benchtwin.simulator.emulator import Emulator, command

_GASES = {0: "Air", 1: "Ar", 2: "CH4", 4: "CO2", 6: "H2", 7: "He", 8: "N2", 11: "O2"}
_GAS_REGISTER, _CONTROL_POINT_REGISTER, _MASS_FLOW_CONTROL = 46, 122, 37
_COUNTS_AT_FULL_SCALE = 64_000
_RESPONSE_S = 0.03
_NOISE_OF_FULL_SCALE = 2e-4


class AlicatEmulator(Emulator):
    class Settings(Emulator.Settings):
        unit_id: str = Field("A", pattern="^[A-Z]$")
        full_scale_sccm: PositiveFloat = 1000.0
        device_units: Literal["sccm", "slpm"] = "sccm"

    settings: Settings
    reply_end = "\r"
    latency_s = 0.03

    def power_on(self) -> None:
        self._sccm_per_unit = 1000 if self.settings.device_units == "slpm" else 1
        self._full_scale = self.settings.full_scale_sccm / self._sccm_per_unit
        self._decimals = max(4 - math.floor(math.log10(self._full_scale)), 0)
        self._gas = 8
        self._is_locked = False
        self._held: float | None = None
        self._setpoint = self._target = self._start = self._start_s = 0.0
        self._drive()

    def split(self, line: str) -> list[str]:
        is_ours = line[0].upper() == self.settings.unit_id
        return [line[1:].upper().removeprefix("$$").strip()] if is_ours else []

    @command("V?")
    def frame(self) -> str:
        flow = self._flow() + self.random.normal(0, _NOISE_OF_FULL_SCALE * self._full_scale)
        digits = f"06.{self._decimals}f"
        flows = f"{flow:+07.{self._decimals}f} " * 2
        return (
            f"{self.settings.unit_id} +014.70 +025.00 {flows}{self._setpoint:{digits}}"
            f" {_GASES[self._gas]:>7}{' LCK' * self._is_locked}"
        )

    @command(r"S\s*(\d+\.?\d*|\.\d+)")
    def set_flow(self, value: str | float) -> str:
        self._setpoint = round(min(float(value), self._full_scale), self._decimals)
        self._drive()
        return self.frame()

    @command(r"(\d{1,5})")
    def set_counts(self, counts: str) -> str:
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
    def firmware(self) -> str:
        return f"{self.settings.unit_id} 8v17.0"

    @command(f"R({_GAS_REGISTER}|{_CONTROL_POINT_REGISTER})")
    def read_register(self, register: str | int) -> str:
        value = self._gas if int(register) == _GAS_REGISTER else _MASS_FLOW_CONTROL
        return f"{self.settings.unit_id}   {int(register):03d} = {value}"

    @command(rf"W{_GAS_REGISTER}=(\d+)")
    def write_gas_register(self, number: str) -> str:
        self.select_gas(number)
        return self.read_register(_GAS_REGISTER)

    def _flow(self) -> float:
        decay = math.exp((self._start_s - self.world.now()) / _RESPONSE_S)
        return self._target + (self._start - self._target) * decay

    def _drive(self) -> None:
        self._start, self._start_s = self._flow(), self.world.now()
        self._target = self._setpoint if self._held is None else self._held
        self.terminals.drive(self._target * self._sccm_per_unit)
