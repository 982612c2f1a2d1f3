"""Alicat mass flow controller. Several can share a line, each under its own letter."""

import re
from typing import Literal, NamedTuple

from pydantic import Field, PositiveFloat

from benchtwin.instruments.driver import Driver, insistent, repeatable
from benchtwin.instruments.link import Marker, Reply
from benchtwin.instruments.port import Framing
from benchtwin.instruments.roles import Missing

_MOST_FOREIGN_LINES = 30
_NUMBER = r" +([-+]?\d+(?:\.\d+)?)"
# Pressure, temperature, two flows and setpoint; columns that options add; the gas; flags.
_FRAME = re.compile(rf"[A-Z]{_NUMBER * 5}(?:{_NUMBER})* +([A-Za-z][\w.+-]*)((?: +[A-Z]{{3}})*)")


class _Frame(NamedTuple):
    sccm: float
    setpoint_sccm: float
    gas: str
    flags: list[str]


class Alicat(Driver):
    class Settings(Driver.Settings):
        unit_id: str = Field("A", pattern="^[A-Z]$")
        full_scale_sccm: PositiveFloat
        device_units: Literal["sccm", "slpm"] = "sccm"
        """What its display shows. Its replies do not say."""

    settings: Settings
    framing = Framing(command_end="\r", reply_end="\r", baud_rate=19200)
    moves_matter = True
    line_id_key = "unit_id"
    _setpoint_sccm: float | None = None

    def markers(self) -> tuple[Marker, Marker]:
        unit = self.settings.unit_id
        firmware = Marker(f"{unit}VE", rf"{unit} +(?:\d+v\d|GP)")
        return firmware, Marker(f"{unit}R122", rf"{unit} +122 *=")

    @insistent
    def identify(self) -> str:
        # Only a controller's frame has a setpoint, so a frame that can be read identifies one.
        return f"Alicat flow controller {self.settings.unit_id}, set up for {self._ask('').gas}"

    def prepare(self) -> None:
        """It has nothing to set up."""

    @insistent
    def make_safe(self) -> None:
        self.link.send_ahead(f"{self.settings.unit_id}S0")
        self.set_flow(sccm=0)

    @repeatable
    def set_flow(self, *, sccm: float) -> None:
        self.require_range("sccm", sccm, 0, self.settings.full_scale_sccm)
        self._setpoint_sccm = sccm
        command = f"S{abs(sccm) / self._sccm_per_unit:.6f}".rstrip("0").rstrip(".")
        frame = self._ask(command)
        if not self._holds_setpoint(frame):
            raise self.link.failure(
                self.settings.unit_id + command,
                f"it adopted {frame.setpoint_sccm:g} sccm in place of {sccm:g}. Check"
                " full_scale_sccm, that its setpoint source is serial, and that no ramp is set.",
            )

    @repeatable
    def flow_sccm(self) -> float:
        frame = self._ask("")
        if self._setpoint_sccm is not None and not self._holds_setpoint(frame):
            self.set_flow(sccm=self._setpoint_sccm)
            self.link.notify(f"{self.link.label} had lost its setpoint, which is restored")
        return Missing("the flow is over range") if "MOV" in frame.flags else frame.sccm

    def supervise(self) -> None:
        if self._setpoint_sccm:
            self.flow_sccm()

    @property
    def _sccm_per_unit(self) -> float:
        return 1000.0 if self.settings.device_units == "slpm" else 1.0

    def _holds_setpoint(self, frame: _Frame) -> bool:
        """To within the digits that it keeps."""
        error_sccm = abs(frame.setpoint_sccm - (self._setpoint_sccm or 0))
        return error_sccm <= 1e-3 * self.settings.full_scale_sccm

    def _ask(self, command: str) -> _Frame:
        return self.link.exchange(self.settings.unit_id + command, self._read_own_frame)

    def _read_own_frame(self, reply: Reply) -> _Frame:
        for _ in range(_MOST_FOREIGN_LINES):
            line = reply.line()
            if not line.startswith(f"{self.settings.unit_id} "):
                continue  # A neighbour's late reply.
            if (match := _FRAME.fullmatch(line)) is None:
                raise ValueError(f"{line!r} is not the frame of a mass flow controller")
            sccm, setpoint_sccm = (float(match[n]) * self._sccm_per_unit for n in (4, 5))
            return _Frame(sccm, setpoint_sccm, match[7], match[8].split())
        raise ValueError("other units keep talking; one of them may be streaming")
