"""What all methods for MOX sensors share."""

from collections.abc import Mapping, Sequence

import numpy as np

from benchtwin.errors import InputError, unknown
from benchtwin.estimation.estimator import Estimator
from benchtwin.estimation.mox.calibration import MoxCalibration


class ArrayEstimator(Estimator):
    """One concentration from the named `sensors` of a calibration, by default all of them."""

    def __init__(
        self,
        calibration: MoxCalibration,
        sensors: Sequence[str] | None = None,
        more_columns: Mapping[str, str] | None = None,
        more_inputs: Sequence[str] = (),
    ) -> None:
        names = list(calibration.sensors if sensors is None else sensors)
        for name in names:
            if name not in calibration.sensors:
                raise unknown("sensor of the calibration", name, calibration.sensors)
        if not names or len(set(names)) < len(names):
            raise InputError("name at least one sensor, and each only once.")
        columns = dict.fromkeys(["concentration", "concentration_sd"], calibration.unit)
        super().__init__(
            columns={**columns, "p_rise": "", **(more_columns or {})},
            findings={"concentration": "concentration"},
            inputs=[*names, *more_inputs],
        )
        self._sensors = {name: calibration.sensors[name] for name in names}

    def _compile(self) -> None:
        """Take no readings, so that the kernels compile now and not in the middle of a run."""
        readings, out = np.empty((0, len(self.inputs))), np.empty((0, len(self.columns)))
        self._advance(np.empty(0), readings, out)
