"""Wenzel, Mensah-Brown, Josse and Yaz 2011, Online Drift Compensation for Chemical Sensors Using
Estimation Theory.

The baseline b and its slope are states, so they are followed during an exposure and carry over to
the next. The sorbed signal s moves towards the response d while the sample flows (u = 1), and
towards zero in a flush:

    s <- u d + (s - u d) exp(-dt / tau)    b <- b + slope dt    slope <- slope + z    y = s + b + w

At each new exposure d becomes vague. With tau known this is a linear filter (case 1). Case 2 adds
tau to the state, and weighs five extended filters by the likelihood of their innovations (eq. 13 to
15). `BaselineDifference` has the baselines that the `sothivelr` package describes, each through 15
readings, since Wenzel's bend.

We depart from the paper in these ways:

- The sorbed signal is a state, in place of the differenced readings of eq. 10d, whose noise is
  coloured, and of the product in eq. 12f. What an incomplete flush leaves then carries over at its
  true size. Eq. 6a is misprinted; we follow 8a, with the exact step.
- The tuning is a ratio. The paper's variances, 40 for the noise and 0.5 for z, are per reading, at
  an interval that it does not state. We keep their ratio, per fortieth of tau, as `drift_ratio`,
  and take the noise from the baseline or from `noise_sd`.
- The bank carries log tau, which gains a standard deviation of 10 % at each exposure. The process
  noise of s is zero. The paper gives neither figure.
- Irreversible sorption needs no restart. The flush heads for an unknown level, which joins the
  baseline when the next exposure begins.
"""

from benchtwin.estimation.papers.wenzel.methods import BaselineDifference, DriftEKFBank, DriftKF

__all__ = ["BaselineDifference", "DriftEKFBank", "DriftKF"]
