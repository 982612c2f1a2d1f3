"""The concentration that MOX sensors are heading for, long before they get there."""

from collections.abc import Sequence

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.mox import constants
from benchtwin.estimation.mox.ambient import AmbientCorrection
from benchtwin.estimation.mox.array import ArrayEstimator
from benchtwin.estimation.mox.calibration import MoxCalibration
from benchtwin.estimation.mox.fusion import Fusion
from benchtwin.estimation.mox.interval import Interval


class MoxEstimator(ArrayEstimator):
    """The concentration, in the reference's unit, from one MOX sensor or an array.

    A reading has one value for each of the calibration's sensors, or of those named in `sensors`.
    Humidity and then temperature follow, if the calibration had them; `inputs` names them all.

    `concentration_low` and `_high` are the 95 % interval, which stops at zero. `p_rise` is the
    probability that the sensors are rising. `sensors` counts those in the estimate: one that is
    silent, stuck or wild, or that the rest outvote, is left out.
    """

    def __init__(
        self, calibration: MoxCalibration, *, sensors: Sequence[str] | None = None
    ) -> None:
        interval = dict.fromkeys(["concentration_low", "concentration_high"], calibration.unit)
        air = [each.column for each in calibration.ambient.values()]
        super().__init__(calibration, sensors, {"sensors": "", **interval}, air)
        self._calibration = calibration
        models = list(self._sensors.values())
        self._ambient = AmbientCorrection(calibration.ambient, list(self._sensors))
        self._fusion = Fusion(
            models, calibration.filter, calibration.highest, calibration.interval_s
        )
        self._interval = Interval(calibration, models)
        self._rows = 0
        self._compile()

    def _advance(self, time_s: Floats, readings: Floats, out: Floats) -> None:
        raw, air = readings[:, : len(self._sensors)], readings[:, len(self._sensors) :]
        signals, ambient_sd = self._ambient.apply(raw, air)
        self._interval.fill(time_s, self._fusion.advance(time_s, raw, signals), ambient_sd, out)
        self._rows += len(time_s)

    def remarks(self) -> list[str]:
        remarks, drifted = [], []
        for name, member in zip(self._sensors, self._fusion.members, strict=True):
            if (share := member["rows_left_out"] / max(self._rows, 1)) > constants.OFTEN_LEFT_OUT:
                remarks.append(
                    f"{name} was silent or outvoted in {share:.0%} of the readings. Check it:"
                    " a stuck or wild sensor counts as silent."
                )
            elif member["rows_below_clean"] > constants.OFTEN_DRIFTED * self._rows:
                drifted.append(name)
        # If only a few have drifted, the sensors' disagreement widens the interval.
        if 2 * len(drifted) >= len(self._sensors):
            remarks.append(
                f"{', '.join(drifted)} read less gas than in the calibration's clean air. That is"
                " more drift, or drier air, than the interval allows for. Calibrate again."
            )
        highest, unit = self._calibration.highest, self._calibration.unit
        if (reached := self._interval.highest_reached) > constants.FAR_BEYOND * highest:
            remarks.append(
                f"the sensors reached {reached:.3g} {unit}, but the calibration ends at"
                f" {highest:.3g} {unit}. Above that, estimate and interval are extrapolated."
            )
        return remarks + (self._ambient.remarks() if self._rows else [])
