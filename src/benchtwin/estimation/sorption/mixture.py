"""Concentrations of several analytes from their different speeds of sorption."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from benchtwin.errors import InputError, unknown
from benchtwin.estimation.coating_calibration import CoatingCalibration
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sorption.bank import SETTLING_TIME_CONSTANTS, BankEstimator
from benchtwin.estimation.sorption.kernels import Posterior

_TIME_CONSTANT_SETS = 32


class MixtureEstimator(BankEstimator):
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
        coatings = _choose("coating", coatings, calibration.coatings)
        films = [calibration.coatings[coating] for coating in coatings]
        analytes = _choose("analyte", analytes, [a for a in films[0] if all(a in f for f in films)])
        table = np.array([[list(f[a].model_dump().values()) for a in analytes] for f in films])
        sensitivity, sensitivity_sd, tau_s, tau_sd = np.moveaxis(table, 2, 0)
        self._relative_sd = sensitivity_sd.sum(axis=0) / sensitivity.sum(axis=0)
        self._slowest_tau_s = float(tau_s.max())
        parts = ("", "_sd", "_sd_total")
        suffixes = [f"_{coating}" for coating in coatings] if len(coatings) > 1 else [""]
        super().__init__(
            columns={f"{analyte}_ppb{part}": "ppb" for analyte in analytes for part in parts}
            | {curve + suffix: "Hz" for curve in ("baseline", "fit") for suffix in suffixes}
            | {"outlier": ""},
            findings={analyte: f"{analyte}_ppb" for analyte in analytes},
            inputs=[f"{coating}_hz" for coating in coatings],
        )
        self._set_model(-sensitivity / 1000, _plausible(tau_s, tau_sd), calibration.inlet)

    def settling_time_s(self) -> float:
        inlet_s = self._inlet.delay_s + self._inlet.mixing_s
        return inlet_s + SETTLING_TIME_CONSTANTS * self._slowest_tau_s

    def _columns_from(self, posterior: Posterior) -> list[Floats]:
        ppb, sd = posterior.amplitude, posterior.amplitude_sd
        parts = np.stack([ppb, sd, np.hypot(sd, self._relative_sd * ppb)], axis=2)
        return [parts.reshape(len(ppb), -1), posterior.baseline, posterior.fit, posterior.outlier]


def _choose(what: str, chosen: Sequence[str] | None, known: Collection[str]) -> list[str]:
    names = list(known if chosen is None else chosen)
    for name in names:
        if name not in known:
            raise unknown(f"{what} of the calibration", name, known)
    if not names or len(set(names)) < len(names):
        raise InputError(f"name at least one {what}, and each only once.")
    return names


def _plausible(tau_s: Floats, tau_sd: Floats) -> Floats:
    """Equally likely sets of time constants, spread evenly over their log-normal priors."""
    if not tau_sd.any():
        return tau_s[np.newaxis].copy()
    points = qmc.Sobol(tau_s.size, scramble=False).random(_TIME_CONSTANT_SETS)
    deviates = ndtri(points + 0.5 / _TIME_CONSTANT_SETS).reshape(-1, *tau_s.shape)
    return np.ascontiguousarray(tau_s * np.exp(deviates * tau_sd / tau_s))
