"""The constants of the default MOX estimator and its calibration: value, meaning and origin.

A *level* is a sensor's response, 0 in clean air and 1 at the calibration's highest concentration.
Where the origin is "judgement", the value was not fitted to any data.
"""

import math

# ---- The interval

STRETCHES = 4
"""A calibration is cut into so many, and each is left out in turn. Judgement: with fewer, the
rest often lacks the highest concentrations."""
ERROR_DEGREES_OF_FREEDOM = 4
"""How heavy the errors' tails are taken to be. From the measured methane, where normal tails made
the interval in clean air several times wider, and held no more."""
DRIFT = 0.03
"""The share by which a signal may drift between calibration and use. Half the day-to-day scatter
of the two steadiest roadside sensors of De Vito et al. 2008, which also includes other gases."""
EXTRAPOLATION = 0.15
"""The relative error for each factor of e above the calibrated range. Judgement, from the
measured methane, where a curve that ends at 133 ppm reads 18 % low at 830 ppm."""
BLIND_SPOT_RESPONSES = 10
"""For so many response times, a change widens the interval of a delayed sensor. From the measured
methane."""

# ---- Humidity and temperature

AMBIENT_PRIOR_SD = {"humidity": 0.01, "temperature": 0.02}
"""The relative change of a signal per % RH and per kelvin that is plausible before calibrating.
Twice the largest found in De Vito et al.'s sensors (0.4 and 0.7 %), rounded up."""
AMBIENT_RANGE = {"humidity": (0.0, 110.0), "temperature": (-90.0, 400.0)}
"""Outside it a value is a logger's mark for no reading. Wet hygrometers read above 100 %, and
temperatures may be in kelvin."""
AMBIENT_OBSERVATIONS = 2
"""How many independent observations of them a calibration counts as. They wander as slowly as
drift does, and two random walks seem related by about that much."""

# ---- Identifying a sensor

LEAST_EXPLAINED = 0.5
"""The share of a signal's variance that the gas must explain. Judgement."""
TYPICAL_LOG_KNEE = math.log(0.05)
TYPICAL_EXPONENT = 0.7
"""The curve that a fit starts from and leans to; the knee is a share of the highest concentration.
Judgement: between a square root and a straight line."""
SENSOR_PRIOR_SD = {"power": 1, "log_knee": 2, "exponent": 0.3, "log_rise_s": 2, "log_recovery_s": 2}
"""How far a fit may stray from where it starts. Judgement, but for the exponent: with 1, a single
rise of the measured methane gave a curve that saturates just above it."""
LEAST_NOISE = 1e-5
"""As a share of the range. It keeps a noise-free recording from dividing by zero."""
LONGEST_GAP_INTERVALS = 20
"""Across a longer gap the reference is unknown. Judgement."""

# ---- Tuning the filter

TUNING_PRIORS = {
    "calm_per_s": (1e-4, -1, 4.0),
    "gust_per_s": (0.3, -1, 3.0),
    "calm_s": (4.0, 1, 3.0),
    "gust_s": (0.25, 1, 3.0),
    "noise_factor": (1.0, 0, 0.7),
    "rise_lead": (1.0, 0, 0.7),
    "recovery_lead": (1.0, 0, 0.7),
}
"""A typical value, the power of the sensors' time constant that multiplies it, and the standard
deviation of its logarithm. Judgement, wide enough for the data to overrule."""
TUNING_SENSORS = 3
"""The tuning runs on at most so many, from the quickest to the slowest. More cost time, and do
not lower the error on the twin."""

# ---- Faulty readings. All are judgement, and checked to spare the sensors of two measured logs.

SPIKE_SD = 6.0
LARGEST_JUMP = 3.0
"""A reading is a spike if it lies so many sd beyond what a jump of so many levels explains."""
WILD_SHARE = 0.2
WILD_READINGS = 21
"""A sensor is wild if this share of so many readings leap back further than that."""
WILD_OF_USUAL = 5.0
WILD_OF_RANGE = 0.02
"""In a calibration, it is wild if it zigzags by more than both of these: so many usual changes,
and this share of its range."""
STUCK_REPEATS = 20
STUCK_OF_MOST_REPEATS = 5
"""A sensor is stuck if a value repeats this often, and so many times more often than any before,"""
ABRUPT_CHANGES = 5
ABRUPT_RESOLUTIONS = 5.0
"""after so many changes in a row, the last of them by so many steps of its converter."""
CLEAN_LEVEL = 0.05
"""Below it no sensor is stuck, since a signal that is clipped at zero stands still in clean air."""
SILENT_INTERVALS = 3.0
"""A silent sensor is left out after its recovery time, but not before so many intervals."""

# ---- Fusing an array. Judgement, checked on the twin with a sensor open, shorted or stuck.

FURTHEST_ON_CURVE = 2.0
"""In units of the highest concentration. Beyond it the curve goes on straight."""
OUTLYING_DEVIATIONS = 2.0
"""A sensor that is this many times further from the median than is usual loses half its weight."""
LEAST_WEIGHT = 0.05
"""With less of its weight than this, it is left out."""
TOLERATED_SHARE = 0.2
TOLERATED_OF_HIGHEST = 0.01
"""However well the rest agree, a sensor this close to their median keeps half its weight."""
DEVIATION_READINGS = 50
"""How long a sensor's deviation from the median is remembered."""

# ---- Warnings. Judgement.

OFTEN_LEFT_OUT = 0.1
"""A sensor that is left out of this share of the readings is named."""
DRIFTED_LEVEL = 0.03
OFTEN_DRIFTED = 0.03
"""A sensor has drifted if it is this far below clean air in this share of the readings."""
FAR_BEYOND = 1.5
"""In units of the highest concentration."""
