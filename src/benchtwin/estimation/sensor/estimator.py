"""Concentrations from any calibrated sensor, while it is still responding."""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from benchtwin.errors import InputError
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.estimator import ExposureEstimator
from benchtwin.estimation.exposure_order import ExposureOrder
from benchtwin.estimation.sensor.calibration import SensorCalibration
from benchtwin.estimation.sensor.clipping import count_unclipped
from benchtwin.estimation.sensor.constants import (
    BASELINE_CHANGE,
    BASELINE_SDS,
    BASELINE_SPAN,
    FEWEST_READINGS,
    LEAST_BASELINE,
    PATIENCE,
    REFIT_GROWTH,
)
from benchtwin.estimation.sensor.inversion import Estimate, Inversion
from benchtwin.estimation.sensor.kinetics import Kinetics, Leftover
from benchtwin.estimation.sensor.merit import baseline_spread
from benchtwin.estimation.sensor.observation import Baseline, Observation, measure_baseline, observe

_SUFFIXES = ["", *(f"_{field}" for field in Estimate._fields[1:])]


class _Recent:
    """One sensor's latest readings, without those that are missing."""

    def __init__(self, columns: Sequence[int]) -> None:
        self._columns = columns
        self._time_s, self._values = array("d"), array("d")

    def add(self, time_s: float, reading: list[float]) -> None:
        values = [reading[column] for column in self._columns]
        if not math.isnan(sum(values)):
            self._time_s.append(time_s)
            self._values.extend(values)

    def forget_before(self, time_s: float) -> None:
        count = bisect_left(self._time_s, time_s)
        del self._time_s[:count], self._values[: count * len(self._columns)]

    def between(self, first_s: float, last_s: float) -> tuple[Floats, Floats]:
        first, last = bisect_right(self._time_s, first_s), bisect_right(self._time_s, last_s)
        width = len(self._columns)
        values = np.array(self._values[first * width : last * width]).reshape(-1, width)
        return np.array(self._time_s[first:last]), values


class ConcentrationEstimator(ExposureEstimator):
    """Each analyte's concentration, in the unit of its standards, from a `calibrate_sensor` result.

    A reading has a value for each sensor, then one for each reference channel. Column `x` has its
    95 % interval in `x_low` and `x_high`. Outside the standards' range, `x_below` or `x_above`
    holds the end of that range. An estimate stands from its exposure's end until the next begins.
    """

    def __init__(self, calibration: SensorCalibration) -> None:
        if not isinstance(calibration, SensorCalibration):
            raise InputError(
                "this estimator needs what `calibrate sensor` writes. For a calibration of"
                " coatings, use `mixture`."
            )
        sensors, analytes = calibration.sensors, calibration.analytes
        inputs = list(
            dict.fromkeys([*sensors, *(s.reference for s in sensors.values() if s.reference)])
        )
        super().__init__(
            columns={
                name + part: each.unit for name, each in analytes.items() for part in _SUFFIXES
            },
            findings={name: name for name in analytes},
            inputs=inputs if len(inputs) > 1 else (),
        )
        self._calibration, self._inversion = calibration, Inversion(calibration)
        self._recent = {
            name: _Recent([inputs.index(each) for each in (name, sensor.reference) if each])
            for name, sensor in sensors.items()
        }
        self._order = ExposureOrder()
        self._switches: deque[tuple[float, Callable[[float], None]]] = deque()
        self._start_s = self._end_s = -math.inf
        self._next_fit_s, self._next_tidying_s = math.inf, -math.inf
        self._rest_s = math.inf
        self._baselines: dict[str, Baseline] | None = None
        self._left: dict[str, Leftover] = {}
        self._forget_findings()
        # Compiles the kernels now, and not between two readings of a run.
        self._inversion.forecast(self._inversion.design.scale.lowest, calibration.exposure_s)

    def begin_exposure(self, t: float) -> None:
        self._order.begin(t)
        self._switches.append((float(t), self._begin))
        # Until the next reading, nobody should take the last sample's findings for this one's.
        self.latest = dict.fromkeys(self.columns, math.nan)

    def end_exposure(self, t: float) -> None:
        self._order.end(t)
        self._switches.append((float(t), self._end))

    def within(self, relative: float, *, absolute: float = 0.0) -> bool:
        """Whether every analyte's `_sd` is at most this share of it, or at most `absolute`.

        One that lies above the standards' range is not waited for. Nor is one whose whole interval
        lies below it, once the exposure has lasted a third as long as theirs.
        """
        is_patient = self._elapsed_s >= PATIENCE * self._calibration.exposure_s
        found = np.reshape(list(self.latest.values()), (-1, len(_SUFFIXES)))
        return all(
            (sd <= max(relative * value, absolute) and math.isnan(below))
            or (is_patient and (high < below or sd <= max(relative * value, absolute)))
            or not math.isnan(above)
            for value, sd, _, high, below, above in found.tolist()
        )

    def remarks(self) -> list[str]:
        validation = self._calibration.validation
        remarks = [
            f"{name} is clipped: it stops at one value after {time_s:.3g} s, and its later readings"
            " are not used. Dilute the sample, or use a wider range of the instrument"
            for name, time_s in self._clipped_s.items()
        ]
        if self._estimate is None:
            problem = f"it needs {validation.checks_s[0]:.3g} s and {FEWEST_READINGS} readings"
            if self._baselines == {}:
                problem = "it needs a baseline: readings from just before the exposure"
                problem += ", which must not be zero" if self._calibration.relative else ""
            remarks.append(f"there is no estimate: {problem}")
            return remarks if self._start_s > -math.inf else []
        remarks += [
            f"the standards of {name} cannot support a calibration, so this is"
            " little better than a guess"
            for name in validation.unsupported
        ]
        if self._misfit > validation.misfit:
            remarks.append(
                "the curve is unlike the standards', so this may be wrong. Check the exposure's"
                " start and the sensor, and whether the sample holds something else"
            )
        remarks += [f"{name} gave too few readings, and was left out" for name in self._silent]
        return [*remarks, *self._unlike_baselines()]

    def _unlike_baselines(self) -> Iterator[str]:
        """A remark on each baseline at which the standards cannot vouch for the response."""
        calibration = self._calibration
        for name, baseline in (self._baselines or {}).items():
            sensor, own = calibration.sensors[name], float(baseline.zero[0])
            usual, spread = sensor.baseline, baseline_spread(calibration, name)
            is_unlike = abs(own - usual) > max(BASELINE_SDS * spread, BASELINE_CHANGE * abs(usual))
            # Near zero, or on both sides of it, a baseline is a mere offset.
            is_far_from_zero = min(abs(own), abs(usual)) > LEAST_BASELINE * sensor.noise.white
            if is_unlike and (calibration.relative or (own * usual > 0 and is_far_from_zero)):
                yield (
                    f"the baseline of {name} is {own / usual:.3g} times the standards'. Its"
                    f" response is taken {'to' if calibration.relative else 'not to'} scale with"
                    " it, which they could not show, so this may be wrong. Add a standard on such"
                    " a baseline"
                )

    def _forget_findings(self) -> None:
        self._estimate: Estimate | None = None
        self._row = np.full(len(self.columns), math.nan)
        self._near: Floats | None = None
        self._misfit = self._elapsed_s = 0.0
        self._silent: list[str] = []
        self._clipped_s: dict[str, float] = {}

    def _advance(self, time_s: Floats, readings: Floats, out: Floats) -> None:
        for row, (t, reading) in enumerate(zip(time_s.tolist(), readings.tolist(), strict=True)):
            while self._switches and self._switches[0][0] < t:
                switch_s, switch = self._switches.popleft()
                switch(switch_s)
            for recent in self._recent.values():
                recent.add(t, reading)
            if t >= self._next_fit_s:
                self._fit(t)
            elif t >= self._next_tidying_s:
                self._tidy(t)
            out[row] = self._row

    def _begin(self, start_s: float) -> None:
        self._rest_s = start_s - self._end_s
        self._left = self._leftovers(self._rest_s)
        self._start_s, self._baselines = start_s, None
        self._next_fit_s = start_s + self._calibration.validation.checks_s[0]
        self._forget_findings()

    def _end(self, end_s: float) -> None:
        self._end_s, self._next_fit_s = end_s, math.inf

    def _leftovers(self, rest_s: float) -> dict[str, Leftover]:
        """What the last sample left on the sites, by its own estimate."""
        if self._estimate is None or not self._calibration.carries_over:
            return {}
        levels, duration_s = self._estimate.value, self._end_s - self._start_s
        return {
            name: model.left_by(levels, duration_s, self._left.get(name), rest_s)
            for name, model in self._inversion.models.items()
            if isinstance(model, Kinetics)
        }

    def _fit(self, now_s: float) -> None:
        exposure_s = self._calibration.exposure_s
        # The standards say nothing of later times, so the estimate then stands.
        elapsed_s = min(now_s - self._start_s, exposure_s)
        next_s = min(elapsed_s * REFIT_GROWTH, exposure_s)
        self._next_fit_s = self._start_s + next_s if elapsed_s < next_s else math.inf
        near = self._near
        self._forget_findings()
        if seen := dict(self._observe(now_s)):
            inference = self._inversion.infer(seen, self._left, near)
            self._near = inference.position
            used_s = max(self._clipped_s.get(name, elapsed_s) for name in seen)
            self._estimate = self._inversion.estimate(inference, used_s)
            self._row, self._misfit = np.ravel(self._estimate, order="F"), inference.misfit
            self._elapsed_s, self._silent = used_s, [s for s in self._recent if s not in seen]

    def _observe(self, now_s: float) -> Iterator[tuple[str, Observation]]:
        """Each sensor's exposure so far or, if it is clipped, until then. That time is noted."""
        calibration, start_s = self._calibration, self._start_s
        if self._baselines is None:
            self._baselines = dict(self._measure_baselines(now_s))
        for name, baseline in self._baselines.items():
            last_s = min(now_s, start_s + calibration.exposure_s)
            time_s, values = self._recent[name].between(start_s, last_s)
            time_s -= start_s
            if (count := count_unclipped(baseline.last_values, values)) < len(values):
                self._clipped_s[name] = float(time_s[count])
            is_checked = self._clipped_s.get(name, math.inf) >= calibration.validation.checks_s[0]
            if count >= FEWEST_READINGS and is_checked:
                white = calibration.sensors[name].noise.white
                yield name, observe(baseline, time_s[:count], values[:count], math.inf, white)

    def _measure_baselines(self, now_s: float) -> Iterator[tuple[str, Baseline]]:
        exposure_s, is_relative = self._calibration.exposure_s, self._calibration.relative
        for name, recent in self._recent.items():
            time_s, values = recent.between(self._start_s - BASELINE_SPAN * exposure_s, now_s)
            time_s -= self._start_s
            if baseline := measure_baseline(time_s, values, exposure_s, self._rest_s, is_relative):
                yield name, baseline

    def _tidy(self, now_s: float) -> None:
        exposure_s = self._calibration.exposure_s
        self._next_tidying_s = now_s + exposure_s
        for recent in self._recent.values():
            recent.forget_before(now_s - (BASELINE_SPAN + 1) * exposure_s)
