"""The linear Kalman filter, and the steps that every other filter is built from."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from benchtwin.errors import InputError
from benchtwin.estimation.compiled import Floats, Record, inlined, kernel, specialised
from benchtwin.estimation.estimator import TIMES_MUST_ADVANCE, Estimator


@inlined
def predict(mean: Floats, covariance: Floats, transition: Floats, scratch: Floats) -> None:
    """x = F x and P = F P F', in place. The caller adds Q. `scratch` has the shape of P."""
    size = len(mean)
    for i in range(size):
        scratch[0, i] = mean[i]
    for i in range(size):
        total = 0.0
        for k in range(size):
            total += transition[i, k] * scratch[0, k]
        mean[i] = total
    propagate(covariance, transition, scratch)


@inlined
def propagate(covariance: Floats, jacobian: Floats, scratch: Floats) -> None:
    """P = F P F', in place: all of the prediction that an extended filter shares."""
    size = len(covariance)
    for i in range(size):
        for j in range(size):
            total = 0.0
            for k in range(size):
                total += jacobian[i, k] * covariance[j, k]
            scratch[i, j] = total
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for k in range(size):
                total += scratch[i, k] * jacobian[j, k]
            covariance[i, j] = covariance[j, i] = total


@inlined
def correct(
    mean: Floats,
    covariance: Floats,
    observation: Floats,
    innovation: float,
    noise_variance: float,
    scratch: Floats,
) -> float:
    """Take one value into x and P, in place, and return the variance of its innovation.

    `scratch` has at least two rows. P takes Joseph's form, which a vague prior cannot break.
    """
    size = len(mean)
    variance = noise_variance
    for i in range(size):
        total = 0.0
        for k in range(size):
            total += covariance[i, k] * observation[k]
        scratch[0, i] = total
        variance += observation[i] * total
    for i in range(size):
        gain = scratch[1, i] = scratch[0, i] / variance
        mean[i] += gain * innovation
        # Zero, but for the rounding of P - K H P.
        leftover = -gain * noise_variance
        for k in range(size):
            covariance[i, k] -= gain * scratch[0, k]
            leftover += covariance[i, k] * observation[k]
        for k in range(i + 1):
            covariance[i, k] = covariance[k, i] = covariance[i, k] - leftover * scratch[1, k]
    return variance


@kernel
def correct_scalar(
    mean: float, variance: float, innovation: float, noise_variance: float
) -> tuple[float, float]:
    """`correct` for a single state that is read directly: its new mean and variance."""
    gain = variance / (variance + noise_variance) if variance > 0 else 0.0
    return mean + gain * innovation, variance * (1 - gain)


def gaussian_dtype(size: int) -> np.dtype[np.void]:
    """A state's `mean` and `covariance` as a record, whose loops the compiler can unroll."""
    return np.dtype([("mean", float, (size,)), ("covariance", float, (size, size))], align=True)


@kernel
def mix(out: Record, one: Record, other: Record, share: float) -> None:
    """Give `out`, which may be either, the moments of a mixture with this `share` of `other`."""
    size, rest = len(out.mean), 1 - share
    for i in range(size):
        for j in range(size):
            spread = (other.mean[i] - one.mean[i]) * (other.mean[j] - one.mean[j])
            of_other = other.covariance[i, j] + rest * spread
            out.covariance[i, j] = rest * one.covariance[i, j] + share * of_other
    for i in range(size):
        out.mean[i] = one.mean[i] + share * (other.mean[i] - one.mean[i])


class KalmanFilter(Estimator):
    """The filter for x' = F x + v and y = H x + w, with a column for each state and its `_sd`.

    `observation`, H, has a row for each value of a reading, and `noise_variance` an entry: their
    noises are independent. Each reading is one step, whatever its time, so give NaN for one that
    was missed. `mean` and `covariance` describe the state one step before the first reading.
    """

    def __init__(
        self,
        *,
        transition: ArrayLike,
        process_covariance: ArrayLike,
        observation: ArrayLike,
        noise_variance: ArrayLike,
        mean: ArrayLike,
        covariance: ArrayLike,
        states: Sequence[str] | None = None,
        inputs: Sequence[str] | None = None,
    ) -> None:
        size, values = np.size(mean), np.size(noise_variance)
        noise = _matrix("noise_variance", noise_variance, 1, values)[0]
        if not (size and values and (noise > 0).all()):
            raise InputError("`mean` needs a state, and `noise_variance` must be above zero.")
        self._model = _record(
            mean=_matrix("mean", mean, 1, size)[0],
            covariance=_covariance("covariance", covariance, size),
            transition=_matrix("transition", transition, size, size),
            process_covariance=_covariance("process_covariance", process_covariance, size),
            observation=_matrix("observation", observation, values, size),
            noise_variance=noise,
            scratch=np.zeros((size + 1, size)),
        )
        self._estimate = np.empty(2 * size)
        states = _names("states", states, "x", size)
        super().__init__(
            columns={state + part: None for state in states for part in ("", "_sd")},
            findings={state: state for state in states},
            inputs=() if inputs is None and values == 1 else _names("inputs", inputs, "y", values),
        )
        self._is_scalar = values == 1
        self._take_value: Callable[..., None] | None = None

    @property
    def mean(self) -> Floats:
        return np.array(self._model["mean"][0])

    @property
    def covariance(self) -> Floats:
        return np.array(self._model["covariance"][0])

    def update(self, t: float, y: ArrayLike) -> dict[str, float]:
        # A lone number needs none of the arrays that `_advance` takes, which cost more than a step.
        if not (self._is_scalar and isinstance(y, float)):
            return super().update(t, y)
        if not self._last_time_s <= t < math.inf:
            raise InputError(TIMES_MUST_ADVANCE)
        if self._take_value is None:
            self._take_value = specialised(_filter_one, self._model, 0.0, self._estimate)
        self._take_value(self._model, y, self._estimate)
        return self._publish(t, self._estimate.tolist())

    def _advance(self, time_s: Floats, readings: Floats, out: Floats) -> None:
        _filter_all(self._model, readings, out)

    def __getstate__(self) -> dict[str, object]:
        """Machine code cannot be pickled."""
        return vars(self) | {"_take_value": None}


def _record(**arrays: Floats) -> NDArray[np.void]:
    """Arrays as one argument, cheap to pass, whose sizes the compiler knows and unrolls."""
    fields = [(name, float, array.shape) for name, array in arrays.items()]
    return np.array([tuple(arrays.values())], np.dtype(fields, align=True))


@inlined
def _step(model: Record, reading: Floats | tuple[float], estimate: Floats) -> None:
    mean, covariance, scratch = model.mean, model.covariance, model.scratch
    size = len(mean)
    predict(mean, covariance, model.transition, scratch)
    for i in range(size):
        for j in range(size):
            covariance[i, j] += model.process_covariance[i, j]
    for k in range(len(model.noise_variance)):
        observation, innovation = model.observation[k], reading[k]
        for i in range(size):
            innovation -= observation[i] * mean[i]
        if math.isfinite(innovation):
            correct(mean, covariance, observation, innovation, model.noise_variance[k], scratch)
    for i in range(size):
        estimate[2 * i] = mean[i]
        estimate[2 * i + 1] = math.sqrt(max(covariance[i, i], 0.0))


@kernel
def _filter_one(model: NDArray[np.void], value: float, estimate: Floats) -> None:
    _step(model[0], (value,), estimate)


@kernel
def _filter_all(model: NDArray[np.void], readings: Floats, out: Floats) -> None:
    for row in range(len(readings)):
        _step(model[0], readings[row], out[row])


def _matrix(name: str, values: ArrayLike, rows: int, columns: int) -> Floats:
    try:
        matrix = np.array(values, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError(f"`{name}` must be an array of numbers.") from None
    if rows == 1 and matrix.shape[1] == 1:
        matrix = matrix.T
    if matrix.shape != (rows, columns):
        raise InputError(f"`{name}` must have the shape {(rows, columns)}, not {matrix.shape}.")
    if not np.isfinite(matrix).all():
        raise InputError(f"`{name}` must be finite.")
    return matrix


def _covariance(name: str, values: ArrayLike, size: int) -> Floats:
    matrix = _matrix(name, values, size, size)
    rounding = 1e-9 * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > rounding or np.linalg.eigvalsh(matrix)[0] < -rounding:
        raise InputError(f"`{name}` must be symmetric, with no negative eigenvalue.")
    return (matrix + matrix.T) / 2


def _names(what: str, given: Sequence[str] | None, letter: str, count: int) -> list[str]:
    names = [f"{letter}{index}" for index in range(count)] if given is None else list(given)
    if not len(names) == len(set(names) - {f"{name}_sd" for name in names}) == count:
        raise InputError(f"`{what}` needs {count} different name(s), not {names}.")
    return names
