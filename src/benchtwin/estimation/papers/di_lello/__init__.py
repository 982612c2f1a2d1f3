"""Di Lello, Trincavelli, Bruyninckx and De Laet 2014, *Augmented Switching Linear Dynamical System
Model for Gas Concentration Estimation with MOX Sensors in an Open Sampling System*.

`calibrate_mox` identifies the model that these methods use.
"""

from benchtwin.estimation.papers.di_lello.estimators import (
    HardSwitchEstimator,
    RawEstimator,
    SwitchingEstimator,
)
from benchtwin.estimation.papers.di_lello.smoother import smooth

__all__ = ["HardSwitchEstimator", "RawEstimator", "SwitchingEstimator", "smooth"]
