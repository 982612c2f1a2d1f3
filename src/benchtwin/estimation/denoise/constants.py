"""The constants of the default de-noiser: value, meaning and origin. Its models are in `models`.

"Simulation" means the signals of `benchmarks/denoise.py`. Where the origin is "judgement", the
value was not fitted to any data.
"""

# ---- Starting

WARM_UP_READINGS = 7
"""The first noise level comes from so many readings. Their median bend outlasts one spike."""
FIRST_DEGREES_OF_FREEDOM = 8.0
"""How many readings a first noise level counts for. Judgement."""

# ---- Spikes and sudden changes

LEAP_SIGMAS = 5.0
"""The usual size of a spike or a step, in units of the noise. Judgement."""
FIRST_SPIKE_RATE = 0.01
LEAST_SPIKE_RATE = 3e-4
"""The share of readings that are spikes, before any is seen and at the least. Judgement."""
SECOND_SPIKE_PROBABILITY = 0.03
"""That a spike follows a spike. From simulation, where a pair otherwise now and then ends a long
average."""
HUGE_SIGMAS = 30.0
"""A leap this large is taken for a step when it is repeated once. From measured valve steps."""
CHANGE_PROBABILITY = 5e-4
"""In one interval, of a sudden change. Judgement."""
CONFIRMING_READINGS = 2.5
CERTAINTY = 0.999
"""A change moves the estimate once three readings, none of them quite sure, support it, or once it
is this probable. Without the latter, measured valve steps are followed late."""

# ---- Choosing among the models. Judgement, checked by simulation.

SWITCH_PROBABILITY = 5e-4
"""In one interval, that another model takes over with no sudden change."""
PRIOR_READINGS = 100
LEARNING_READINGS = 1000
"""The models' priors and the first spike rate count for so many readings, and what replaces them
is learned from so many."""
PRIOR_SHARE = 0.1
"""So much of a model's prior is never unlearned, however long the recording."""
AGITATED_ROUGHNESS = 30.0
CORRELATION_WHEN_AGITATED = 0.3
"""Readings this many times rougher than usual are gas, however like noise they look: each leaves
the models of correlated noise this share of their weight. From the measured PID's plumes."""

# ---- The interval. From simulation.

DISAGREEMENT_FACTOR = 2.0
"""Hypotheses that disagree are the first sign of a drift, and all of them lag behind it."""
SD_FACTOR_MOVING = 1.12
SD_FACTOR_STRAIGHT = 0.87
"""On a signal that moves, the hypotheses that fitted well enough to be kept are too sure of
themselves. On one that is straight, those that allow for drift are too wary."""

# ---- Oscillations. From sums of one to five sines, beside autoregressive noise.

HORIZON = 8
"""Noise with a correlation of 0.87, the most that the models average, forgets itself within so
many readings."""
PREDICTOR_ORDER = 12
"""A forecast comes from so many readings. Each sine needs two."""
COEFFICIENT_VARIANCE = 1e4
COEFFICIENT_READINGS = 500
"""The coefficients start this vague, and are learned from so many readings."""
PREDICTOR_ERROR_READINGS = 50
FEWEST_FORECASTS = 6
"""The forecasts' error comes from the last so many, and counts from so many on."""
RESIDUAL_OF_NOISE = 2.0
"""The filters may take out this many times the most noise there can be, in variance."""

# ---- Smooth noise. From five gases of a Picarro G2508, beside random walks.

BEND_LAG = 10
BEND_READINGS = 1000
"""The level's bends are taken over this lag and twice it, from so many readings."""
BEND_RATIO = 1.2
BEND_RATIO_SCATTER = 22.0
BEND_RATIO_FADE = 0.5
"""Bends are signal if they grow with the lag by more than this ratio, plus so much over the root
of their number. They are all noise if they grow by that much less."""
SMOOTH_NOISE_FACTOR = 1.5
"""The bends miss the slowest part of such noise. Its variance is taken so many times as large."""

# ---- The readings' texture. Judgement, from the logs of Picarro analyzers and coarse converters.

ROUGHNESS_READINGS = 15
USUAL_ROUGHNESS_READINGS = 500
"""The present roughness comes from so many readings, and the usual one from so many."""
PACE_READINGS = 50
LONGEST_INTERVALS = 10
"""The usual interval comes from so many readings. A gap counts as at most so many intervals."""
LONGEST_HOLD = 20
"""A value that a logger repeats more often than this is a reading each time."""
COARSENESS_CHANGES = 30
COARSE_SHARE = 0.3
STEP_TOLERANCE = 0.03
"""A converter is coarse if, of so many changes, this share equal the smallest within so much."""

# ---- A stated standard deviation. Judgement.

STATED_READINGS = 500
FIRST_STATED_POWER = 0.5
"""How far it bears out the errors is learned from so many readings, and starts halfway."""
WIDEST_STATED_LOG_RATIO = 7.0
"""It counts as at most a thousand times more or less than usual."""
