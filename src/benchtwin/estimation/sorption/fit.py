"""The posterior of one curve's parameters, averaged over hypotheses on the drift and the noise."""

import math
from typing import NamedTuple

import numpy as np

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.sorption import constants
from benchtwin.estimation.sorption.curves import PARAMETER, Curve, Layout, lay_out, linearise
from benchtwin.estimation.sorption.history import History, Records
from benchtwin.estimation.sorption.regression import Noise, Posterior, regress
from benchtwin.estimation.sorption.whitening import STATE, Whitened, whiten

BASELINE = np.dtype(
    [(name, float) for name in ("time_s", "level", "slope", "curvature", "slope_variance")]
)


class Fit(NamedTuple):
    log_evidence: float
    best: int
    """The likeliest hypothesis."""
    scores: Floats
    """Each hypothesis's log evidence with its prior; -inf for one that was not tried."""
    freedom: float
    """The noise's degrees of freedom."""
    mean: Floats
    covariance: Floats


class _Linearised(NamedTuple):
    """The curve as a linear regression, about the parameters' present values."""

    history: History
    layout: Layout
    priors: Records
    """Of the unknowns."""
    columns: Floats


class _Trials(NamedTuple):
    """A row for each hypothesis."""

    hypotheses: Records
    log_likelihoods: Floats
    scores: Floats
    freedoms: Floats
    steps: Floats
    covariances: Floats


@kernel
def fit(
    history: History, curve: Curve, noise: Noise, baseline: Records, hypotheses: Records, best: int
) -> Fit:
    """Take Gauss-Newton steps under the `best` hypothesis so far, then weigh all of them.

    The curve's parameters, the `noise` and each coating's `baseline` are left as the best
    hypothesis has them.
    """
    layout, count = lay_out(curve, len(baseline)), len(hypotheses)
    size = len(layout.unknowns)
    priors = np.empty(size, PARAMETER)
    for u in range(size):
        priors[u] = curve.parameters[layout.unknowns[u]]
    columns = np.empty((len(history.bins), len(layout.coating)))
    linear = _Linearised(history, layout, priors, columns)
    trials = _Trials(
        hypotheses=hypotheses,
        log_likelihoods=np.empty(count),
        scores=np.empty(count),
        freedoms=np.empty(count),
        steps=np.empty((count, size)),
        covariances=np.empty((count, size, size)),
    )
    last_step, damping, reach = np.zeros(size), 1.0, 0.0
    for steps_left in range(constants.MOST_STEPS - 1, -1, -1):
        linearise(history, curve, layout, columns)
        best, reach = _try(linear, noise, baseline, trials, best, steps_left > 0)
        if not (reach and steps_left):
            break
        step, onward = trials.steps[best], 0.0
        for u in range(size):
            onward += step[u] * last_step[u] / priors[u].stride ** 2
        damping = damping / 2 if onward < 0 else min(constants.STEP_RECOVERY * damping, 1.0)
        for u in range(size):
            last_step[u] = step[u]
            priors[u].value += step[u] * damping / max(reach, 1.0)
            curve.parameters[layout.unknowns[u]].value = priors[u].value
    return _average(curve.parameters, linear, trials, best, not reach)


@kernel
def _try(
    linear: _Linearised,
    noise: Noise,
    baseline: Records,
    trials: _Trials,
    first: int,
    may_step: bool,
) -> tuple[int, float]:
    """Try the `first` hypothesis and, unless it calls for another step, all that show promise.

    Returns the best, and the `_reach` of its step.
    """
    (history, layout, priors, columns), hypotheses = linear, trials.hypotheses
    whitened = Whitened(
        np.empty(columns.shape), np.empty(columns.shape), np.empty(columns.shape[1], STATE)
    )
    trial_noise = Noise(np.empty(noise.estimate.shape), noise.earlier, noise.floor)
    _copy(noise.estimate, trial_noise.estimate)
    trials.scores.fill(-math.inf)
    trials.log_likelihoods.fill(-math.inf)
    live_coatings = 0
    for floor in noise.floor:
        live_coatings += floor != constants.SILENT_VARIANCE
    best, reach = first, 0.0
    for turn in range(-1, len(hypotheses)):
        h = first if turn < 0 else turn  # The rest follow in the order of their ladders.
        if turn == first or not (h == first or _shows_promise(trials, h, first, best)):
            continue
        posterior = Posterior(trials.steps[h], trials.covariances[h])
        log_variances, slope_variance = whiten(history, columns, hypotheses[h], whitened)
        log_evidence, trials.freedoms[h] = regress(
            history.bins, whitened, layout, priors, trial_noise, posterior
        )
        trials.log_likelihoods[h] = log_evidence - live_coatings * log_variances / 2
        trials.scores[h] = score = trials.log_likelihoods[h] + hypotheses[h].log_prior
        if score > -math.inf and score >= trials.scores[best]:
            best, reach = h, _reach(priors, posterior)
            _copy(trial_noise.estimate, noise.estimate)
            _find_baseline(linear, whitened.states, posterior, baseline)
            for c in range(len(baseline)):
                baseline[c].slope_variance += slope_variance * noise.estimate[c, c]
        if h == first and reach and may_step:
            break
    return best, reach


@kernel
def _shows_promise(trials: _Trials, h: int, first: int, best: int) -> bool:
    """Whether the likelihood is still rising up this ladder, or is high enough for `h` to count."""
    hypotheses, likelihoods = trials.hypotheses, trials.log_likelihoods
    milder = h - hypotheses[h].rows_to_milder
    below = milder - hypotheses[milder].rows_to_milder
    if milder in (below, first):  # There is no trend to go by.
        return True
    least = trials.scores[best] - constants.NEGLIGIBLE_LOG_ODDS
    is_rising: bool = likelihoods[milder] > likelihoods[below]
    return is_rising or likelihoods[milder] + hypotheses[h].log_prior > least


@kernel
def _reach(priors: Records, posterior: Posterior) -> float:
    """The step's length in strides, or 0 if the curve is as good as linear over it."""
    longest, is_curved, is_far = 1e-9, False, False
    for u in range(len(priors)):
        if priors[u].stride < math.inf:
            is_curved = True
            longest = max(longest, abs(posterior.step[u]) / priors[u].stride)
        is_far |= posterior.step[u] ** 2 > posterior.covariance[u, u]
    return longest if is_curved and (is_far or longest > constants.LINEAR_STRIDES) else 0.0


@kernel
def _find_baseline(
    linear: _Linearised, states: Records, posterior: Posterior, out: Records
) -> None:
    """Each coating's line, plus the drift that the filter finds in its residuals."""
    history, layout, priors, _ = linear
    coatings, now_s, step = len(out), history.bins[len(history.bins) - 1].time_s, posterior.step
    for c in range(coatings):
        level, slope = c, coatings + c
        out[c].time_s, out[c].curvature = now_s, 0.0
        out[c].slope = priors[slope].value + step[slope]
        out[c].level = priors[level].value + step[level] + out[c].slope * now_s
        out[c].slope_variance = posterior.covariance[slope, slope]
    for q in range(len(states)):
        weight = 1.0 if q < coatings else -step[layout.unknown[q]]
        baseline = out[layout.coating[q]]
        baseline.level += weight * states[q].level
        baseline.slope += weight * states[q].slope
        baseline.curvature += weight * states[q].curvature


@kernel
def _average(
    parameters: Records, linear: _Linearised, trials: _Trials, best: int, has_converged: bool
) -> Fit:
    """The moments of the hypotheses' mixture. The parameters take the best one's last step."""
    unknowns, scores, steps = linear.layout.unknowns, trials.scores, trials.steps
    mean, covariance = np.empty(len(parameters)), np.zeros((len(parameters), len(parameters)))
    if scores[best] == -math.inf:
        mean.fill(math.nan)
        return Fit(-math.inf, best, scores, 0.0, mean, covariance)
    weights, total = np.empty(len(scores)), 0.0
    for h in range(len(scores)):
        weights[h] = math.exp(scores[h] - scores[best])
        total += weights[h]
    step = np.zeros(len(unknowns))
    for h in range(len(scores)):
        weights[h] /= total
        for u in range(len(unknowns) if weights[h] else 0):
            step[u] += weights[h] * steps[h, u]
    for h in range(len(scores)):
        if not weights[h]:
            continue
        freedom = max(trials.freedoms[h], 2.5)
        student = freedom / (freedom - 2)  # The variance of Student's t.
        own = _inflated(trials.covariances[h], linear.priors, trials.hypotheses[h].inflation)
        for u in range(len(unknowns)):
            for v in range(len(unknowns)):
                apart = (steps[h, u] - step[u]) * (steps[h, v] - step[v])
                covariance[unknowns[u], unknowns[v]] += weights[h] * (student * own[u, v] + apart)
    for p in range(len(parameters)):
        mean[p] = parameters[p].value
    if has_converged:  # Otherwise a step from here cannot be trusted.
        for u in range(len(unknowns)):
            mean[unknowns[u]] += step[u]
            parameters[unknowns[u]].value += steps[best, u]
    log_evidence = scores[best] + math.log(total)
    return Fit(log_evidence, best, scores, trials.freedoms[best], mean, covariance)


@kernel
def _inflated(covariance: Floats, priors: Records, factor: float) -> Floats:
    """C with its part that is due to the noise, C - C inv(prior) C, multiplied by the factor."""
    size = len(priors)
    inflated = np.empty((size, size))
    for u in range(size):
        for v in range(size):
            inflated[u, v] = factor * covariance[u, v]
        for w in range(size):
            share = (factor - 1) * covariance[u, w] / priors[w].sd ** 2
            for v in range(size):
                inflated[u, v] -= share * covariance[w, v]
    return inflated


@kernel
def _copy(source: Floats, target: Floats) -> None:
    """Numba takes seconds to compile an assignment of slices."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
