"""The de-noising filters on simulated signals, on measured logs, and on Qu's e-nose.

Run `python benchmarks/denoise.py`, with BENCHTWIN_DATA. Name tables to print only those.
"""

import json
import sys

import numpy as np
from scipy.signal import lfilter

from benchtwin import DenoiseEstimator, read_recording
from benchtwin.bench.bench_file import BenchFile
from benchtwin.estimation.methods import DENOISE_METHODS
from benchtwin.estimation.papers import leleux, qu
from benchtwin.experiments.script import find_bench_file
from benchtwin.simulator.physics.nodes import Nodes, NodesSettings
from benchtwin.simulator.world import World
from scoring import data_folder, print_table, rms

FILTERS = {name: DENOISE_METHODS.find(name) for name in DENOISE_METHODS}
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
SINES = {  # How many, their shortest and longest period in readings, and the noise.
    "three, periods 3 to 10": (3, 3, 10, 0.001),
    "three, periods 10 to 60": (3, 10, 60, 0.001),
    "three, periods 60 to 300": (3, 60, 300, 0.001),
    "eight, periods 8 to 60": (8, 8, 60, 0.001),
    "one, period 8 to 25, noise 0.2": (1, 8, 25, 0.2),
}
SMOOTH_NOISES = {"NH3": 0, "N2O": 0, "H2O": 1, "CH4": 2, "CO2": 3}
"""Gases of the Picarro G2508 in steady air, and the degree of the trend that counts as signal."""


def coverage(estimate, truth):
    return np.mean((np.abs(estimate["value"] - truth) <= 1.96 * estimate["value_sd"])[SETTLED])


def step_and_spikes(method, level, noise, seed):
    """The noise reduction, the readings until 90 % of the step is followed, and the coverage.

    The noise is that between the spikes.
    """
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
    errors = (readings[1:] - values[:-1])[np.diff(readings) != 0]
    return rms(errors[np.isfinite(errors)])


def sines(case, seed):
    """The share of their amplitude that is kept, the error over the noise, and the coverage."""
    count, shortest, longest, noise = SINES[case]
    random = np.random.default_rng(seed)
    phases = 2 * np.pi * (INDEX[:, None] / random.uniform(shortest, longest, count))
    truth = np.sin(phases + random.uniform(0, 2 * np.pi, count)).sum(axis=1)
    estimate = DenoiseEstimator().update_all(TIME_S, random.normal(truth, noise))
    error = rms((estimate["value"] - truth)[SETTLED]) / noise
    return estimate["value"] @ truth / (truth @ truth), error, coverage(estimate, truth)


def on_smooth_noise(data, gas):
    """The coverage of four known signals in measured noise, and the median sd over that noise."""
    recording = read_recording(data / "gas-analyzers/G2508.dat")
    # The last rows hold a sudden fall in CH4.
    time_s, readings = recording.table["time_s"][:295], recording.signal(gas)[:295]
    noise = readings - np.polynomial.Polynomial.fit(time_s, readings, SMOOTH_NOISES[gas])(time_s)
    rows, held, widths = INDEX[:295], [], []
    for truth in (0 * rows, 10 * (rows > 150), rows / 20, 5 * np.sin(rows / 40)):
        estimate = DenoiseEstimator().update_all(time_s, truth + noise / noise.std())
        held.append(np.abs(estimate["value"] - truth) <= 1.96 * estimate["value_sd"])
        widths.append(estimate["value_sd"])
    return np.mean(held), np.mean(np.array(held)[:, 20:]), np.nanmedian(widths)


def steps():
    with_spikes = np.sqrt(1 + 0.01 * np.mean(np.linspace(8, 20) ** 2))
    rows = []
    for method in FILTERS:
        trials = [step_and_spikes(method, 4, 0.12, seed) for seed in range(100)]
        reduction, readings, covered = np.transpose(trials)
        reductions = np.array([with_spikes, 1]) / rms(1 / reduction)
        followed = f"{np.median(readings):.0f} ({readings.max():.0f})"
        rows.append([method, *reductions.round(1), followed, f"{covered.mean():.1%}"])
    header = ["Noise reduction", "Counting no spikes", "Readings to 90 % (most)", "Coverage"]
    print_table(["Method", *header], rows)


def drifts():
    rows = []
    for signal in MOVING | EXTREME:
        error, best, covered = np.transpose([moving(signal, seed) for seed in range(100)])
        ratios = f"{rms(error) / rms(best):.2f}", f"{np.percentile(error / best, 90):.2f}"
        rows.append([signal, *ratios, f"{covered.mean():.1%}"])
    print_table(["Signal", "Error / best fixed", "Its 90th percentile", "Coverage"], rows)


def oscillations():
    rows = []
    for case in SINES:
        kept, error, covered = np.transpose([sines(case, seed) for seed in range(20)])
        amplitude = f"{kept.mean():.1%} ({kept.min():.1%})"
        rows.append([case, amplitude, f"{np.median(error):.1f}", f"{covered.mean():.0%}"])
    print_table(["Sines of amplitude 1", "Kept (least)", "Error / noise", "Coverage"], rows)


def logs():
    data, rows = data_folder(), []
    for log in LOGS:
        time_s, readings = measured(data, log)
        estimates = [new().update_all(time_s, readings) for new in FILTERS.values()]
        forecasts = [readings, *(estimate["value"] for estimate in estimates)]
        errors = [f"{prediction_error(values, readings):.3g}" for values in forecasts]
        rows.append([log, *errors, f"{estimates[0]['outlier'].mean():.1%}"])
    print_table(["Log", "Last reading", *FILTERS, "Flagged"], rows)
    scores = np.transpose([on_smooth_noise(data, gas) for gas in SMOOTH_NOISES])
    names = {"Coverage": ".0%", "From reading 20 on": ".0%", "Median sd / noise": ".1f"}
    rows = [[n, *(f"{x:{names[n]}}" for x in row)] for n, row in zip(names, scores, strict=True)]
    print_table(["Smooth noise", *SMOOTH_NOISES], rows)


def farm(seed):
    """As in section 6 of Qu et al., 500 readings a minute apart: each sensor's, and its truth."""
    bundled = BenchFile.load(find_bench_file("enose")).document["twin"]["nodes"]
    slow = {
        "every_s": 60,
        "places": {"fence": bundled["places"]["fence"]},
        "source": bundled["source"] | {"start_s": 0, "stop_s": None},
        "plume": bundled["plume"] | {"meander_s": 20_000, "whiffs": 0},
        "faults": {},
    }
    world, rows = World(seed), []

    def receive(node, payload):
        values = json.loads(payload)["values"]
        channels = [f"{sensor}_kohm" for sensor in qu.SENSOR_RATIOS]
        rows.append([(values[c], world.truths[f"{node}_{c}"].read()) for c in channels])

    Nodes(world, NodesSettings.parse(bundled | slow)).switch_on(receive)
    world.sleep_until(60 * 510)
    return np.array(rows[10:], float).transpose(1, 2, 0)


def e_nose():
    """The paper judges by eye, so this is the RMS error over that of the readings."""
    ratios, farms, rows = (1, 3, 10, 30, 100, 300, 1000), [farm(seed) for seed in range(10)], []
    for at, (sensor, ratio) in enumerate(qu.SENSOR_RATIOS.items()):

        def error(new, at=at, **options):
            pairs = [each[at] for each in farms]
            errors = [new(**options).update_all(TIME_S[:500], y)["value"] - x for y, x in pairs]
            return rms(np.array(errors)[:, 50:]) / rms([y - x for y, x in pairs])

        by_ratio = {each: error(qu.SlidingWindowFilter, ratio=each) for each in ratios}
        best = min(by_ratio, key=by_ratio.get)
        at_ratio = (
            error(k, ratio=ratio) for k in (qu.SlidingWindowFilter, leleux.FixedKalmanFilter)
        )
        errors = *at_ratio, by_ratio[best], error(DenoiseEstimator)
        ours, plain, least, default = (f"{each:.2f}" for each in errors)
        rows.append([sensor, f"{ratio:g}", ours, plain, f"{least} (λ = {best})", default])
    header = ["The paper's λ", "Our version", "Plain filter", "Ours at its best", "Default"]
    print_table(["Sensor", *header], rows)


if __name__ == "__main__":
    for table in (steps, drifts, oscillations, logs, e_nose):
        if table.__name__ in sys.argv or len(sys.argv) == 1:
            table()
