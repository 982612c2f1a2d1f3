"""Alicat mass flow controller. Several can share a line, each under its own letter."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Literal, NamedTuple

from pydantic import Field, PositiveFloat

from benchtwin.errors import RunError
from benchtwin.instruments.driver import Driver, insistent, repeatable
from benchtwin.instruments.link import REPLY_TIMEOUT_S, Marker, Reply, UnreachableError
from benchtwin.instruments.port import Framing
from benchtwin.instruments.roles import Missing

_MOST_FOREIGN_LINES = 30
_POLL_S = 0.1
_MOST_POLLS = 20
_DIGITS_OF_FULL_SCALE = 1e-3
_SHUT_OF_FULL_SCALE = 0.02
_NUMBER = r" +([-+]?\d+(?:\.\d+)?)"
# Pressure, temperature, two flows and setpoint; columns that options add; the gas; flags.
_FRAME = re.compile(rf"[A-Z]{_NUMBER * 5}(?:{_NUMBER})* +([A-Za-z][\w.+-]*)((?: +[A-Z]{{3}})*)")


class _Frame(NamedTuple):
    sccm: float
    setpoint_sccm: float
    gas: str
    flags: list[str]

    @property
    def is_held(self) -> bool:
        return "HLD" in self.flags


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
    _shortfall_sccm = 0.0
    """How far a ramp had still to go, when it was last seen."""
    _answered_orders: frozenset[str] = frozenset()

    def markers(self) -> tuple[Marker, Marker]:
        unit = self.settings.unit_id
        register = Marker(f"{unit}R122", rf"{unit} +122 *=")
        return register, Marker(f"{unit}VE", rf"{unit} +(?:\d+v\d|GP)")

    @insistent
    def identify(self) -> str:
        # Only a controller's frame has a setpoint, so a frame that can be read identifies one.
        return f"Alicat flow controller {self.settings.unit_id}, set up for {self._ask('').gas}"

    def prepare(self) -> None:
        """It has nothing to set up."""

    @insistent
    def make_safe(self) -> None:
        """Set zero and see the flow stop. A valve that is slow to follow is held closed."""
        for command in ("S0", "C"):
            self.link.send_ahead(self.settings.unit_id + command)
        self._setpoint_sccm = self._shortfall_sccm = 0.0
        frame = self._order("S0")
        if frame.is_held and self._shows(frame, 0):
            frame = self._order("C")
        self._confirmed_order = 0.0
        if not self._is_shut(frame := self._poll_until(self._is_shut, frame)):
            frame = self._poll_until(self._is_shut, self._order("HC"))
        if not self._is_shut(frame):
            raise self.link.failure(
                f"{self.settings.unit_id}S0",
                f"it still passes {frame.sccm:g} sccm, with a setpoint of {frame.setpoint_sccm:g}."
                " Shut the gas by hand.",
            )

    @repeatable
    def set_flow(self, *, sccm: float) -> None:
        """Return once the unit shows the setpoint, or is ramping towards it."""
        self.require_range("sccm", sccm, 0, self.settings.full_scale_sccm)
        self._setpoint_sccm = sccm
        command = f"S{abs(sccm) / self._sccm_per_unit:.6f}".rstrip("0").rstrip(".")
        frame = self._order(command)
        if frame.is_held:
            if (frame := self._order("C")).is_held:
                raise self.link.failure(f"{self.settings.unit_id}C", "its valve stays on hold.")
            self.link.notify(f"{self.link.label} was on hold, and is released")
        first_sccm = abs(frame.setpoint_sccm - sccm)

        def follows(frame: _Frame) -> bool:
            return self._shows(frame, sccm) or abs(frame.setpoint_sccm - sccm) < first_sccm

        if not follows(frame := self._poll_until(follows, frame)):
            raise self.link.failure(
                self.settings.unit_id + command,
                f"it adopted {frame.setpoint_sccm:g} sccm in place of {sccm:g}. Check"
                " full_scale_sccm, and that its setpoint source is serial.",
            )
        self._confirmed_order, self._shortfall_sccm = sccm, abs(frame.setpoint_sccm - sccm)

    @repeatable
    def flow_sccm(self) -> float:
        frame = self._checked_frame()
        return Missing("the flow is over range") if "MOV" in frame.flags else frame.sccm

    @repeatable
    def supervise(self) -> None:
        if self._setpoint_sccm and self._checked_frame().is_held:
            raise RunError(
                f"{self.link.label} was put on hold, so its flow ignores its setpoint. The next"
                " run releases it."
            )

    @property
    def _sccm_per_unit(self) -> float:
        return 1000.0 if self.settings.device_units == "slpm" else 1.0

    def _checked_frame(self) -> _Frame:
        """Poll, and send the setpoint again if the unit neither shows it nor ramps towards it."""
        frame, sccm = self._ask(""), self._setpoint_sccm
        if sccm is None or (frame.is_held and not sccm):
            return frame
        earlier_sccm, self._shortfall_sccm = self._shortfall_sccm, abs(frame.setpoint_sccm - sccm)
        if not self._shows(frame, sccm) and self._shortfall_sccm >= earlier_sccm:
            is_lost = self._shortfall_sccm > earlier_sccm
            self.link.is_unverified |= is_lost  # A power cut, or another unit on the cable.
            self.set_flow(sccm=sccm)
            if is_lost:
                self.link.notify(f"{self.link.label} had lost its setpoint, which is restored")
        return frame

    def _shows(self, frame: _Frame, setpoint_sccm: float) -> bool:
        error_sccm = abs(frame.setpoint_sccm - setpoint_sccm)
        return error_sccm <= _DIGITS_OF_FULL_SCALE * self.settings.full_scale_sccm

    def _is_shut(self, frame: _Frame) -> bool:
        is_still = frame.sccm <= _SHUT_OF_FULL_SCALE * self.settings.full_scale_sccm
        return is_still and (frame.is_held or self._shows(frame, 0))

    def _holds_order(self, order: float) -> bool:
        return self._shows(self._ask(""), order)

    def _poll_until(self, is_done: Callable[[_Frame], bool], frame: _Frame) -> _Frame:
        for _ in range(_MOST_POLLS):
            if is_done(frame):
                break
            self.pause(_POLL_S)
            frame = self._ask("")
        return frame

    def _order(self, command: str) -> _Frame:
        """Send an order and return the frame after it. Some units do not answer an order."""
        if command[0] in self._answered_orders:
            return self._ask(command)
        with suppress(UnreachableError):
            frame = self._ask(command, self.link.short_timeout_s)
            self._answered_orders |= {command[0]}
            return frame
        return self._ask("")

    def _ask(self, command: str, timeout_s: float = REPLY_TIMEOUT_S) -> _Frame:
        return self.link.exchange(self.settings.unit_id + command, self._read_own_frame, timeout_s)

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
