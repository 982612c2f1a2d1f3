"""Concentrations of several analytes from their different speeds and strengths of sorption."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from numbers import Real

import numpy as np

from benchtwin.errors import InputError, unknown
from benchtwin.estimation.coating_calibration import CoatingCalibration, choose
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sorption import constants
from benchtwin.estimation.sorption.amounts import noise_equivalents, read_amounts
from benchtwin.estimation.sorption.base import SorptionEstimator
from benchtwin.estimation.sorption.curves import TERM
from benchtwin.estimation.sorption.model import Model, Shape
from benchtwin.estimation.sorption.presence import MOST_ANALYTES, weigh_subsets
from benchtwin.estimation.sorption.priors import Sensor

_PARTS = {
    "_ppb": "ppb",
    "_ppb_sd": "ppb",
    "_ppb_sd_total": "ppb",
    "_ppb_detection_limit": "ppb",
    "_probability": "",
}


class MixtureEstimator(SorptionEstimator):
    """Concentrations in ppb from the frequency shifts, in Hz, of calibrated coatings.

    `analytes` and `coatings` choose from the calibration; by default all are used. `interferents`
    are calibrated compounds that may be there too: they are allowed for, but not reported or
    waited for. A reading has one value for each coating.
    """

    def __init__(
        self,
        calibration: CoatingCalibration,
        *,
        analytes: Sequence[str] | None = None,
        coatings: Sequence[str] | None = None,
        interferents: Sequence[str] = (),
    ) -> None:
        coatings = choose("coating", coatings, calibration.coatings)
        films = [calibration.coatings[coating] for coating in coatings]
        known = [name for name in films[0] if all(name in film for film in films)]
        interferents = [interferents] if isinstance(interferents, str) else interferents
        if analytes is None:
            analytes = [name for name in calibration.sought(coatings) if name not in interferents]
        analytes = choose("analyte", analytes, known)
        self._compounds = names = choose("analyte", [*analytes, *interferents], known)
        if len(names) > MOST_ANALYTES:
            raise InputError(f"choose at most {MOST_ANALYTES} of the {len(names)} analytes.")
        suffixes = [f"_{coating}" for coating in coatings] if len(coatings) > 1 else [""]
        super().__init__(
            columns={name + part: unit for name in analytes for part, unit in _PARTS.items()}
            | {curve + suffix: "Hz" for curve in ("baseline", "fit") for suffix in suffixes}
            | {"outlier": ""},
            findings={analyte: f"{analyte}_ppb" for analyte in analytes},
            inputs=[f"{coating}_hz" for coating in coatings],
        )
        sensor = _sensor(calibration, coatings, names)
        self._unsought = [name for name in known if name not in names]
        self._unsought_sensor = _sensor(calibration, coatings, self._unsought)
        self._lookalikes: list[str] = []
        # An array shows how its sensitivities differ, but never the error that they have in common.
        precision = np.maximum(sensor.log_gain_sd, 1e-12) ** -2.0
        self._gain_weights = precision / precision.sum(axis=0)
        self._common_gain_sd = (precision.sum(axis=0) ** -0.5).tolist()
        self._slowest_s = float(sensor.tau_s.max())
        # Of all the compounds, as last found.
        self._ppb = self._probability = np.zeros(len(names))
        self._covariance = np.eye(len(names))
        self._set_sensor(sensor)

    def _compile(self) -> None:
        super()._compile()
        one = np.ones((1, 1))
        read_amounts(np.empty(0, TERM), one, one[0], one)
        weigh_subsets(one[0], one, noise_equivalents(one, one))

    def settling_time_s(self) -> float:
        return self._time_to_sorb_s(constants.SETTLING_TIME_CONSTANTS)

    def within(
        self,
        relative: float,
        *,
        absolute: float = 0.0,
        absent_below: float | Mapping[str, float] | None = None,
    ) -> bool:
        """Whether every analyte's `_sd` is at most this share of it, or at most `absolute`.

        An analyte that is not there can never be known to a share. `absent_below` is the lowest
        level that matters, in ppb, for all analytes or by name: one that is surely under it is
        not waited for. Without a level, an analyte that shows no sign of itself is given until the
        slowest response has come nine tenths of its way.
        """
        has_had_time = self._exposed_s >= self._time_to_sorb_s(constants.PATIENCE_TIME_CONSTANTS)
        for analyte, level in self._levels(absent_below).items():
            ppb, sd, total_sd, limit, probability = (self.latest[analyte + p] for p in _PARTS)
            if level is None:
                is_absent = has_had_time and ppb < limit and probability < constants.UNLIKELY
            else:
                is_absent = ppb + constants.DETECTION_SDS * total_sd <= level
            if not (is_absent or sd <= max(relative * ppb, absolute)):
                return False
        return True

    def _levels(self, given: float | Mapping[str, float] | None) -> dict[str, float | None]:
        levels = given if isinstance(given, Mapping) else dict.fromkeys(self.findings, given)
        for analyte, level in levels.items():
            if analyte not in self.findings:
                raise unknown("analyte", analyte, self.findings)
            if not (level is None or (isinstance(level, Real) and float(level) > 0)):
                raise InputError(f"`absent_below` must be a level above zero, not {level!r}.")
        return {analyte: levels.get(analyte) for analyte in self.findings}

    def remarks(self) -> list[str]:
        remarks = super().remarks()
        if not self._found_by:
            return remarks
        if self._found_by[0].shape is Shape.LATE:
            remarks.append(
                "the sample does not arrive as the calibration's [inlet] says; its delay was fitted"
                f" as {self._delay_s():.0f} s"
            )
        inlet, is_seen = self._inlet, self._probability.max() >= constants.LIKELY
        if self._flow and inlet.delay_s and not (inlet.ml_per_min or is_seen):
            remarks.append(
                "nothing was found, but at a slow flow the sample may not have arrived. Give the"
                " calibration's [inlet] the ml_per_min that it holds for"
            )
        lookalikes = self._remarks_on_lookalikes() if self._is_measuring else self._lookalikes
        return remarks + self._remarks_on_presence() + lookalikes

    def _stop_measuring(self) -> None:
        # The flush forgets the readings that these are judged by.
        self._lookalikes = self._remarks_on_lookalikes() if self._found_by else []
        super()._stop_measuring()

    def _remarks_on_lookalikes(self) -> list[str]:
        """Name the calibrated compounds that were not sought, but could pass for a finding."""
        return [
            f"{compound} would explain the readings as well as {analyte}. If it may be there, name"
            " it as an interferent"
            for k, analyte in enumerate(self.findings)
            for n, compound in enumerate(self._unsought)
            if self._probability[k] >= constants.LIKELY
            and self._tracker.log_odds_of_swap(k, self._unsought_sensor, n) > 0
        ]

    def _remarks_on_presence(self) -> list[str]:
        ppb, probability, remarks = self._ppb, self._probability, []
        sd = np.sqrt(self._covariance.diagonal())
        for (i, one), (j, other) in combinations(enumerate(self._compounds), 2):
            is_tied = self._covariance[i, j] < constants.INSEPARABLE_CORRELATION * sd[i] * sd[j]
            is_vague = min(sd[i], sd[j]) > constants.INSEPARABLE_SHARE * max(ppb[i], ppb[j])
            if is_tied and is_vague and probability[i] + probability[j] > 0.5:
                remarks.append(
                    f"these readings cannot separate {one} from {other}; their intervals are wide"
                )
        for name, chance in zip(self._compounds, probability, strict=True):
            if constants.UNLIKELY < chance < constants.LIKELY:
                remarks.append(f"{name} may or may not be there: its probability is {chance:.2f}")
            elif chance >= constants.LIKELY and name not in self.findings:
                remarks.append(f"the interferent {name} is there, and is allowed for")
        return remarks

    def _time_to_sorb_s(self, time_constants: float) -> float:
        return self._inlet.delay_s + self._inlet.mixing_s + time_constants * self._slowest_s

    def _read_out(self, model: Model) -> tuple[Floats, Floats]:
        return read_amounts(model.rising_terms, self._gain_weights, model.mean, model.covariance)

    def _describe(self, mean: Floats, covariance: Floats) -> list[float]:
        noise_ppb = noise_equivalents(self._sensor.gain, self._found_by[0].noise)
        self._ppb, self._probability = weigh_subsets(mean, covariance, noise_ppb)
        self._covariance = covariance
        found = []
        for k, ppb in enumerate(self._ppb[: len(self.findings)].tolist()):
            sd = math.sqrt(covariance[k, k])
            total_sd = math.hypot(sd, self._common_gain_sd[k] * ppb, self._tracker.share_kept * ppb)
            found += [ppb, sd, total_sd, constants.DETECTION_SDS * sd, self._probability[k]]
        return found


def _sensor(calibration: CoatingCalibration, coatings: list[str], names: list[str]) -> Sensor:
    def table(key: str) -> Floats:
        films = (calibration.coatings[coating] for coating in coatings)
        return np.array([[getattr(film[name], key) for name in names] for film in films], float)

    sensitivity, tau_s = table("sensitivity_hz_per_ppm"), table("tau_s")
    return Sensor(
        gain=-sensitivity / 1000,
        log_gain_sd=table("sensitivity_sd") / sensitivity,
        tau_s=tau_s,
        log_tau_sd=table("tau_sd") / tau_s,
        desorption_tau_s=table("desorption_tau_s"),
        log_desorption_tau_sd=table("desorption_tau_sd") / table("desorption_tau_s"),
        inlet=calibration.inlet,
        shape_priors=constants.CALIBRATED_SHAPE_PRIORS,
    )
