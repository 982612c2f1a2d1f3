"""How an observation may differ from its model: by the baseline's noise, and by scatter.

Each part is a covariance of the bins for a standard deviation of 1. Only differences between
neighbouring bins are ever used, so the baseline's level plays no part.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import Bounds, minimize

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sensor.constants import (
    BASELINE_PART,
    CORRELATION_TIME,
    LEAST_STRAY,
    SCATTER,
    SHAPE_MEMORY,
    Prior,
)
from benchtwin.estimation.sensor.observation import Observation

Parts = dict[str, Floats]


def noise_parts(seen: Observation, exposure_s: float) -> Parts:
    """The parts that do not grow with the response, white noise aside."""
    time_s, correlation_s = seen.time_s, CORRELATION_TIME * exposure_s
    apart_s, product = np.abs(time_s[:, None] - time_s), time_s[:, None] * time_s
    nearer_s = np.minimum.outer(np.abs(time_s), np.abs(time_s))
    averaged = (1 + seen.width_s / (2 * correlation_s)) ** -0.5
    # A relative drift shrinks with the signal: a current that has all but stopped drifts no more.
    size = np.where(time_s > 0, 1 + seen.response, 1) if seen.is_relative else np.ones(len(time_s))
    sizes, same_side = size[:, None] * size, product > 0
    return {
        "correlated": averaged[:, None] * averaged * np.exp(apart_s / -correlation_s),
        "walk": sizes * same_side * nearer_s,
        "slope": sizes * product,
        "slope_walk": sizes * same_side * nearer_s**2 * (nearer_s / 3 + apart_s / 2),
        "step": seen.is_exposed[:, None] * seen.is_exposed,
    }


def shape_parts(seen: Observation, expected: Floats) -> Parts:
    """The parts that bend an `expected` response: smoothly, in ripples, and bin by bin."""
    time_s, is_exposed = seen.time_s, seen.is_exposed
    size = (expected - expected[seen.before - 1]) * is_exposed
    sizes, peak = size[:, None] * size, np.abs(size).max()
    log_time = np.log(np.maximum(time_s, 1e-9)) / SHAPE_MEMORY
    apart = np.abs(log_time[:, None] - log_time)
    rises = (expected[1:] - expected[:-1]) / np.maximum(time_s[1:] - time_s[:-1], 1e-9)
    speed = np.concatenate([[0], (rises[1:] + rises[:-1]) / 2, rises[-1:]]) * (time_s > 0)
    parts = {
        "shape": sizes * np.exp(apart**2 / -2),
        "ripple": sizes * np.exp(-apart),
        "stray": np.diag(peak**2 * (seen.count @ is_exposed) * is_exposed / seen.count),
        "delay_s": speed[:, None] * speed,
    }
    if time_s[-1] > seen.duration_s:
        flushed, turns = peak * (time_s > seen.duration_s), time_s / seen.duration_s
        parts["recovery"] = flushed[:, None] * flushed * np.exp(-np.abs(turns[:, None] - turns))
    return parts


def combined(parts: Parts, sds: Mapping[str, float]) -> Floats:
    return np.asarray(sum(sds[name] ** 2 * part for name, part in parts.items()))


def white_part(seen: Observation) -> Floats:
    return np.diag(seen.white**2 / seen.count)


def whitener(covariance: Floats) -> Floats:
    """The matrix that turns bins into independent errors of size 1: a row for each but the first.

    Each row tells how a bin differs from what the bins before it predict.
    """
    inverse_root, _ = _inverse_root(_of_differences(covariance))
    matrix = np.zeros((len(inverse_root), len(covariance)))
    matrix[:, 1:] = inverse_root
    matrix[:, :-1] -= inverse_root
    return matrix


def without_baseline(seen: Observation, noise: Floats) -> Floats:
    """The response less the baseline that its first bins lead one to expect."""
    covariance, rises, known = _of_differences(noise), np.diff(seen.response), seen.before - 1
    drift = covariance[known:, :known] @ np.linalg.solve(covariance[:known, :known], rises[:known])
    baseline = seen.response[known] + np.cumsum(drift)
    earlier = seen.response[: seen.before] - baseline[0]
    return np.append(earlier, seen.response[seen.before :] - baseline)


def priors(white: float, exposure_s: float) -> dict[str, Prior]:
    """The prior of each part's standard deviation, in seconds and the response's unit."""
    powers = {"correlated": 0, "step": 0, "walk": 0.5, "slope": 1, "slope_walk": 1.5}
    typical, log_sd = BASELINE_PART
    found = {name: Prior(typical * white / exposure_s**n, log_sd) for name, n in powers.items()}
    delay = SCATTER["delay_s"]
    return found | SCATTER | {"delay_s": delay._replace(typical=delay.typical * exposure_s)}


def fit_parts(
    seen: Sequence[Observation],
    residuals: Sequence[Floats],
    parts: Sequence[Parts],
    prior: Mapping[str, Prior],
    *guesses: Mapping[str, float],
) -> dict[str, float]:
    """The likeliest standard deviation of each part, sought from each guess."""
    centre, spread = np.array([(np.log(each.typical), each.log_sd) for each in prior.values()]).T
    cases = []
    for each, residual, own in zip(seen, residuals, parts, strict=True):
        white = white_part(each)
        stack = _of_differences(np.array([own.get(name, 0 * white) for name in prior]))
        cases.append((np.diff(residual), _of_differences(white), stack.reshape(len(prior), -1)))

    def cost(log_sds: Floats) -> tuple[float, Floats]:
        variances, offsets = np.exp(2 * log_sds), (log_sds - centre) / spread
        total, gradient = offsets @ offsets / 2, offsets / spread
        for residual, white, stack in cases:
            root, log_size = _inverse_root(white + (variances @ stack).reshape(white.shape))
            errors = root @ residual
            pull = errors @ root
            total += errors @ errors / 2 + log_size
            gradient += variances * (stack @ (root.T @ root - pull[:, None] * pull).ravel())
        return total / len(cases), gradient / len(cases)

    starts = np.log([[guess[name] for name in prior] for guess in guesses])
    bounds = Bounds(centre - 4 * spread, centre + 4 * spread)
    found = (
        minimize(cost, start, jac=True, bounds=bounds, options={"maxfun": 40, "gtol": 0.03})
        for start in starts
    )
    best = min(found, key=lambda each: each.fun)
    sds = dict(zip(prior, np.exp(best.x).tolist(), strict=True))
    sds["stray"] = max(sds["stray"], LEAST_STRAY * sds.get("shape", 0))
    return sds


def _of_differences(covariance: Floats) -> Floats:
    rows = covariance[..., 1:, :] - covariance[..., :-1, :]
    return rows[..., 1:] - rows[..., :-1]


def _inverse_root(covariance: Floats) -> tuple[Floats, float]:
    """The inverse of the Cholesky factor, and the logarithm of the factor's determinant."""
    # Rounding could otherwise make a covariance of nearly noiseless readings indefinite.
    covariance.flat[:: len(covariance) + 1] += 1e-13 * covariance.trace()
    root, _ = lapack.dpotrf(covariance, lower=True)
    return lapack.dtrtri(root, lower=True)[0], float(np.log(root.diagonal()).sum())
