"""The constants of the default sorption estimators: value, meaning and origin.

"Chosen" means set by judgement, and then checked against the benchmark that is named.
"""

import math

# ---- History. Chosen so that bins cost no accuracy on dense readings (tests/estimation).

BINS = 72
"""The most bins that the readings since the last flush are kept in."""
UNMERGED = 10
"""So many of the latest readings stay as they are, and can still be found to be outliers."""
MOST_IN_OLDEST_BIN = 50_000
"""Readings. A fuller bin is forgotten, so that weeks of baseline do not crowd out the rest."""
MISSING_UNTIL_SILENT = 5
"""Readings in a row that one coating of an array may miss before it is left out."""
SILENT_VARIANCE = 1e40
"""The noise that it is then given, so that its readings count for nothing."""
REPEATS_UNTIL_ROUNDED = 3
"""A signal that has repeated itself so often is taken to be rounded to its smallest step."""
RELATIVE_NOISE_FLOOR = 2e-5
"""Of the signal's range. Below it, the bins' own error would pass for misfit."""

# ---- Drift. Chosen on the wandering baselines of benchmarks/sorption.py.

STRAIGHT_PRIOR = 0.7
"""The probability that the baseline is a straight line."""
WALKS = tuple(24 * 4.0**rung for rung in range(9))
"""How far a walk of the slope or of the third derivative bends the whole history, in standard
errors of the mean of all readings. The first can just be detected."""
WALK_PRIORS = tuple(0.06 * 0.6**rung for rung in range(9))
"""For each of the two kinds of walk. They share what the straight line leaves."""

# ---- Noise. Chosen on the measured baselines of benchmarks/sorption_noise.py.

WHITE_PRIOR = 0.9
"""The odds of white noise, against the priors of the other colours below."""
CORRELATED_SHARES = (0.5, 0.97)
"""Of the variance, for noise that is partly first-order autoregressive."""
CORRELATION_READINGS = (1.5, 4.0, 12.0, 40.0)
"""That part's correlation times."""
CORRELATED_PRIOR = 0.01
"""For each pair of a share and a correlation time."""
LEVEL_STEPS = tuple(0.005 * 3.0**rung for rung in range(8))
"""The step of a random walk of the level at each reading, over the white noise."""
LEVEL_WALK_PRIOR = 0.03
"""For each step, of a walk that goes on all the time."""
FLUCTUATION_PRIOR = 0.004
"""For each step, of a walk that begins with the exposure, as an unsteady concentration gives."""
WHITE_INFLATION, COLOURED_INFLATION = 1.2, 1.8
"""On the variance that the noise gives a fit. Noise that looks white may hide a walk too faint to
detect, and coloured noise is burstier than any of these colours."""
EARLIER_READINGS = 6.0
"""The noise found before a flush counts as so many readings after it."""
LEAST_FREEDOM = 3.0
"""Degrees of freedom that the noise needs before anything is found: Student's t has a variance."""
CORRELATION_SHRINKAGE = 3.0
"""Shrinks the coatings' correlations by 1 + this * coatings / freedom ** 2."""

# ---- The response's shape. Chosen on the measured curves of benchmarks/sorption_measured.py.

CALIBRATED_SHAPE_PRIORS = (0.005, 0.005)
"""That a calibrated sensor's sample is late, and that its response has another shape."""
UNKNOWN_SHAPE_PRIORS = (0.3, 0.05)
"""The same, for a sensor of which nothing is known."""
UNKNOWN_LOG_TAU = (0.5, 2.0)
"""An unknown time constant as a share of the time elapsed, and the sd of its logarithm."""
UNKNOWN_LOG_MIXING = (0.02, 1.5)
"""The same for the mixing time of a late sample."""
UNKNOWN_DELAY_SHARE = 0.2
"""The sd of a late sample's delay, over the time elapsed."""
OTHER_LAGS = (*(2.5**-rung for rung in range(1, 7)), 1e-4)
"""Another shape is the expected one plus lags of these shares of the time elapsed. The last is a
step, as when the bulk liquid changes."""
OTHER_SHAPES = ((0.03, False), (0.3, False), (0.3, True))
"""The lags' typical size as a share of the response, and whether the sample may also be late."""
CREEP_LAG, CREEP_SIZE = 100.0, 0.2
"""One more lag is so slow that it is a ramp, and has this share of the others' size."""
CREEP_TO_COME = 2.0
"""A lag that looks like a ramp so far may have about this many times as far to go."""
LASTING_PRIOR = 0.05
"""That a film does not give back what it took up in the way that was expected."""
CLEARLY_WEAKER_SDS = 2.0
"""A film goes on desorbing under a sample that is so much weaker than what it still holds."""
SAME_FLOW_SHARE = 0.05
"""A flow rate this close to the calibration's needs no warning."""
CURVATURE_PER_SLOPE = 3.0
"""An amount grows faster than linearly with a log time constant: by 1 for a curve that is still a
ramp, and by 2 / d more if another analyte's lies d above it. This is for a typical d of 1."""

# ---- Outliers. Chosen on the spiked curves of benchmarks/sorption.py.

SURPRISING_SDS = 4.5
"""A reading this far from its forecast starts a fit, and a search for outliers."""
FIRST_OUTLIER_LOG_ODDS, FURTHER_OUTLIER_LOG_ODDS = -6.0, -3.5
"""About one reading in 400 is an outlier, and one in 30 of those near another."""
LONGEST_RUN = 5
"""More outliers than this among the latest readings are taken for a real change."""
MOST_OUTLIER_SHARE = 0.4
"""Of a short history. The rest must be a clear majority."""
RECENT_READINGS = 3
"""While one of so many latest readings is left out, every reading reviews the verdict."""
FIRST_GUESS_DEVIATIONS = 6.0
"""Before the noise is known, so many median deviations (4 sds) off a line make a suspect."""

# ---- Presence.

DETECTION_SDS = 3.0
"""The usual detection limit. It also sets how sure "less than a level" must be."""
TYPICAL_SIGNAL_TO_NOISE = 100.0
"""The median response of an analyte that is there. Half lie within a factor of nine of it, so
that a trace is never unlikely beforehand. Chosen on benchmarks/sorption_twin.py."""
UNLIKELY, LIKELY = 0.25, 0.9
"""Between these probabilities, an analyte may or may not be there."""
SETTLING_TIME_CONSTANTS = math.log(100)
"""A response has settled when it is within 1 % of its end."""
PATIENCE_TIME_CONSTANTS = math.log(10)
"""With no level stated, nothing is absent before the slowest analyte's t90."""
INSEPARABLE_CORRELATION, INSEPARABLE_SHARE = -0.95, 0.2
"""Two amounts cannot be separated if so correlated, with sds over this share of the larger."""

# ---- Effort. These trade time against accuracy, and were chosen to cost none that shows.

NEGLIGIBLE_LOG_ODDS = 4.0
"""A ladder of hypotheses is left once it falls, and its next rung is this far behind the best."""
CONTENDING_LOG_ODDS = 3.0
"""Shapes and colours that are further behind the best wait for the next survey."""
FIT_GROWTH_EXPOSED, FIT_GROWTH_IDLE = 50, 2
"""Without a surprise, the next fit waits for the phase to grow by one part in so many."""
MOST_READINGS_BETWEEN_FITS = 64
"""Keeps the baseline and the fit fresh in a long phase."""
SURVEY_GROWTH, MISFIT_SURVEY_GROWTH = 1.0, 0.25
"""The next survey waits for the phase to grow by this share: the second if an exposure misfits."""
LEAST_READINGS_BETWEEN_SURVEYS = 3
"""Added to that wait, since a few readings seldom change the ranking."""
MISFIT_VARIANCE_RATIO = 1.3
"""The readings count as misfitting once the noise seems to have grown by this."""
MOST_STEPS = 25
"""Of Gauss and Newton's method, in one fit."""
STEP_RECOVERY = 1.3
"""A step that turns back halves the next ones. Each that goes on lengthens them by this again."""
LINEAR_STRIDES = 0.15
"""A step of under one sd and under this share of a stride needs no new linearisation."""
NOISE_TOLERANCE, MOST_NOISE_ROUNDS = 0.04, 5
"""The noise's variance and the fit are found in turns, until it changes by less than this share."""
VAGUE_WIDTH = 3.0
"""A parameter with no prior counts as having had one this many times as wide as itself."""
DAMPING = 1e-11
"""Added to the diagonal in proportion, so that rounding cannot make the matrix singular."""
