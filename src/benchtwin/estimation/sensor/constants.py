"""Every constant of the sensor calibration and its estimator.

Times are shares of the standards' exposure, so one set serves sensors of any speed. "Chosen" marks
a round value that the benchmarks were run with; none is fitted to a data set.
"""

from typing import NamedTuple


class Prior(NamedTuple):
    """Log-normal: the typical value, and the standard deviation of its natural logarithm."""

    typical: float
    log_sd: float


# From readings to bins.
BASELINE_SPAN = 3.0
"""The most baseline that is used. Older readings say little about a drift. Chosen."""
FLUSH_SPAN = 1.5
"""The most of a flush that is fitted. Chosen."""
SWITCH_MARGIN = 0.02
"""The baseline ends this early: a valve disturbs it, and a noted start can be a little late."""
SWITCH_TIME = 0.005
"""Readings this soon after a switch are left out: valves and injections give spikes. Chosen."""
BINS = (12, 24, 12)
"""Before, during and after an exposure; narrow near a switch, where curves bend. Chosen."""
SPIKE_SDS = 5.0
"""A reading this far from its neighbours' median is a spike: one in a million by chance."""
JUMP_SDS = 7.0
"""A baseline begins after its last jump of this size. Heavy-tailed noise stays under it."""
DRIFT_SDS = 3.0
"""An unknown's own drift overrules the standards' by what exceeds this many standard errors."""
FEWEST_READINGS = 3
"""Of an exposure, and for a median."""
READINGS_TO_TELL_NOISE = 30
"""They give its size to about a fifth."""

# Readings that are clipped.
CLIPPED_READINGS, PILE_UP = 5, 3.0
"""So many must equal the extreme, and so many times more than equal another high value."""
REPEATING_SHARE = 0.05
"""If more readings than this equal the one before, `READINGS_TO_TELL_NOISE` must equal the extreme.
A median filter flattens each peak for a dozen readings or so."""
ROUNDING_STEPS = 2.5
"""A quiet signal flickers by one or two of the smallest steps between its readings."""
ABRUPT_SHARE = 0.05
"""Of the height, in the last quarter of the time from halfway to the extreme. A first-order
response rises by more there if it is cut off under 90 %, and by under 2 % if it settles."""

# What is believed before the standards are seen. A rate of 1 is one over the exposure.
RATE = Prior(1.0, 2.5)
"""Of binding at the highest standard, and of release: users expose for as long as that takes."""
SITES_APART = 4.0
"""A second site is believed this much faster, and the first this much slower. Chosen."""
FLUSH_RATIO = Prior(1.0, 2.0)
"""The release in a flush over that during the exposure. Langmuir's kinetics have 1."""
BINDING_ORDER = Prior(1.0, 0.3)
"""Mass action has 1. Freundlich's isotherm and MOX sensors go down to 0.2, so this prior is given
heavy tails: 0.35 is as likely as two standard deviations."""
INLET_TIME = Prior(0.005, 2.5)
"""The delay, and the mixing time: from next to none up to a good part of the exposure."""
STEP_SD = 0.1
"""Of the steps at a switch, as a share of the largest response. Chosen."""
SCATTER = {
    "gain": Prior(0.03, 1.5),
    "level": Prior(0.03, 1.5),
    "shape": Prior(0.02, 2.0),
    "ripple": Prior(0.003, 2.0),
    "stray": Prior(0.001, 2.0),
    "recovery": Prior(0.02, 2.0),
    "delay_s": Prior(0.002, 2.0),
}
"""Pipettes and flow controllers repeat to a few per cent; the priors span 0.1 to 60 %."""
BASELINE_PART = Prior(0.1, 3.0)
"""What each kind of drift, or a step, adds to an exposure, over the noise of one reading."""
CORRELATION_TIME = 0.03
"""Of the correlated noise. Faster noise passes for white, and slower for a random walk."""
SHAPE_MEMORY = 1.5
"""A curve's departure from the model persists over this much of the logarithm of time. Chosen."""
FIRST_SCATTER = {"stray": 0.02, "shape": 0.1, "gain": 0.1, "recovery": 0.2}
"""Lenient weights for the first fit, which finer ones could trap in a false minimum. Chosen."""
PLAIN_SCATTER = Prior(0.1, 2.0)
"""Of each of the few parts that remain where kinetics do not describe the curves."""
LEAST_STRAY = 0.1
"""A curve that misses its model is not trusted in its details either: this share of the smooth
departure counts as patternless. Values from 0.03 to 0.3 did equally well on the measured series."""

# From a curve to a concentration.
REACH = 10.0
"""Levels are sought up to this many times the highest standard."""
EDGE_WIDTH = 0.05
"""Users bracket their samples, so the prior is even among the standards and falls to half at this
relative distance beyond them. A curve that tells nothing then gets their range as its interval."""
OUTSIDE_SDS = 1.645
"""A curve that puts the nearest standard this far away is "above" or "below": 95 %, one-sided."""
MISFIT_FREEDOM = 8.0
"""The calibration's scatter counts as this many bins, against those of a curve that fits badly."""
REFIT_GROWTH = 1.02
"""The estimate is renewed whenever the exposure has grown by this factor."""
PATIENCE = 1 / 3
"""`within` accepts "below" no sooner, since a weak sample can begin to show late."""

# Leaving standards out.
CHECKS = (1 / 27, 1 / 9, 1 / 3, 1.0)
"""When the standards that are left out are estimated. There is no estimate before the first."""
MOST_FOLDS = 8
"""More levels than this are left out several at a time."""
WIDENING = Prior(1.25, 0.6)
"""The true scatter over the fitted one, which is low as the fit takes up some of it. Without a
prior, three standards would say nothing. Chosen on made-up series of five."""
MISS_FREEDOM, MISS_SCALE = 4.0, 0.82
"""The misses are taken as Student's, so that one gross miss cannot ruin the intervals. Fitted to
normal errors, that distribution's scale is this share of their standard deviation."""
LEAST_FREEDOM = 3.0
"""Of the interval's Student distribution. With three standards, the priors add the third."""
NOISE_FREEDOM = 4.0
"""A standard tells this much more of the noise than of the scatter, having a baseline. Chosen."""
LEAST_LOG_DENSITY = -4.0
"""One gross miss counts no more than this against a model: about a thirtieth of a guess."""
END_WEIGHT = 0.5
"""The first and last standards are found by extrapolation, which no unknown in range needs."""
HANDICAPS = {
    "linear": 0,
    "one site": 1.5,
    "two sites": 2,
    "curves": 5,
    "undescribed": 9,
    "unusual": 1,
}
"""Logarithms of odds against each model, against kinetics that do not describe the standards, and
against what is unusual: a response that does not suit the signal's unit, or a film that is clean
after each exposure. Among few standards a supple model often wins by luck, and its intervals are
then too narrow. Chosen."""
OUTCLASSING_RATIO = 3.0
"""A model cannot win if its typical error is this many times another's, and over
`LEAST_CONTRADICTION`. Chosen on made-up power laws of three and four standards."""
DEPARTURE_HANDICAP = 3.0
"""A further handicap for each factor of e by which kinetics miss the curves more than the best."""
LEAST_DEPARTURE = 0.01
"""Kinetics that come closer to the curves than this count as equally good."""
EXCLUSION_ODDS, DISMISSAL_ODDS = 0.2, 0.005
"""How often sound standards may lose one from the fit, and from the sizing of the intervals too."""
LEAST_CONTRADICTION, LEAST_DISMISSAL = 0.2, 0.4
"""Neither befalls a standard whose logarithm is off by less than this."""
WORST_KINETIC_SHAPE = 0.15
"""Kinetics whose curves miss the standards' by more than this do not describe the sensor."""
GROSS_MISS = 1e-4
"""No estimate is given as early as a left-out standard was missed with so small a probability."""
MISFIT_ALARM = 4.0
"""A curve is unlike the standards if it fits this many times worse than they did, or than noise."""
BASELINE_SDS, BASELINE_CHANGE = 3.0, 0.05
"""A baseline is unlike the standards' if it is off by this many of their standard deviations, and
by this share, which is more than exposures commonly repeat to."""
LEAST_BASELINE = 50.0
"""A response can be relative only to a baseline of this many times the noise. Chosen."""
LEAST_GAIN_OVER_GUESSING = 0.3
"""In the mean logarithm of the truth's density: intervals a quarter narrower than a guess."""

# Figures of merit.
DETECTION_SDS, QUANTIFICATION_SDS = 3.0, 10.0
"""The customary multiples of a blank's standard deviation."""
WORKING_ERROR = 0.2
"""The customary precision at the ends of a binding assay's working range."""
