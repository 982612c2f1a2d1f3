"""The concentration that MOX sensors are heading for, long before they get there."""

from collections.abc import Sequence

import numpy as np

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.mox.array import ArrayEstimator
from benchtwin.estimation.mox.calibration import MoxCalibration
from benchtwin.estimation.mox.fusion import Fusion
from benchtwin.estimation.mox.interval import BlindSpot, standard_deviation

_OFTEN = 0.1
_NOW_AND_THEN = 0.03
_FAR_BEYOND = 1.5


class MoxEstimator(ArrayEstimator):
    """The concentration, in the reference's unit, from one MOX sensor or an array.

    A reading has one value for each of the calibration's sensors, or of those named in `sensors`.
    `p_rise` is the probability that they are rising. `sensors` counts those in the estimate: one
    that is silent, stuck or wild, or that the rest outvote, is left out.
    """

    def __init__(
        self, calibration: MoxCalibration, *, sensors: Sequence[str] | None = None
    ) -> None:
        super().__init__(calibration, sensors, {"sensors": ""})
        self._calibration = calibration
        self._fusion = Fusion(
            self._sensors, calibration.filter, calibration.highest, calibration.interval_s
        )
        self._blind_spot = BlindSpot(self._sensors)
        self._rows = 0
        self._highest = 0.0

    def _advance(self, time_s: Floats, readings: Floats, out: Floats) -> None:
        fused = self._fusion.advance(time_s, readings)
        sd = standard_deviation(fused, self._calibration.error, len(self._calibration.sensors))
        self._blind_spot.widen(time_s, fused.concentration, sd)
        out.T[:] = fused.concentration, sd, fused.p_rise, fused.sensors
        reached = np.minimum(fused.concentration, fused.lagging)
        self._highest = np.fmax.reduce(reached, initial=self._highest)
        self._rows += len(time_s)

    def remarks(self) -> list[str]:
        remarks, drifted = [], []
        for name, conduct in zip(self.inputs, self._fusion.conduct, strict=True):
            if (share := conduct["rows_left_out"] / max(self._rows, 1)) > _OFTEN:
                remarks.append(
                    f"{name} was silent or outvoted in {share:.0%} of the readings. Check it:"
                    " a stuck or wild sensor counts as silent."
                )
            elif conduct["rows_below_clean"] > _NOW_AND_THEN * self._rows:
                drifted.append(name)
        # If only a few have drifted, the sensors' disagreement widens the interval.
        if 2 * len(drifted) >= len(self.inputs):
            remarks.append(
                f"{', '.join(drifted)} read less gas than in the calibration's clean air. That is"
                " drift, which the interval does not allow for. Calibrate again."
            )
        highest, unit = self._calibration.highest, self._calibration.unit
        if self._highest > _FAR_BEYOND * highest:
            remarks.append(
                f"the sensors reached {self._highest:.3g} {unit}, but the calibration ends at"
                f" {highest:.3g} {unit}. Above that, the interval is too narrow."
            )
        return remarks
