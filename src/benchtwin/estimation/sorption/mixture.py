"""Concentrations of several analytes from their different speeds and strengths of sorption."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from benchtwin.errors import InputError
from benchtwin.estimation.coating_calibration import CoatingCalibration, choose
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sorption.base import SETTLING_TIME_CONSTANTS, SorptionEstimator
from benchtwin.estimation.sorption.curves import Records
from benchtwin.estimation.sorption.model import Model, Shape
from benchtwin.estimation.sorption.presence import MOST_ANALYTES, weigh_subsets
from benchtwin.estimation.sorption.priors import Sensor
from benchtwin.estimation.sorption.regression import ESTIMATE

_PARTS = {"_ppb": "ppb", "_ppb_sd": "ppb", "_ppb_sd_total": "ppb"} | {
    "_ppb_detection_limit": "ppb",
    "_probability": "",
}
_DETECTION_SIGMAS = 3.0
_DOUBT = 0.1
_TIME_CONSTANTS_TO_RULE_OUT = 2.0
_INSEPARABLE_CORRELATION = -0.95
# An amount grows faster than linearly with a log time constant: by 1 for a curve that is still a
# ramp, and by 2 / d more if another analyte's lies d above it. This is for a typical d of 1.
_CURVATURE_PER_SLOPE = 3.0


class MixtureEstimator(SorptionEstimator):
    """Concentrations in ppb from the frequency shifts, in Hz, of calibrated coatings.

    `analytes` and `coatings` choose from the calibration; by default all are used. A reading has
    one value for each coating.
    """

    def __init__(
        self,
        calibration: CoatingCalibration,
        *,
        analytes: Sequence[str] | None = None,
        coatings: Sequence[str] | None = None,
    ) -> None:
        coatings = choose("coating", coatings, calibration.coatings)
        films = [calibration.coatings[coating] for coating in coatings]
        analytes = choose("analyte", analytes, [a for a in films[0] if all(a in f for f in films)])
        if len(analytes) > MOST_ANALYTES:
            raise InputError(f"choose at most {MOST_ANALYTES} of the {len(analytes)} analytes.")
        suffixes = [f"_{coating}" for coating in coatings] if len(coatings) > 1 else [""]
        super().__init__(
            columns={name + part: unit for name in analytes for part, unit in _PARTS.items()}
            | {curve + suffix: "Hz" for curve in ("baseline", "fit") for suffix in suffixes}
            | {"outlier": ""},
            findings={analyte: f"{analyte}_ppb" for analyte in analytes},
            inputs=[f"{coating}_hz" for coating in coatings],
        )

        def table(key: str) -> Floats:
            return np.array([[getattr(film[a], key) for a in analytes] for film in films])

        sensitivity, tau_s = table("sensitivity_hz_per_ppm"), table("tau_s")
        sensor = Sensor(
            gain=-sensitivity / 1000,
            log_gain_sd=table("sensitivity_sd") / sensitivity,
            tau_s=tau_s,
            log_tau_sd=table("tau_sd") / tau_s,
            inlet=calibration.inlet,
            late_probability=0.005,
            other_probability=0.005,
        )
        # An array shows how its sensitivities differ, but never the error that they have in common.
        precision = np.maximum(sensor.log_gain_sd, 1e-12) ** -2.0
        self._gain_weights = precision / precision.sum(axis=0)
        self._common_gain_sd = (precision.sum(axis=0) ** -0.5).tolist()
        self._covariance = np.eye(len(analytes))
        weigh_subsets(np.ones(1), np.eye(1), np.eye(1), np.eye(1))  # Compiles it.
        self._set_sensor(sensor)

    def settling_time_s(self) -> float:
        return self._time_to_sorb_s(SETTLING_TIME_CONSTANTS, self._sensor.tau_s)

    def within(self, relative: float, *, absolute: float = 0.0) -> bool:
        """Whether every analyte's `_sd` is at most this share of it, or at most `absolute`.

        One below its detection limit counts as absent once its `_sd` is that share of the largest
        finding, or once it has had two time constants to show itself.
        """
        found = np.reshape([*self.latest.values()][: self._first_curve], (-1, len(_PARTS)))
        largest = found[:, 0].max()
        for k, (ppb, sd, _, limit, probability) in enumerate(found.tolist()):
            shown_s = self._time_to_sorb_s(_TIME_CONSTANTS_TO_RULE_OUT, self._sensor.tau_s[:, k])
            has_had_time = sd <= relative * largest or self._exposed_s >= shown_s
            is_absent = ppb < limit and probability < _DOUBT and has_had_time
            if not (is_absent or sd <= max(relative * ppb, absolute)):
                return False
        return True

    def remarks(self) -> list[str]:
        remarks = super().remarks()
        if not self._found_by:
            return remarks
        if self._found_by[0].shape is Shape.LATE:
            remarks.append(
                "the sample does not arrive as the calibration's [inlet] says; its delay was fitted"
                f" as {self._delay_s():.0f} s"
            )
        ppb, sd, _, _, probability = np.reshape(self._found, (-1, len(_PARTS))).T
        for (i, one), (j, other) in combinations(enumerate(self.findings), 2):
            is_tied = self._covariance[i, j] < _INSEPARABLE_CORRELATION * sd[i] * sd[j]
            is_vague = min(sd[i], sd[j]) > 0.2 * max(ppb[i], ppb[j])
            if is_tied and is_vague and probability[i] + probability[j] > 0.5:
                remarks.append(
                    f"these readings cannot separate {one} from {other}; their intervals are wide"
                )
        for analyte, chance in zip(self.findings, probability, strict=True):
            if _DOUBT < chance < 1 - _DOUBT:
                remarks.append(
                    f"{analyte} may or may not be there: its probability is {chance:.2f}"
                )
        return remarks

    def _time_to_sorb_s(self, time_constants: float, tau_s: Floats) -> float:
        inlet = self._sensor.inlet
        return inlet.delay_s + inlet.mixing_s + time_constants * float(tau_s.max())

    def _read_out(self, model: Model, terms: Records) -> tuple[Floats, Floats]:
        coatings, analytes = self._sensor.gain.shape
        terms = terms[: coatings * analytes]
        matrix = np.zeros((analytes, len(model.parameters)))
        matrix[terms["analyte"], terms["amplitude"]] = 1.0
        if coatings > 1:
            weights = model.mean[terms["amplitude"]] * self._gain_weights.ravel()
            matrix[terms["analyte"], terms["log_gain"]] = weights
        cross = matrix @ model.covariance
        # The fit is linear in each log time constant; this adds the moments of the next order.
        bend = _CURVATURE_PER_SLOPE * cross[:, terms["log_tau"]]
        return matrix @ model.mean + bend.sum(axis=1) / 2, cross @ matrix.T + bend @ bend.T / 2

    def _describe(self, mean: Floats, covariance: Floats) -> list[float]:
        self._covariance = covariance
        noise = self._found_by[0].noise[ESTIMATE]
        amounts, probabilities = weigh_subsets(mean, covariance, self._sensor.gain, noise)
        found = []
        for k, ppb in enumerate(amounts.tolist()):
            sd = math.sqrt(abs(covariance[k, k]))
            total_sd = math.hypot(sd, self._common_gain_sd[k] * ppb, self._tracker.share_kept * ppb)
            found += [ppb, sd, total_sd, _DETECTION_SIGMAS * sd, probabilities[k]]
        return found
