"""Di Lello, Trincavelli, Bruyninckx and De Laet 2014, *Augmented Switching Linear Dynamical System
Model for Gas Concentration Estimation with MOX Sensors in an Open Sampling System*.

`SwitchingEstimator` is the paper's filter, which weighs a rise against a recovery.
`HardSwitchEstimator` switches by the sign of the trend instead, and `RawEstimator` only rescales
the signal. `smooth` uses later readings too. `calibrate_mox` identifies the model for all of them.

The state is the logarithm of the signal, that of the concentration, and the signal's trend (eq. 5).
A phase lasts to the next reading with probability 0.9, or less if the trend contradicts it. The
model has no delay, and takes the signal's logarithm to lag at first order. Where that is far from
true, as in the measured methane, it does worse than a straight line.

We depart from the paper in these ways:

- The matrices follow each interval, where the paper has a fixed 4 Hz.
- The concentration enters as `log(1 + c / knee)`, which allows clean air.
- One baseline is fitted in the calibration. The paper takes each run's first two minutes.
- Phases are labelled from the reference, and not from the blender's signal.
- The paper sets `q`, `r` and the sigmoid by hand, and does not give them. Here `r` is measured. The
  rest are tuned for each method apart, mainly for the least error on the logarithm.
- Online, only the forward pass of Expectation Correction runs.
- Several sensors are averaged, and estimates end at three times the calibration's `highest`.
"""

from benchtwin.estimation.papers.di_lello.estimators import (
    HardSwitchEstimator,
    RawEstimator,
    SwitchingEstimator,
)
from benchtwin.estimation.papers.di_lello.smoother import smooth

__all__ = ["HardSwitchEstimator", "RawEstimator", "SwitchingEstimator", "smooth"]
