"""What each role promises, as checks that can be run on any instrument, real or simulated."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from benchtwin.bench.rack import InstrumentRack
from benchtwin.bench.rigs.saw import Saw
from benchtwin.errors import InstrumentError
from benchtwin.instruments import roles
from benchtwin.instruments.driver import Driver
from benchtwin.instruments.drivers.keithley import Keithley2000
from benchtwin.instruments.drivers.line_logger import LineLogger

_OVERLOAD = 9e37
"""SCPI's code for it is a valid number, which a driver must not pass on."""
_SETTLING_POLLS = 20
_SETTLING_POLL_S = 0.5


@dataclass(frozen=True)
class Amounts:
    """What the checks may do to one instrument. A check that lacks its amount is left out."""

    ml_per_min: float
    power_dbm: float
    sccm: float | None
    channels: list[int] | None
    routes: tuple[Collection[int], Collection[int]] | None

    @classmethod
    def within_limits(cls, rack: InstrumentRack, name: str) -> Self:
        limits, driver = rack.bench_file.limits, rack.drivers[name]
        full_scale_sccm = getattr(driver.settings, "full_scale_sccm", None)
        first, last = getattr(driver, "channel_range", (1, 0))
        channels = [channel for channel in (first + 1, first) if channel <= last]
        if isinstance(driver, Keithley2000):
            channels = [0]  # Its own input: it may have no card.
        saw, routes = rack.bench_file.rigs.get("saw"), None
        if isinstance(saw, Saw) and saw.switch == name:
            routes = (next(iter(saw.sensing.values())), saw.reference)
        return cls(
            ml_per_min=min(0.4, limits.max_ml_per_min or math.inf),
            power_dbm=min(-10.0, -10.0 if limits.max_power_dbm is None else limits.max_power_dbm),
            sccm=full_scale_sccm and min(0.05 * full_scale_sccm, limits.max_sccm or math.inf),
            channels=channels or None,
            routes=routes,
        )


class Clause(NamedTuple):
    role: type
    promise: str
    check: Callable[[Any, Amounts], None]
    """Raises `InstrumentError` if the promise is broken."""
    needs: str | None
    """The field of `Amounts` that it uses."""
    moves: str
    """What it does to the bench, with that field in braces."""


CLAUSES: dict[str, Clause] = {}


def clauses_for(model: type[Driver], amounts: Amounts) -> dict[str, Clause]:
    """Give the clauses, by name, that can be checked on this instrument."""
    return {
        name: clause
        for name, clause in CLAUSES.items()
        if issubclass(model, clause.role)
        and (clause.needs is None or getattr(amounts, clause.needs) is not None)
    }


def _clause(
    role: type, promise: str, needs: str | None = None, moves: str = ""
) -> Callable[[Callable[[Any, Amounts], None]], None]:
    def register(check: Callable[[Any, Amounts], None]) -> None:
        CLAUSES[check.__name__.lstrip("_")] = Clause(role, promise, check, needs, moves)

    return register


def _require(is_true: object, problem: str) -> None:
    if not is_true:
        raise InstrumentError(problem)


@_clause(Driver, "It can be made safe twice, and is still itself", moves="goes to its safe state")
def _safe_state(instrument: Driver, _: Amounts) -> None:
    identity = instrument.identify()
    instrument.make_safe()
    instrument.make_safe()
    instrument.supervise()
    _require(instrument.identify() == identity != "", f"it no longer says {identity!r}")


@_clause(Driver, "Its link gets in step again after trouble")
def _recovery(instrument: Driver, _: Amounts) -> None:
    identity = instrument.identify()
    instrument.link.distrust()
    _require(instrument.identify() == identity, f"it no longer says {identity!r}")


@_clause(
    roles.NetworkAnalyzer,
    "Each sweep is a new one, with the points that were asked for",
    "power_dbm",
    "is set up anew, and sweeps from 50 to 200 MHz at {power_dbm:g} dBm",
)
def _sweep(analyzer: roles.NetworkAnalyzer, amounts: Amounts) -> None:
    earlier = np.zeros(0, complex)
    for points, center_hz in ((3, 103e6), (21, 50.1e6), (21, 199.9e6), (21, 199.9e6)):
        trace = analyzer.sweep(
            center_hz=center_hz,
            span_hz=2e5,
            points=points,
            if_bandwidth_hz=1000,
            power_dbm=amounts.power_dbm,
        )
        _require(len(trace.s21) == len(trace.frequency_hz) == points, f"not {points} points")
        wanted_hz = center_hz + np.linspace(-1e5, 1e5, points)
        _require(np.allclose(trace.frequency_hz, wanted_hz, 1e-7), "other frequencies")
        _require(np.isfinite(trace.s21).all(), "a point is not a number")
        _require(not np.array_equal(trace.s21, earlier), "the same trace came twice")
        earlier = trace.s21


@_clause(
    roles.Switch, "A route replaces the last one", "routes", "connects two delay lines in turn"
)
def _route(switch: Any, amounts: Amounts) -> None:
    for channels in amounts.routes or ():
        switch.route(channels)
        switch.supervise()


@_clause(
    roles.Pump,
    "It starts, changes its rate while it runs, and stops",
    "ml_per_min",
    "turns for a moment at up to {ml_per_min:g} mL/min",
)
def _pumping(pump: Any, amounts: Amounts) -> None:
    for stop in (pump.stop, pump.make_safe):
        for ml_per_min in (0.75 * amounts.ml_per_min, amounts.ml_per_min):
            pump.start(ml_per_min=ml_per_min)
            pump.supervise()
            _require(pump.is_running(), f"it stands still at {ml_per_min:g} mL/min")
        stop()
        _require(not pump.is_running(), "it runs after a stop")


@_clause(roles.Valve, "It is there when select returns", moves="moves to port 2, and then to 1")
def _moving(valve: roles.Valve, _: Amounts) -> None:
    for port in (2, 2, 1):
        valve.select(port)
        _require(valve.port() == port, f"it is not at port {port}")


@_clause(
    roles.Scanner,
    "A scan answers each channel in the order asked",
    "channels",
    "reads its channels {channels}",
)
def _scan(scanner: roles.Scanner, amounts: Amounts) -> None:
    quantity: Any = "" if isinstance(scanner, LineLogger) else "volts"  # Columns have own units.
    readings = scanner.scan(dict.fromkeys(amounts.channels or (), quantity))
    _require(list(readings) == amounts.channels, f"it gave the channels {list(readings)}")
    _require(all(map(_is_reading, readings.values())), f"it gave {readings}")


@_clause(roles.Detector, "It gives a number or a reason")
def _detection(detector: roles.Detector, _: Amounts) -> None:
    _require(_is_reading(ppm := detector.read_ppm()), f"it gave {ppm}")


@_clause(
    roles.FlowController,
    "Its flow follows its setpoint",
    "sccm",
    "lets {sccm:g} sccm of its gas through for a moment",
)
def _flow(controller: Any, amounts: Amounts) -> None:
    tolerance_sccm = 0.01 * controller.settings.full_scale_sccm
    for sccm in (amounts.sccm or 0, 0):
        controller.set_flow(sccm=sccm)
        for _ in range(_SETTLING_POLLS):
            controller.pause(_SETTLING_POLL_S)
            if is_there := abs((measured := controller.flow_sccm()) - sccm) <= tolerance_sccm:
                break
        _require(is_there, f"{measured:g} sccm flow in place of {sccm:g}. Is its gas turned on?")


@_clause(roles.Digitizer, "A waveform has a time for each sample", moves="records its channel 1")
def _waveform(digitizer: roles.Digitizer, _: Amounts) -> None:
    for averages in (1, 8):
        waveform = digitizer.acquire(1, averages=averages, points=250)
        _require(0 < len(waveform.volts) == len(waveform.time_s) <= 250, "not 1 to 250 samples")
        _require((np.diff(waveform.time_s) > 0).all(), "its times do not rise")


def _is_reading(value: float) -> bool:
    return bool(value.reason) if isinstance(value, roles.Missing) else abs(value) < _OVERLOAD
