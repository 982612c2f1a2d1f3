"""The standard deviation of a fused estimate, and how the calibration sizes it."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.mox.calibration import ErrorModel
from benchtwin.estimation.mox.fusion import Fused


def standard_deviation(fused: Fused, error: ErrorModel, array_size: int) -> Floats:
    """It widens as sensors drop out of the array, by `error.alone` when one is left."""
    shares = np.array([error.floor, error.relative, error.lag, error.filter]) ** 2
    lost = (array_size / np.maximum(fused.sensors, 1) - 1) / max(array_size - 1, 1)
    variance = shares @ _parts(fused) * (1 + lost * (error.alone**2 - 1))
    return np.asarray(np.sqrt(variance + fused.disagreement**2))


def size_errors(fused: Fused, each_alone: Sequence[Fused], reference: Floats) -> ErrorModel:
    """The likeliest shares of each kind of error, scaled so that 1.96 sd hold 95 % of them."""
    is_scored = np.isfinite(fused.concentration - reference)
    squares, parts = (fused.concentration - reference)[is_scored] ** 2, _parts(fused)[:, is_scored]
    units = squares.mean() / parts.mean(axis=1)

    def surprise(logs: Floats) -> float:
        variance = (units * np.exp(logs)) @ parts
        return float(np.mean(np.log(variance) + squares / variance))

    def widening(estimates: Sequence[Fused]) -> float:
        errors = [(e.concentration - reference) / np.sqrt(shares @ _parts(e)) for e in estimates]
        return float(np.nanquantile(np.abs(errors), 0.95)) / 1.96

    shares = units * np.exp(minimize(surprise, np.full(4, -1.0), bounds=[(-9, 3)] * 4).x)
    floor, relative, lag, of_filter = (widening([fused]) * np.sqrt(shares)).tolist()
    alone = max(widening(each_alone) / widening([fused]), 1)
    return ErrorModel(floor=floor, relative=relative, lag=lag, filter=of_filter, alone=alone)


def _parts(fused: Fused) -> Floats:
    value = fused.concentration
    return np.array([np.ones(len(value)), value, value - fused.lagging, fused.filter_sd]) ** 2
