"""Several analytes on one coating, told apart by their known time constants (section 3.3)."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np

from benchtwin.errors import InputError
from benchtwin.estimation.coating_calibration import CoatingCalibration, choose
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.papers.sothivelr.kernel import SHIFT, STATES
from benchtwin.estimation.papers.sothivelr.pipeline import FilterMethod, FitMethod, Options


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
        super().__init__(
            {f"{name}_ppb{part}": "ppb" for name in analytes for part in ("", "_sd", "_sd_total")},
            {name: f"{name}_ppb" for name in analytes},
            [f"{coating}_hz"],
            delay_s=calibration.inlet.delay_s + calibration.inlet.mixing_s,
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


class MixtureFit(FitMethod, MixtureKF):
    """The least-squares sum of exponentials through each whole exposure. It looks ahead."""

    def _fit(self, elapsed_s: Floats, corrected: Floats) -> tuple[Floats, Floats]:
        shares = -np.expm1(-elapsed_s[:, np.newaxis] / self._tau_s)
        shifts = np.linalg.lstsq(shares, corrected, rcond=None)[0]
        mean, sd = np.zeros((2, STATES * len(shifts)))
        mean[SHIFT::STATES] = shifts
        sd[SHIFT::STATES] = self._standard_errors(
            shares, np.sum((corrected - shares @ shifts) ** 2)
        )
        return mean, sd
