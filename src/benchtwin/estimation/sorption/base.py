"""What the default estimators share: the schedule of exposures, and the warnings."""

import heapq
import math
from abc import abstractmethod
from bisect import bisect_right
from collections import deque
from enum import IntEnum, auto

import numpy as np

from benchtwin.errors import InputError
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.estimator import ExposureEstimator
from benchtwin.estimation.exposure_order import ExposureOrder
from benchtwin.estimation.sorption import constants
from benchtwin.estimation.sorption.hypotheses import COLOURS, WHITE
from benchtwin.estimation.sorption.intake import Batch
from benchtwin.estimation.sorption.model import Model, Shape
from benchtwin.estimation.sorption.priors import Sensor
from benchtwin.estimation.sorption.tracker import Tracker


class _Event(IntEnum):
    VALVE_OPENS = auto()
    SAMPLE_ARRIVES = auto()
    VALVE_CLOSES = auto()
    CARRIER_ARRIVES = auto()


class SorptionEstimator(ExposureEstimator):
    """Passes readings and switches of the valve to a `Tracker`, and reads the findings from it.

    The columns are the findings' own, then each coating's baseline and fit, then `outlier`.

    The findings are those of the latest exposure, and stay as they were when it ended.
    """

    def _set_sensor(self, sensor: Sensor) -> None:
        self._sensor, self._inlet = sensor, sensor.inlet
        # The flow rate from now on, of each exposure to come, and of the latest one.
        self._next_flow: float | None = None
        self._flows: deque[float | None] = deque()
        self._flow: float | None = None
        self._events: list[tuple[float, int, _Event]] = []
        self._order = ExposureOrder()
        self._start_s = self._origin_s = math.nan
        self._first_curve = len(self.columns) - 2 * len(sensor.gain) - 1
        self._found = [math.nan] * self._first_curve
        self._found_by: list[Model] = []
        self._exposed_s, self._outliers = 0.0, 0
        self._is_measuring = False
        self._compile()
        self._tracker = Tracker(sensor)

    def _compile(self) -> None:
        """Load the kernels now, which would otherwise hold up a run between two readings."""
        reading, out = np.zeros((1, len(self._sensor.gain))), np.empty((1, len(self.columns)))
        Tracker(self._sensor).take(Batch(np.zeros(1), reading, out))

    @abstractmethod
    def _read_out(self, model: Model) -> tuple[Floats, Floats]:
        """The quantities sought, and their covariance."""

    @abstractmethod
    def _describe(self, mean: Floats, covariance: Floats) -> list[float]:
        """The findings' columns, from the posterior of the quantities sought."""

    def set_flow(self, ml_per_min: float) -> None:
        if not math.isfinite(ml_per_min):
            raise InputError(f"the flow rate cannot be {ml_per_min}.")
        self._next_flow = abs(ml_per_min)

    def begin_exposure(self, t: float) -> None:
        self._order.begin(t)
        heapq.heappush(self._events, (float(t), self._order.switches, _Event.VALVE_OPENS))
        self._flows.append(self._next_flow)
        # Until the next reading, nobody should take the last sample's findings for this one's.
        self.latest = self.latest | dict.fromkeys(list(self.columns)[: self._first_curve], math.nan)

    def end_exposure(self, t: float) -> None:
        self._order.end(t)
        heapq.heappush(self._events, (float(t), self._order.switches, _Event.VALVE_CLOSES))

    def _advance(self, time_s: Floats, readings: Floats, out: Floats) -> None:
        if math.isnan(self._origin_s):
            self._origin_s = float(time_s[0])
        since_s, events, first_curve = time_s - self._origin_s, self._events, self._first_curve
        row = 0
        while row < len(time_s):
            while events and events[0][0] < time_s[row]:
                self._handle(*heapq.heappop(events))
            stop = bisect_right(time_s, events[0][0], row) if events else len(time_s)
            rows, is_fitted = self._tracker.take(
                Batch(since_s[row:stop], readings[row:stop], out[row:stop])
            )
            row += rows
            if rows > 1:
                out[row - rows : row - 1, :first_curve] = self._found
            if is_fitted and self._is_measuring:
                self._conclude(float(time_s[row - 1]))
            out[row - 1, :first_curve] = self._found

    def _handle(self, t: float, switch: int, event: _Event) -> None:
        if event is _Event.VALVE_OPENS:
            self._start_s, self._found, self._found_by = t, [math.nan] * self._first_curve, []
            self._flow, self._exposed_s = self._flows.popleft(), 0.0
            self._inlet = self._sensor.inlet.at(self._flow)
            arrival_s = max([t + self._inlet.delay_s, *self._arrivals_s()])
            heapq.heappush(self._events, (arrival_s, switch, _Event.SAMPLE_ARRIVES))
        elif event is _Event.SAMPLE_ARRIVES:
            self._tracker.expose(self._start_s - self._origin_s, self._inlet)
            self._is_measuring = True
        elif event is _Event.VALVE_CLOSES:
            arrival_s = max([t + self._delay_s(), *self._arrivals_s()])
            heapq.heappush(self._events, (arrival_s, switch, _Event.CARRIER_ARRIVES))
            self._stop_measuring()
        else:
            self._tracker.flush(t - self._origin_s)
            self._is_measuring = False

    def _stop_measuring(self) -> None:
        self._is_measuring = False

    def _arrivals_s(self) -> list[float]:
        """When the fronts that are still in the tubing will arrive. No later one overtakes them."""
        fronts = (_Event.SAMPLE_ARRIVES, _Event.CARRIER_ARRIVES)
        return [t for t, _, event in self._events if event in fronts]

    def _delay_s(self) -> float:
        return self._found_by[0].delay_s if self._found_by else self._inlet.delay_s

    def _conclude(self, time_s: float) -> None:
        tracker = self._tracker
        self._exposed_s, self._outliers = time_s - self._start_s, tracker.outliers
        if (
            tracker.readings <= self._sensor.gain.shape[1]
            or tracker.leader.freedom < constants.LEAST_FREEDOM
        ):
            return
        self._found_by = models = tracker.contenders
        self._found = self._describe(*self._average(models))

    def _average(self, models: list[Model]) -> tuple[Floats, Floats]:
        """The quantities sought and their covariance, over models weighed by their odds."""
        if len(models) == 1:
            return self._read_out(models[0])
        means, covariances = zip(*map(self._read_out, models), strict=True)
        weights = np.exp([model.log_odds - models[0].log_odds for model in models])
        weights /= weights.sum()
        mean = weights @ means
        apart = np.subtract(means, mean)
        return mean, np.einsum("m,mij", weights, covariances) + (weights * apart.T) @ apart

    def remarks(self) -> list[str]:
        if not self._found_by:
            return self._remarks_on_flow()
        model, remarks = self._found_by[0], self._remarks_on_flow()
        if model.shape is Shape.OTHER:
            remarks.append("the response does not have the model's shape, so the interval is wider")
        if COLOURS[model.colours[0]].is_fluctuation:
            remarks.append("the signal wanders during the exposure, so the interval is wider")
        elif model.colours[0] != WHITE:
            remarks.append("the noise is not white, so the interval is wider")
        if self._outliers > 0:
            remarks.append(f"{self._outliers} outlier(s) left out of the exposure")
        if self._tracker.share_kept:
            remarks.append("an earlier sample did not flush out as expected, so this may read low")
        for coating in self._tracker.silent_coatings:
            remarks.append(f"{self.inputs[coating]} stopped giving readings, and was left out")
        return remarks

    def _remarks_on_flow(self) -> list[str]:
        remarks, flow, calibrated = [], self._flow, self._sensor.inlet.ml_per_min
        if flow == 0:
            remarks.append("nothing flowed when the exposure began, so the sample may not be seen")
        elif flow and calibrated and abs(flow / calibrated - 1) > constants.SAME_FLOW_SHARE:
            remarks.append(
                f"the flow was {flow:g} mL/min and the calibration's {calibrated:g}: the inlet's"
                " times are scaled, but the film may respond at another speed too"
            )
        if math.isfinite(self._start_s) and self._inlet.delay_s and not self._found_by:
            remarks.append(
                "the exposure is too short for an estimate: the sample takes"
                f" {self._inlet.delay_s:.0f} s to reach the sensor"
            )
        return remarks
