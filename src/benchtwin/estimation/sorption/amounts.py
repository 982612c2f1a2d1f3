"""The analytes' amounts, from the posterior of a curve's parameters."""

import numpy as np

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.sorption import constants
from benchtwin.estimation.sorption.history import Records


@kernel
def read_amounts(
    rising: Records, gain_weights: Floats, mean: Floats, covariance: Floats
) -> tuple[Floats, Floats]:
    """The amounts and their covariance. `gain_weights` has a row for each coating.

    An amount is its amplitude, times the weighted mean of the errors in the coatings' gains.
    """
    analytes, terms = gain_weights.shape[1], rising[: gain_weights.size]
    slopes, amounts = np.zeros((analytes, len(mean))), np.zeros(analytes)
    for term in terms:
        k = term.analyte
        slopes[k, term.amplitude] = 1.0
        slopes[k, term.log_gain] = mean[term.amplitude] * gain_weights[term.coating, k]
    cross = _times_transposed(slopes, covariance)
    spread = _times_transposed(cross, slopes)
    for k in range(analytes):
        for p in range(len(mean)):
            amounts[k] += slopes[k, p] * mean[p]
        # The fit is linear in each log time constant; this adds the moments of the next order.
        for term in terms:
            bend = constants.CURVATURE_PER_SLOPE * cross[k, term.log_tau]
            amounts[k] += bend / 2
            for j in range(analytes):
                spread[k, j] += bend * constants.CURVATURE_PER_SLOPE * cross[j, term.log_tau] / 2
    return amounts, spread


@kernel
def noise_equivalents(gain: Floats, noise: Floats) -> Floats:
    """The amount of each analyte whose response, on all coatings together, equals the noise."""
    amounts = np.empty(gain.shape[1])
    for k in range(len(amounts)):
        precision = 0.0
        for c in range(len(gain)):
            precision += gain[c, k] ** 2 / noise[c, c]
        amounts[k] = precision**-0.5
    return amounts


@kernel
def _times_transposed(a: Floats, b: Floats) -> Floats:
    """A B'. Numba's own product would load SciPy."""
    product = np.zeros((len(a), len(b)))
    for i in range(len(a)):
        for j in range(len(b)):
            for k in range(a.shape[1]):
                product[i, j] += a[i, k] * b[j, k]
    return product
