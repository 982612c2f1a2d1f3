"""The models that compete during an exposure, and during a flush."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from benchtwin.estimation.coating_calibration import Inlet
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sorption.curves import CORRECTION, CREEP, NO_MIXING_S, TERM, signal_at
from benchtwin.estimation.sorption.fit import LEVEL, SLOPE, SLOPE_VARIANCE
from benchtwin.estimation.sorption.hypotheses import is_nearly_straight
from benchtwin.estimation.sorption.model import Model, Shape
from benchtwin.estimation.sorption.regression import EARLIER, ESTIMATE

_UNKNOWN_LOG_TAU_SD = 2.0
# A response of another shape is the expected one plus lags of these lengths, as shares of the time
# elapsed. The last is a step, as when the bulk liquid changes.
_OTHER_LAGS = (*2.5 ** -np.arange(1, 7), 1e-4)
# Their typical size as a share of the response, and whether the sample may also be late.
_OTHER_SHAPES = ((0.03, False), (0.3, False), (0.3, True))
# One more lag is so slow that it is a ramp, and has this share of the others' size.
_CREEP_LAG, _CREEP_SIZE = 100.0, 0.2


@dataclass(frozen=True)
class Sensor:
    """What is known beforehand. Tables have a row per coating and a column per analyte."""

    gain: Floats
    """The signal for one unit of amplitude."""
    log_gain_sd: Floats
    tau_s: Floats
    """NaN if unknown."""
    log_tau_sd: Floats
    inlet: Inlet
    late_probability: float
    other_probability: float


def exposure_models(sensor: Sensor, before: Model, start_s: float) -> list[Model]:
    """Each is the model from `before` the exposure, plus a term for each coating and analyte."""
    expected = before.branch(Shape.EXPECTED)
    expected.log_prior, expected.was_straight = 0.0, is_nearly_straight(before.drift)
    expected.first_rising = len(before.terms)
    inlet, (coatings, analytes) = sensor.inlet, sensor.gain.shape
    step = {"start_s": start_s, "sorbed": 0.0, "cell": 0.0, "supply": 1.0} | {
        "delay": expected.add_parameter(inlet.delay_s),
        "log_mixing": expected.add_parameter(math.log(max(inlet.mixing_s, NO_MIXING_S))),
        "log_gain": expected.add_parameter(0.0),
    }
    amplitudes = [expected.add_parameter(0.0, math.inf) for _ in range(analytes)]
    for c, k in product(range(coatings), range(analytes)):
        if math.isnan(sensor.tau_s[c, k]):
            log_tau = expected.add_log_time(0.5, _UNKNOWN_LOG_TAU_SD)
        else:
            log_tau = expected.add_logarithm(math.log(sensor.tau_s[c, k]), sensor.log_tau_sd[c, k])
        own = {"coating": c, "analyte": k, "gain": sensor.gain[c, k], "log_tau": log_tau}
        if coatings > 1:  # One coating's readings say nothing of its sensitivity.
            own["log_gain"] = expected.add_logarithm(0.0, sensor.log_gain_sd[c, k])
        expected.add_term(**step | own, amplitude=amplitudes[k])

    late = _late(expected.branch(Shape.LATE, sensor.late_probability), inlet)
    others = [
        _other(expected.branch(Shape.OTHER, sensor.other_probability / len(_OTHER_SHAPES)), *shape)
        for shape in _OTHER_SHAPES
    ]
    expected.log_prior = math.log(1 - sensor.late_probability - sensor.other_probability)
    return [expected, late, *others]


def _late(late: Model, inlet: Inlet) -> Model:
    rising = slice(late.first_rising, None)
    late.terms["delay"][rising] = late.add_delay(inlet.delay_s)
    if inlet.mixing_s:
        late.terms["log_mixing"][rising] = late.add_logarithm(math.log(inlet.mixing_s), 1.0)
    else:
        late.terms["log_mixing"][rising] = late.add_log_time(0.02, 1.5)
    return late


def _other(other: Model, size: float, is_late: bool) -> Model:
    if is_late:
        other.terms["delay"][other.first_rising :] = other.add_delay(other.delay_s)
    step = {name: other.terms[-1][name] for name in TERM.names or ()}
    step["log_gain"] = other.add_parameter(0.0)
    lags = [(CORRECTION, share, 1.0, size) for share in _OTHER_LAGS]
    # The creep's gain makes its amplitude the distance that it has come by now.
    for role, share, gain, sd in [*lags, (CREEP, _CREEP_LAG, _CREEP_LAG, _CREEP_SIZE * size)]:
        lag = step | {"analyte": role, "gain": gain, "log_tau": other.add_log_time(share, 0.0)}
        for c in range(step["coating"] + 1):
            other.add_term(**lag | {"coating": c, "amplitude": other.add_amplitude(c, sd)})
    return other


def flush_models(sensor: Sensor, exposed: Model, now_s: float) -> list[Model]:
    """Models that start afresh at `now_s`, knowing the noise, the slope and what is sorbed.

    In the first the films give everything back as they took it up. In the second they may not.
    """
    coatings = len(sensor.gain)
    reversible = Model(coatings)
    reversible.noise[ESTIMATE] = reversible.noise[EARLIER] = exposed.noise[ESTIMATE]
    reversible.colour, reversible.baseline = exposed.colour, exposed.baseline.copy()
    level, slope = exposed.baseline[LEVEL], exposed.baseline[SLOPE]
    reversible.parameters["value"] = reversible.parameters["mean"] = [
        *level - slope * now_s,
        *slope,
    ]
    reversible.parameters["sd"][coatings:] = np.sqrt(exposed.baseline[SLOPE_VARIANCE])
    zero = reversible.add_parameter(0.0)
    values, sds = exposed.parameters["value"], np.sqrt(np.abs(exposed.covariance.diagonal()))
    for term in exposed.terms[(exposed.terms["supply"] > 0) & (exposed.terms["analyte"] >= 0)]:
        c, log_tau, log_mixing = term["coating"], term["log_tau"], term["log_mixing"]
        sorbed, sorbed_sd = _sorbed(exposed, c, term["analyte"], now_s)
        steady = term["gain"] * math.exp(values[term["log_gain"]]) * values[term["amplitude"]]
        since_s = max(now_s - term["start_s"] - values[term["delay"]], 0.0)
        cell = -steady * math.expm1(-since_s / math.exp(values[log_mixing]))
        reversible.add_term(
            coating=c,
            analyte=term["analyte"],
            amplitude=reversible.add_parameter(sorbed, sorbed_sd),
            log_gain=zero,
            log_tau=reversible.add_logarithm(values[log_tau], sds[log_tau]),
            delay=zero,
            log_mixing=reversible.add_parameter(values[log_mixing]),
            gain=1.0,
            start_s=now_s,
            sorbed=1.0,
            cell=cell * sorbed / (sorbed**2 + sorbed_sd**2 or 1.0),
            supply=0.0,
        )
    lasting = reversible.branch(Shape.OTHER, 0.05)
    amplitudes, priors = lasting.terms["amplitude"], lasting.parameters
    priors["sd"][amplitudes] += np.abs(priors["mean"][amplitudes])
    priors["sd"][lasting.terms["log_tau"]] += 1.0
    priors["sd"][coatings : 2 * coatings] = math.inf
    return [reversible, lasting]


def _sorbed(model: Model, coating: int, analyte: int, time_s: float) -> tuple[float, float]:
    """An analyte's part of a signal, and its standard deviation. The first has what is no one's."""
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
