"""Sothivelr 2014, Analysis of Sensor Signals and Quantification of Analytes Based on Estimation
Theory.

Each exposure is treated alone: subtract a baseline, correct the outliers, estimate. The columns
`corrected` and `outlier` show what the filter was given. Analyte j has a sorbed share m, a
steady-state shift a and a time constant tau:

    m[j] <- 1 - (1 - m[j]) exp(-dt / tau[j]) + v        y = sum of a[j] m[j] + w

The single-analyte EKF (section 3.2) finds m, a and tau, the two-analyte EKF (3.3.2) each m and a,
and the linear filter (3.3.3) each a. The concentration is -a over the sensitivity. The fits are
least squares on the same curves. The features of table 1.1 compare the latest reading y with its
baseline b: y - b, y / b, (y - b) / b and ln(y / b).

`baseline` joins a line through the quiet readings before an exposure (eq. 4.4) to another, before
the next exposure or the recording's end. The first half of a flush never counts as quiet. In
brackets are the most readings that a line takes, unless `baseline_readings` is given:

- "constant" is the first line's mean level, and the default of the features (15).
- "extrapolation" is the first line, and the default of the filters and fits (1000).
- "interpolation" has the first line's level and the mean of both slopes (1000).
- "linear" goes from one level to the other, and "cubic" keeps both slopes too (Wenzel's; 15).

The last three look ahead. `noise_sd` is by default that of the quiet readings.

A reading u that is further than `outlier_threshold` from its prediction becomes k u + (1 - k) y,
where y is the reading before it and k = dt / (tau + dt), with the longest tau (eq. 4.12). A true
rise of that size is held back as well. The thesis has 300 Hz; by default there is no threshold.

`delay_s` is the time from valve to sensor, by default the calibration's delay plus mixing. If it is
unknown, five readings in turn are tried as the response's start (appendix B.2).

We depart from the thesis in these ways:

- The step is exact, and uses the real times. Euler's T / tau is about 20 % off for benzene.
- The tuning follows the measured noise, because the thesis's is for one sensor in kHz. The shift
  starts vague. Process noise lets m stray by 0.5 %, in the two-analyte EKF only.
- The single-analyte EKF carries log tau, and holds it until 15 % has sorbed. Before that, a vague
  shift would make it diverge.
- The best fit is judged by squared errors, not absolute ones. Any number of analytes is allowed.
- With a threshold, outliers are also left out of the baseline.
"""

from benchtwin.estimation.papers.sothivelr.features import SteadyStateFeature
from benchtwin.estimation.papers.sothivelr.mixture import (
    BestPairEKF,
    MixtureEKF,
    MixtureFit,
    MixtureKF,
)
from benchtwin.estimation.papers.sothivelr.single import SingleAnalyteEKF, SingleAnalyteFit

__all__ = [
    "BestPairEKF",
    "MixtureEKF",
    "MixtureFit",
    "MixtureKF",
    "SingleAnalyteEKF",
    "SingleAnalyteFit",
    "SteadyStateFeature",
]
