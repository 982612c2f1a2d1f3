"""Takes the effect of humidity and temperature out of the sensors' signals."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.mox import constants
from benchtwin.estimation.mox.calibration import AmbientInput

UNITS = {"humidity": "% RH", "temperature": "°C"}


def plausible(quantity: str, values: Floats) -> Floats:
    """The readings of humidity or temperature, with NaN for those that cannot be."""
    lowest, highest = constants.AMBIENT_RANGE[quantity]
    return np.where((lowest <= values) & (values <= highest), values, math.nan)


def compensate(signals: Floats, excess: Floats, sensitivities: Floats) -> Floats:
    """The signals as they would be at the calibration's mean humidity and temperature.

    `excess` over those means has a column for each of the two, and `sensitivities` a row.
    """
    return signals * np.exp(-excess @ sensitivities)


class AmbientCorrection:
    """Corrects readings as they come. A humidity or temperature holds until the next one."""

    def __init__(self, inputs: Mapping[str, AmbientInput], sensors: Sequence[str]) -> None:
        self._inputs = dict(inputs)
        self._sensitivities = np.array(
            [[each.sensitivities[name] for name in sensors] for each in inputs.values()]
        )
        self._last = dict.fromkeys(inputs, math.nan)
        self._furthest = dict.fromkeys(inputs, 0.0)

    def apply(self, signals: Floats, ambient: Floats) -> tuple[Floats, Floats]:
        """The corrected signals, and the relative standard deviation of each row's correction."""
        variance = np.zeros(len(signals))
        if not self._inputs:
            return signals, variance
        excess = np.empty_like(ambient)
        for at, (quantity, each) in enumerate(self._inputs.items()):
            excess[:, at] = np.nan_to_num(self._held(quantity, ambient[:, at]) - each.mean)
            variance += (each.sensitivity_sd * excess[:, at]) ** 2
            self._furthest[quantity] = np.abs(excess[:, at]).max(initial=self._furthest[quantity])
        return compensate(signals, excess, self._sensitivities), np.sqrt(variance)

    def _held(self, quantity: str, readings: Floats) -> Floats:
        values = np.append(self._last[quantity], plausible(quantity, readings))
        latest = np.maximum.accumulate(np.isfinite(values) * np.arange(len(values)))
        self._last[quantity] = values[latest[-1]]
        return np.asarray(values[latest[1:]])

    def remarks(self) -> list[str]:
        remarks = []
        for quantity, each in self._inputs.items():
            unit, furthest = UNITS[quantity], self._furthest[quantity]
            if math.isnan(self._last[quantity]):
                remarks.append(
                    f"{each.column} has had no usable reading. The estimate takes the {quantity}"
                    f" to be the calibration's, {each.mean:.3g} {unit}."
                )
            elif each.sensitivity_sd * furthest > constants.DRIFT:
                remarks.append(
                    f"the {quantity} was {furthest:.3g} {unit} from the calibration's, which saw"
                    f" only {each.lowest:.3g} to {each.highest:.3g} {unit}. The interval has"
                    " widened for that. Calibrate over a wider range to narrow it."
                )
        return remarks
