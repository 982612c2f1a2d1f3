"""The de-noising filters on simulated signals and, given BENCHTWIN_DATA, on measured logs."""

import os
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchtwin import DenoiseEstimator, read_recording
from benchtwin.estimation.papers import leleux, qu

FILTERS = {
    "default": DenoiseEstimator,
    "leleux": leleux.VarianceRatioFilter,
    "qu": qu.SlidingWindowFilter,
    "kalman": leleux.FixedKalmanFilter,
    "moving-average": leleux.MovingAverage,
}
READINGS = 2000
INDEX = np.arange(READINGS)
TIME_S = 60.0 * INDEX
STEP_AT = READINGS // 2
IS_FLAT = INDEX % STEP_AT >= 200
SETTLED = slice(100, None)

# In units of the noise.
MOVING = {
    "random walk, 0.03 a reading": lambda random: np.cumsum(random.normal(0, 0.03, READINGS)),
    "random walk, 0.14 a reading": lambda random: np.cumsum(random.normal(0, 0.14, READINGS)),
    "random walk, 1 a reading": lambda random: np.cumsum(random.normal(0, 1, READINGS)),
    "ramp, 0.002 a reading": lambda _: 0.002 * INDEX,
    "ramp, 0.02 a reading": lambda _: 0.02 * INDEX,
    "sine of 1, period 1000": lambda _: np.sin(2 * np.pi * INDEX / 1000),
    "sine of 5, period 500": lambda _: 5 * np.sin(2 * np.pi * INDEX / 500),
}
# Where the default falls short of the best fixed filter, or of its interval.
EXTREME = {
    "random walk, 0.003 a reading": lambda random: np.cumsum(random.normal(0, 0.003, READINGS)),
    "random walk, 10 a reading": lambda random: np.cumsum(random.normal(0, 10, READINGS)),
    "ramp, 0.0002 a reading": lambda _: 0.0002 * INDEX,
}
LOGS = {
    "Picarro CO2 (ppm): valve steps": ("gas-analyzers/CFADS*.dat", "CO2"),
    "Picarro NH3 (ppb): correlated noise": ("gas-analyzers/G2508.dat", "NH3"),
    "LGR CO2 (ppm): chamber ramps": ("gas-analyzers/UGGA.txt", "[CO2]_ppm"),
    "LGR CH4 (ppm): chamber ramps": ("gas-analyzers/UGGA.txt", "[CH4]_ppm"),
    "LI-COR CO2 (ppm): chamber ramps": ("gas-analyzers/TG10-01087.data", "CO2"),
    "Aeris CH4 (ppm): one closure": ("gas-analyzers/uCH4.txt", "CH4 (ppm)"),
    "Aeris N2O (ppm): one closure": ("gas-analyzers/uN2O.txt", "N2O (ppm)"),
    "Healthy Photon CO2 (ppm): smoothed": ("gas-analyzers/HT8850.txt", "CO2concentration_ppm"),
    "SPod PID (ppb): plumes": ("pid-spod/*.csv", "pid1_PPB_Calc"),
}


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def coverage(estimate, truth):
    return np.mean((np.abs(estimate["value"] - truth) <= 1.96 * estimate["value_sd"])[SETTLED])


def step_and_spikes(method, level, noise, seed):
    """The noise reduction, the readings until 90 % of the step is followed, and the coverage."""
    random = np.random.default_rng(seed)
    truth = level + 10 * noise * (INDEX >= STEP_AT)
    spikes = random.uniform(8, 20, READINGS) * random.choice([-1, 1], READINGS)
    errors = random.normal(size=READINGS) + spikes * (random.random(READINGS) < 0.01)
    estimate = FILTERS[method]().update_all(TIME_S, truth + noise * errors)
    readings = 1 + np.argmax(estimate["value"][STEP_AT:] >= level + 9 * noise)
    return noise / rms((estimate["value"] - truth)[IS_FLAT]), readings, coverage(estimate, truth)


def moving(signal, seed):
    """The default's error, that of the best fixed-ratio filter in hindsight, and the coverage."""
    random = np.random.default_rng(seed)
    truth = (MOVING | EXTREME)[signal](random)
    readings = truth + random.normal(size=READINGS)
    estimate = DenoiseEstimator().update_all(TIME_S, readings)
    # A fixed ratio settles to a fixed gain. These start at the truth, which favours them.
    rivals = (lfilter([gain], [1, gain - 1], readings) for gain in np.geomspace(0.002, 1, 60))
    best = min(rms((rival - truth)[SETTLED]) for rival in rivals)
    return rms((estimate["value"] - truth)[SETTLED]), best, coverage(estimate, truth)


def measured(data, log):
    pattern, column = LOGS[log]
    recording = read_recording(next(data.glob(pattern)))
    return recording.table["time_s"].to_numpy(), recording.signal(column).to_numpy()


def prediction_error(values, readings):
    """Of each estimate as a forecast of the next reading, where that is not a repeated value."""
    return rms((readings[1:] - values[:-1])[np.diff(readings) != 0])


def print_table(header, rows):
    for cells in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(cells)} |")
    print()


def step_rows():
    for level, noise in ((4, 0.12), (2000, 158)):
        for method in FILTERS:
            trials = [step_and_spikes(method, level, noise, seed) for seed in range(100)]
            reduction, readings, covered = np.transpose(trials)
            yield [
                f"{level} ± {noise} ppm",
                method,
                f"{1 / rms(1 / reduction):.1f}",
                f"{np.percentile(reduction, 10):.1f}",
                f"{np.median(readings):.0f} ({readings.max():.0f})",
                f"{covered.mean():.1%}",
            ]


def moving_rows():
    for signal in MOVING | EXTREME:
        error, best, covered = np.transpose([moving(signal, seed) for seed in range(100)])
        ratios = f"{rms(error) / rms(best):.2f}", f"{np.percentile(error / best, 90):.2f}"
        yield [signal, *ratios, f"{covered.mean():.1%}"]


def measured_rows(data):
    for log in LOGS:
        time_s, readings = measured(data, log)
        estimates = [new().update_all(time_s, readings) for new in FILTERS.values()]
        forecasts = [readings, *(estimate["value"] for estimate in estimates)]
        errors = [f"{prediction_error(values, readings):.3g}" for values in forecasts]
        yield [log, *errors, f"{estimates[0]['outlier'].mean():.1%}"]


if __name__ == "__main__":
    reductions = ["Noise reduction", "Its 10th percentile"]
    print_table(
        ["Signal", "Method", *reductions, "Readings to 90 % (most)", "Coverage"], step_rows()
    )
    print_table(["Signal", "Error / best fixed", "Its 90th percentile", "Coverage"], moving_rows())
    if folder := os.environ.get("BENCHTWIN_DATA"):
        print_table(["Log", "Last reading", *FILTERS, "Flagged"], measured_rows(Path(folder)))
