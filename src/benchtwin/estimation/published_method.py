"""What the published sorption methods share: exposures, and the quiet readings between them."""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from benchtwin.errors import InputError
from benchtwin.estimation.baselines import noise_of
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.estimator import ExposureEstimator
from benchtwin.estimation.exposure_order import ExposureOrder

FEWEST_READINGS = 4
RESPONSE_COLUMNS = {"response": None, "response_sd": None, "tau_s": "s", "tau_s_sd": "s"}

_LOOKS_AHEAD = "this method looks ahead: an estimate uses later readings too"


class PublishedMethod(ExposureEstimator):
    """Follows one signal, and hands each stretch between two switches of the valve to `_follow`.

    The papers tune their filters to one sensor's noise. Here it is `noise_sd` or, by default, that
    of the quiet readings before an exposure.
    """

    def __init__(
        self,
        columns: Mapping[str, str | None],
        findings: Mapping[str, str],
        inputs: Sequence[str] = (),
        *,
        noise_sd: float | None,
        baseline_readings: int = 1000,
        delay_s: float = 0.0,
        looks_ahead: bool = False,
    ) -> None:
        super().__init__(columns, findings, inputs)
        require_positive(noise_sd=noise_sd)
        if not 0 <= delay_s < math.inf:
            raise InputError(f"delay_s must be zero or more, not {delay_s:g}.")
        if not (isinstance(baseline_readings, int) and baseline_readings >= FEWEST_READINGS):
            raise InputError(f"baseline_readings must be a whole number from {FEWEST_READINGS}.")
        self.looks_ahead = looks_ahead
        """If so it needs every exposure, and then the whole recording in one `update_all`."""
        self._given_noise_sd, self._delay_s = noise_sd, delay_s
        self._baseline_readings = baseline_readings
        self._order = ExposureOrder()
        self._switches_s: list[float] = []
        self._switches_passed = 0
        self._recent: deque[tuple[float, float]] = deque(maxlen=baseline_readings)
        self._recording: Floats | None = None
        self._problem: str | None = None

    @abstractmethod
    def _begin(self, time_s: float) -> None:
        """An exposure has reached the sensor."""

    @abstractmethod
    def _end(self, time_s: float) -> None: ...

    @abstractmethod
    def _follow(self, time_s: Floats, signal: Floats, out: Floats) -> None: ...

    def begin_exposure(self, t: float) -> None:
        self._order.begin(t)
        self._switches_s.append(float(t + self._delay_s))

    def end_exposure(self, t: float) -> None:
        self._order.end(t)
        self._switches_s.append(float(t + self._delay_s))

    def preview(self, t: ArrayLike, y: ArrayLike) -> None:
        if self.looks_ahead:
            self._recording = np.array([t, np.ravel(y)], dtype=float)

    def update(self, t: float, y: ArrayLike) -> dict[str, float]:
        if self.looks_ahead and self._recording is None:
            raise InputError(f"{_LOOKS_AHEAD}, so it cannot follow a stream. Use `update_all`.")
        return super().update(t, y)

    def remarks(self) -> list[str]:
        return [text for text in (_LOOKS_AHEAD if self.looks_ahead else "", self._problem) if text]

    @property
    def _is_exposed(self) -> bool:
        return self._switches_passed % 2 == 1

    def _switch_s(self, index: int) -> float:
        if 0 <= index < len(self._switches_s):
            return self._switches_s[index]
        return math.copysign(math.inf, index)

    def _advance(self, time_s: Floats, readings: Floats, out: Floats) -> None:
        signal = readings[:, 0]
        if self._recording is None:
            self.preview(time_s, signal)
        elif time_s[-1] > self._recording[0, -1]:
            raise InputError(f"{_LOOKS_AHEAD}, so it needs all of them in one `update_all`.")
        start = 0
        while start < len(time_s):
            while (switch_s := self._switch_s(self._switches_passed)) < time_s[start]:
                self._pass(switch_s)
            rows = slice(start, int(np.searchsorted(time_s, switch_s, side="right")))
            if not self._is_exposed:
                self._recent.extend(zip(*_present(time_s[rows], signal[rows]), strict=True))
            self._follow(time_s[rows], signal[rows], out[rows])
            start = rows.stop

    def _pass(self, switch_s: float) -> None:
        self._switches_passed += 1
        if self._is_exposed:
            self._problem = None
            self._begin(switch_s)
        else:
            self._end(switch_s)

    def _readings_between(self, start_s: float, end_s: float) -> tuple[Floats, Floats]:
        known = np.reshape(self._recent, (-1, 2)).T if self._recording is None else self._recording
        time_s, signal = known[:, (start_s < known[0]) & (known[0] <= end_s)]
        return _present(time_s, signal)

    def _quiet_readings(self, *, after: bool = False) -> tuple[Floats, Floats] | None:
        """Those before the present exposure, or after it. Half of a flush is left to desorption."""
        index = self._switches_passed + (1 if after else -1)
        flush_s = self._switch_s(index - 1)
        time_s, signal = self._readings_between(flush_s, self._switch_s(index))
        first = np.searchsorted(time_s, (flush_s + time_s[-1]) / 2) if len(time_s) else 0
        rows = slice(max(int(first), len(time_s) - self._baseline_readings), None)
        if len(time_s[rows]) < FEWEST_READINGS:
            self._problem = (
                f"this method needs {FEWEST_READINGS} readings of the baseline"
                f" {'after' if after else 'before'} an exposure"
            )
            return None
        return time_s[rows], signal[rows]

    def _noise_sd_of(self, quiet: Floats) -> float:
        noise_sd = self._given_noise_sd or noise_of(quiet)
        if math.isnan(noise_sd):
            self._problem = "the baseline shows no noise, so 1 is assumed; give the true one"
            return 1.0
        return noise_sd


def require_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} must be above zero, not {value:g}.")


def _present(time_s: Floats, signal: Floats) -> tuple[Floats, Floats]:
    is_present = np.isfinite(signal)
    return time_s[is_present], signal[is_present]
