"""The models that compete during an exposure, and during a flush."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from benchtwin.estimation.coating_calibration import Inlet
from benchtwin.estimation.compiled import Floats, Record
from benchtwin.estimation.film import NO_MIXING_S, Loads, turning_time_s, uptake
from benchtwin.estimation.sorption import constants
from benchtwin.estimation.sorption.curves import CORRECTION, CREEP, TERM, signal_at
from benchtwin.estimation.sorption.hypotheses import DRIFTS
from benchtwin.estimation.sorption.model import Model, Shape


@dataclass(frozen=True)
class Sensor:
    """What is known beforehand. Tables have a row per coating and a column per analyte."""

    gain: Floats
    """The signal for one unit of amplitude."""
    log_gain_sd: Floats
    tau_s: Floats
    """NaN if unknown."""
    log_tau_sd: Floats
    desorption_tau_s: Floats
    """NaN if it is the same."""
    log_desorption_tau_sd: Floats
    inlet: Inlet
    shape_priors: tuple[float, float]
    """That the sample is late, and that the response has another shape."""


def exposure_models(sensor: Sensor, before: Model, start_s: float, inlet: Inlet) -> list[Model]:
    """The models of an exposure, with the expected shape first.

    Each is the model from `before` it, plus a term for each coating and analyte.
    """
    expected = before.branch(Shape.EXPECTED)
    expected.log_prior, expected.was_straight = 0.0, DRIFTS[before.drift].is_nearly_straight
    expected.first_rising = len(before.terms)
    coatings, analytes = sensor.gain.shape
    zero = expected.add_parameter(0.0)
    step = {"start_s": start_s, "turn_s": -math.inf, "film": 0.0, "cell": 0.0, "supply": 1.0} | {
        "delay": expected.add_parameter(inlet.delay_s),
        "log_mixing": expected.add_parameter(math.log(max(inlet.mixing_s, NO_MIXING_S))),
        "log_gain": zero,
        "log_desorption_tau": zero,
    }
    amplitudes = [expected.add_parameter(0.0, math.inf) for _ in range(analytes)]
    for c, k in product(range(coatings), range(analytes)):
        if math.isnan(sensor.tau_s[c, k]):
            log_tau = expected.add_log_time(*constants.UNKNOWN_LOG_TAU)
        else:
            log_tau = expected.add_logarithm(math.log(sensor.tau_s[c, k]), sensor.log_tau_sd[c, k])
        own = {"coating": c, "analyte": k, "gain": sensor.gain[c, k], "log_tau": log_tau}
        if coatings > 1:  # One coating's readings say nothing of its sensitivity.
            own["log_gain"] = expected.add_logarithm(0.0, sensor.log_gain_sd[c, k])
        expected.add_term(**step | own, amplitude=amplitudes[k])
    if len(before.terms):
        _join_leftovers(sensor, expected, start_s + inlet.delay_s)

    late_prior, other_prior = sensor.shape_priors
    late = _late(expected.branch(Shape.LATE, late_prior), inlet)
    others = [
        _other(expected.branch(Shape.OTHER, other_prior / len(constants.OTHER_SHAPES)), *shape)
        for shape in constants.OTHER_SHAPES
    ]
    expected.log_prior = math.log(1 - late_prior - other_prior)
    return [expected, late, *others]


def _join_leftovers(sensor: Sensor, model: Model, arrival_s: float) -> None:
    """Give what is left of an analyte and what comes in the same time constants, as one load."""
    terms = model.terms
    for left in np.flatnonzero(np.isfinite(sensor.desorption_tau_s)).tolist():
        rising = model.first_rising + left
        terms["log_tau"][left] = terms["log_tau"][rising]
        terms["log_desorption_tau"][rising] = terms["log_desorption_tau"][left]
        terms["turn_s"][[left, rising]] = arrival_s
        model.refills += ((left, rising),)


def _late(late: Model, inlet: Inlet) -> Model:
    """Make the delay and the mixing time unknown."""
    rising = late.rising_terms
    rising["delay"] = late.add_delay(inlet.delay_s)
    if inlet.mixing_s:
        rising["log_mixing"] = late.add_logarithm(math.log(inlet.mixing_s), 1.0)
    else:
        rising["log_mixing"] = late.add_log_time(*constants.UNKNOWN_LOG_MIXING)
    return late


def _other(other: Model, size: float, is_late: bool) -> Model:
    """Add faster lags and a creep to each coating, of about this share of its response."""
    if is_late:
        other.rising_terms["delay"] = other.add_delay(other.delay_s)
    step = {name: other.terms[-1][name] for name in TERM.names or ()}
    step["log_gain"] = step["log_desorption_tau"] = other.add_parameter(0.0)
    step["turn_s"] = -math.inf
    lags = [(CORRECTION, share, 1.0, size) for share in constants.OTHER_LAGS]
    # The creep's gain makes its amplitude the distance that it has come by now.
    creep = (CREEP, constants.CREEP_LAG, constants.CREEP_LAG, constants.CREEP_SIZE * size)
    for role, share, gain, sd in [*lags, creep]:
        lag = step | {"analyte": role, "gain": gain, "log_tau": other.add_log_time(share, 0.0)}
        for c in range(step["coating"] + 1):
            other.add_term(**lag | {"coating": c, "amplitude": other.add_amplitude(c, sd)})
    return other


def with_substitute(exposed: Model, analyte: int, other: Sensor, compound: int) -> Model:
    """A copy in which an analyte responds as one of the `other` sensor's does."""
    swapped = exposed.branch()
    rising, priors = swapped.rising_terms, swapped.parameters
    is_own = rising["analyte"] == analyte
    log_taus = rising["log_tau"][is_own]
    rising["gain"][is_own] = other.gain[:, compound]
    priors["value"][log_taus] = priors["mean"][log_taus] = np.log(other.tau_s[:, compound])
    priors["sd"][log_taus] = other.log_tau_sd[:, compound]
    return swapped


def flush_models(sensor: Sensor, exposed: Model, now_s: float) -> list[Model]:
    """Models that start afresh at `now_s`, knowing the noise, the slope and what is sorbed.

    In the first the films give everything back as expected. In the second they may not.
    """
    coatings, baseline = len(sensor.gain), exposed.baseline
    reversible = Model(coatings)
    reversible.noise, reversible.earlier_noise = exposed.noise.copy(), exposed.noise.copy()
    reversible.colours, reversible.baseline = exposed.colours, baseline.copy()
    line = [*baseline["level"] - baseline["slope"] * now_s, *baseline["slope"]]
    reversible.parameters["value"] = reversible.parameters["mean"] = line
    reversible.parameters["sd"][coatings:] = np.sqrt(baseline["slope_variance"])
    for term in exposed.terms[(exposed.terms["supply"] > 0) & (exposed.terms["analyte"] >= 0)]:
        _add_leftover(reversible, sensor, exposed, term, now_s)
    lasting = reversible.branch(Shape.OTHER, constants.LASTING_PRIOR)
    amplitudes, priors = lasting.terms["amplitude"], lasting.parameters
    priors["sd"][amplitudes] += np.abs(priors["mean"][amplitudes])
    priors["sd"][lasting.terms["log_desorption_tau"]] += 1.0
    priors["sd"][coatings : 2 * coatings] = math.inf
    return [reversible, lasting]


def _add_leftover(flush: Model, sensor: Sensor, exposed: Model, term: Record, now_s: float) -> None:
    """Add a term for the desorption of what the rising `term`'s analyte has left in its film."""
    c, k, values = term["coating"], term["analyte"], exposed.parameters["value"]
    log_tau, mixing_s = values[term["log_tau"]], math.exp(values[term["log_mixing"]])
    log_tau_sd = math.sqrt(exposed.covariance[term["log_tau"], term["log_tau"]])
    sorbed, sorbed_sd = _sorbed(exposed, c, k, now_s)
    steady = term["gain"] * math.exp(values[term["log_gain"]]) * values[term["amplitude"]]
    since_s = max(now_s - term["start_s"] - values[term["delay"]], 0.0)
    cell = -steady * math.expm1(-since_s / mixing_s)
    if math.isfinite(desorption_tau_s := sensor.desorption_tau_s[c, k]):
        # The film goes on filling until the cell has less than it does. Count that from the start.
        loads, tau_s = Loads(sorbed, cell, 0.0), math.exp(log_tau)
        if math.isfinite(turn_s := turning_time_s(loads, tau_s, mixing_s)):
            sorbed += uptake(loads, turn_s, 0.0, tau_s, mixing_s)
            sorbed -= uptake(loads, turn_s, 0.0, desorption_tau_s, mixing_s)
        log_tau, log_tau_sd = math.log(desorption_tau_s), sensor.log_desorption_tau_sd[c, k]
    zero = flush.add_parameter(0.0)
    flush.add_term(
        coating=c,
        analyte=k,
        amplitude=flush.add_parameter(sorbed, sorbed_sd),
        log_gain=zero,
        log_tau=zero,
        log_desorption_tau=flush.add_logarithm(log_tau, log_tau_sd),
        delay=zero,
        log_mixing=flush.add_parameter(math.log(mixing_s)),
        gain=1.0,
        start_s=now_s,
        turn_s=math.inf,
        film=1.0,
        cell=cell * sorbed / (sorbed**2 + sorbed_sd**2 or 1.0),
        supply=0.0,
    )


def _sorbed(model: Model, coating: int, analyte: int, time_s: float) -> tuple[float, float]:
    """An analyte's part of a signal, and its sd. Corrections count towards the first analyte."""
    owners = (analyte,) if analyte else (analyte, CORRECTION)
    terms = [t for t in model.terms if t["coating"] == coating and t["analyte"] in owners]
    nudged, gradient = model.parameters.copy(), np.zeros(len(model.parameters))
    signal = sum(signal_at(term, nudged, time_s) for term in terms)
    for p in np.flatnonzero(model.covariance.diagonal() > 0):
        nudge = min(1e-3 * math.sqrt(model.covariance[p, p]), 1e-3 * nudged["stride"][p])
        nudged["value"][p] += nudge
        gradient[p] = (sum(signal_at(term, nudged, time_s) for term in terms) - signal) / nudge
        nudged["value"][p] = model.parameters["value"][p]
    return signal, math.sqrt(abs(gradient @ model.covariance @ gradient))


def share_kept(contenders: list[Model]) -> float:
    """The share of the last sample that the films may still hold; 0 after a clean flush."""
    flushed = contenders[0]
    if len(contenders) > 1 or flushed.shape is Shape.EXPECTED:
        return 0.0
    amplitudes = flushed.terms["amplitude"]
    sorbed = flushed.parameters["mean"][amplitudes].sum()
    sd = math.sqrt(abs(flushed.covariance[np.ix_(amplitudes, amplitudes)].sum()))
    kept = math.hypot(sorbed - flushed.mean[amplitudes].sum(), sd)
    return min(kept / abs(sorbed), 1.0) if abs(sorbed) > 2 * sd else 0.0
