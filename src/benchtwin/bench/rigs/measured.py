"""The twin of a user's own sensor: what a `calibrate sensor` file makes of a sensor's keys."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from benchtwin.bench.rigs import Rig, Signal
from benchtwin.errors import InputError
from benchtwin.estimation.sensor.calibration import Sensor, SensorCalibration
from benchtwin.simulator.physics.measured import (
    CurveFilm,
    KineticFilm,
    MeasuredFilm,
    Rates,
    Standard,
    Variation,
)

_SHORTEST_DRIFT_MEMORY_S = 100.0
_PREFIXES = {"": 1.0, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}


def measured_sensors(
    calibration: SensorCalibration | None, rigs: Iterable[Rig]
) -> dict[str, dict[str, Any]]:
    """The keys of each wired sensor that the calibration describes."""
    if calibration is None:
        return {}
    wired = {name: signal for rig in rigs for name, signal in rig.signals().items()}
    return {
        name: _keys(calibration, described, _scale(calibration.sensors[described], wired[name]))
        for name, described in _pairs(calibration, wired).items()
    }


def _pairs(calibration: SensorCalibration, wired: Mapping[str, Signal]) -> dict[str, str]:
    """Pair the wired sensors with the calibration's: by name if they agree, and else in order."""
    by_name = {
        name: described
        for described in calibration.sensors
        for name, signal in wired.items()
        if described in (name, signal.channel)
    }
    if len(by_name) == len(calibration.sensors):
        return by_name
    if not by_name and len(wired) == len(calibration.sensors):
        return dict(zip(wired, calibration.sensors, strict=True))
    raise InputError(
        f"it describes {', '.join(calibration.sensors)}, but the bench has"
        f" {', '.join(wired) or 'no sensor with a film'}. Name them alike under [wiring.sensors]."
    )


def _scale(sensor: Sensor, signal: Signal) -> float:
    """The size of the calibration's unit in the probe's."""
    unit = re.sub("(?i)ohms?", "Ω", unicodedata.normalize("NFKC", sensor.unit))
    if not unit or sensor.unit == signal.unit:
        return 1.0
    if unit.endswith(signal.unit) and unit.removesuffix(signal.unit) in _PREFIXES:
        return _PREFIXES[unit.removesuffix(signal.unit)]
    raise InputError(
        f"its signal is in {sensor.unit}, but {signal.channel} is in {signal.unit}. Wire a sensor"
        f' with `transducer = "other"` and `unit = "{sensor.unit}"`.'
    )


def _keys(calibration: SensorCalibration, name: str, scale: float) -> dict[str, Any]:
    sensor = calibration.sensors[name]
    noise, gain = sensor.noise, scale * (sensor.baseline if calibration.relative else 1.0)
    # A slope that forgets itself wanders, over shorter times, as a random walk does.
    slope = max(noise.slope, noise.slope_walk * math.sqrt(_SHORTEST_DRIFT_MEMORY_S / 2))
    memory_s = min(2 * (slope / noise.slope_walk) ** 2, 1e9) if noise.slope_walk else 1e9
    return {
        "film": _film(calibration, name),
        "baseline": scale * sensor.baseline,
        "gain": gain,
        "noise": abs(gain) * noise.white,
        "correlated_noise": abs(gain) * noise.correlated,
        "correlation_s": max(noise.correlation_s, 0.1),
        "random_walk": abs(gain) * noise.walk,
        "drift_per_min": 0.0,
        "random_drift_per_min": 60 * abs(gain) * slope,
        "drift_memory_s": memory_s,
    }


def _film(calibration: SensorCalibration, name: str) -> MeasuredFilm.Settings:
    sensor = calibration.sensors[name]
    shared: dict[str, Any] = {
        "units": {analyte: each.unit for analyte, each in calibration.analytes.items()},
        "delay_s": sensor.inlet.delay_s,
        "spread": Variation(*(getattr(sensor.scatter, key) for key in Variation._fields)),
    }
    if calibration.model == "curves":
        standards = [
            Standard(
                sum(each.levels.values()),
                each.duration_s,
                np.array(each.curves[name].time_s),
                np.array(each.curves[name].response),
            )
            for each in calibration.standards
            if not each.excluded
        ]
        if not any(each.level for each in standards):
            raise InputError("it has no standard but blanks.")
        return CurveFilm.Settings(part=CurveFilm, standards=standards, **shared)
    return KineticFilm.Settings(
        part=KineticFilm,
        sites=[
            {
                analyte: Rates(*(getattr(each, k) for k in Rates._fields))
                for analyte, each in site.items()
            }
            for site in sensor.sites
        ],
        step=sensor.step,
        bulk=sensor.bulk,
        mixing_s=sensor.inlet.mixing_s,
        carries_over=calibration.carries_over,
        **shared,
    )
