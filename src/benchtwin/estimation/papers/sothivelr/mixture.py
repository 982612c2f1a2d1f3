"""Several analytes on one coating, told apart by their known time constants (section 3.3)."""

from collections.abc import Sequence
from itertools import combinations
from typing import Unpack

import numpy as np

from benchtwin.errors import InputError
from benchtwin.estimation.coating_calibration import CoatingCalibration, choose
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.papers.sothivelr.filtering import FilterMethod, FitMethod, Fitted
from benchtwin.estimation.papers.sothivelr.kernel import SHIFT, STATES
from benchtwin.estimation.papers.sothivelr.pipeline import Options


class MixtureKF(FilterMethod):
    """Concentrations in ppb from one coating's shift in Hz, by the linear model.

    `analytes` chooses from the calibration. Name the `coating` if it has several.
    """

    def __init__(
        self,
        calibration: CoatingCalibration,
        *,
        analytes: Sequence[str] | None = None,
        coating: str | None = None,
        **options: Unpack[Options],
    ) -> None:
        if coating is None:
            coating, *others = calibration.coatings
            if others:
                raise InputError(f"name the coating: one of {', '.join(calibration.coatings)}.")
        choose("coating", [coating], calibration.coatings)
        film = calibration.coatings[coating]
        analytes = choose(
            "analyte", calibration.sought([coating]) if analytes is None else analytes, film
        )
        if options.get("delay_s") is None:
            options["delay_s"] = calibration.inlet.delay_s + calibration.inlet.mixing_s or None
        super().__init__(
            {f"{name}_ppb{part}": "ppb" for name in analytes for part in ("", "_sd", "_sd_total")},
            {name: f"{name}_ppb" for name in analytes},
            [f"{coating}_hz"],
            **options,
        )
        chosen = [film[analyte] for analyte in analytes]
        self._tau_s = np.array([each.tau_s for each in chosen])
        self._hz_per_ppb = np.array([each.sensitivity_hz_per_ppm for each in chosen]) / 1000
        self._relative_sd = np.array([c.sensitivity_sd / c.sensitivity_hz_per_ppm for c in chosen])

    def _columns_from(self, mean: Floats, sd: Floats) -> Floats:
        ppb = -mean[:, SHIFT::STATES] / self._hz_per_ppb
        ppb_sd = sd[:, SHIFT::STATES] / self._hz_per_ppb
        parts = [ppb, ppb_sd, np.hypot(ppb_sd, self._relative_sd * ppb)]
        return np.stack(parts, axis=2).reshape(len(mean), -1)


class MixtureEKF(MixtureKF):
    """The nonlinear model, which lets each sorbed share stray from its exponential."""

    # About what the thesis's process noise comes to beside its measurement noise.
    _share_sd = 0.005


class BestPairEKF(MixtureEKF):
    """Tries each pair of the analytes, and reports the one that fits best (appendix B.2).

    The other analytes are taken to be absent, and are given as 0 ± 0.
    """

    def _sets_of_analytes(self) -> Sequence[Sequence[int]]:
        return list(combinations(range(len(self._tau_s)), min(len(self._tau_s), 2)))

    def remarks(self) -> list[str]:
        if self._best is None or len(self.findings) <= 2:
            return super().remarks()
        pair = " and ".join(list(self.findings)[k] for k in self._best.analytes)
        return [*super().remarks(), f"{pair} fit best, so the others are taken to be absent"]


class MixtureFit(FitMethod, MixtureKF):
    """The least-squares sum of exponentials through each whole exposure. It looks ahead."""

    def _fit(self, elapsed_s: Floats, corrected: Floats) -> Fitted:
        shares = -np.expm1(-elapsed_s[:, np.newaxis] / self._tau_s)
        shifts = np.linalg.lstsq(shares, corrected, rcond=None)[0]
        mean, sd = np.zeros((2, STATES * len(shifts)))
        mean[SHIFT::STATES] = shifts
        squares = np.sum((corrected - shares @ shifts) ** 2)
        sd[SHIFT::STATES] = self._standard_errors(shares, squares)
        return Fitted(squares, mean, sd)
