"""Times benchtwin beside its peers, interleaved, and prints the ratios of the medians.

Needs the `benchmarks` extra. Give words from the first column to run only those rows.
"""

import contextlib
import io
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import benchtwin

ROUNDS = 7
RANDOM = np.random.default_rng(0)
TRANSITION = np.array([[1, 1, 0.5], [0, 1, 1], [0, 0, 1.0]])
PROCESS = np.diag([1e-2, 1e-3, 1e-4])
OBSERVATION = np.array([[1.0, 0, 0]])


def our_kalman_filter():
    return benchtwin.KalmanFilter(
        transition=TRANSITION,
        process_covariance=PROCESS,
        observation=OBSERVATION,
        noise_variance=1.0,
        mean=np.zeros(3),
        covariance=np.eye(3),
    )


def filterpy_filter(transition=TRANSITION):
    from filterpy.kalman import KalmanFilter

    peer = KalmanFilter(dim_x=3, dim_z=1)
    peer.F, peer.Q, peer.H = transition, PROCESS, OBSERVATION
    return peer


def kalman_by_reading(folder):
    readings = RANDOM.normal(size=10_000).tolist()

    def ours():
        kalman = our_kalman_filter()
        for t, y in enumerate(readings):
            kalman.update(t, y)

    def theirs():
        kalman = filterpy_filter()
        for y in readings:
            kalman.predict()
            kalman.update(y)

    return ours, theirs, len(readings)


def kalman_by_array(folder):
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    readings = RANDOM.normal(size=100_000)
    time_s = np.arange(len(readings), dtype=float)
    peer = KalmanFilter(k_endog=1, k_states=3, tolerance=0)
    peer.bind(readings)
    peer["transition"], peer["design"], peer["state_cov"] = TRANSITION, OBSERVATION, PROCESS
    peer["selection"], peer["obs_cov"] = np.eye(3), np.eye(1)
    peer.initialize_known(np.zeros(3), np.eye(3))
    return lambda: our_kalman_filter().update_all(time_s, readings), peer.filter, len(readings)


def mox_by_array(folder):
    from filterpy.kalman import IMMEstimator

    run = benchtwin.run_experiment("plume", out=folder / "plume")
    calibration = benchtwin.load_calibration(run.folder / "mox.toml", benchtwin.MoxCalibration)
    sensor = next(iter(calibration.sensors))
    ohms = np.resize(run.readings["array"][sensor], 100_000)
    time_s = 0.25 * np.arange(len(ohms))
    share = 100  # The peer's cost for each reading is constant, so it gets a hundredth of them.

    def ours():
        return benchtwin.MoxEstimator(calibration, sensors=[sensor]).update_all(time_s, ohms)

    def theirs():
        modes = [filterpy_filter(), filterpy_filter(0.9 * TRANSITION)]
        peer = IMMEstimator(modes, [0.5, 0.5], np.array([[0.95, 0.05], [0.05, 0.95]]))
        start_s = time.perf_counter()
        for y in np.log(ohms[: len(ohms) // share] / ohms[0]):
            peer.predict()
            peer.update(y)
        return share * (time.perf_counter() - start_s)

    return ours, theirs, len(ohms)


def mixture_by_reading(folder):
    from scipy.optimize import curve_fit

    run = benchtwin.run_experiment("btex", out=folder / "mixture")
    calibration = benchtwin.CoatingCalibration.parse(run.info["bench"]["calibration"])
    (exposure,) = run.exposures
    table = run.readings["shift"].query(f"time_s <= {exposure.end_s}")[1:]
    time_s, shift_hz = table["time_s"].to_numpy(), table["PEA_hz"].to_numpy()
    first = int(np.searchsorted(time_s, exposure.start_s + 60))

    def curve(t, level, slope, fast_hz, slow_hz, fast_s, slow_s):
        since_s = np.maximum(t - exposure.start_s - 23, 0)
        sorbed = fast_hz * np.expm1(-since_s / fast_s) + slow_hz * np.expm1(-since_s / slow_s)
        return level + slope * t + sorbed

    def ours():
        estimator = benchtwin.MixtureEstimator(calibration)
        estimator.begin_exposure(exposure.start_s)
        estimator.update_all(time_s[:first], shift_hz[:first])
        start_s = time.perf_counter()
        for t, y in zip(time_s[first:].tolist(), shift_hz[first:].tolist(), strict=True):
            estimator.update(t, y)
        return time.perf_counter() - start_s

    def theirs():
        for count in range(first + 1, len(time_s) + 1):
            with contextlib.suppress(RuntimeError):
                curve_fit(curve, time_s[:count], shift_hz[:count], [0, 0, 200, 900, 36, 204])

    return ours, theirs, len(time_s) - first


def text_query(folder):
    import pyvisa

    from benchtwin.bench.bench_file import BenchFile
    from benchtwin.bench.twin import Twin
    from benchtwin.experiments.script import find_bench_file

    (folder / "peer.yaml").write_text(
        'spec: "1.1"\n'
        'devices: {switch: {eom: {GPIB INSTR: {q: "\\n", r: "\\n"}}, error: ERROR, dialogues:'
        ' [{q: "*IDN?", r: "Agilent Technologies, 3499, MY000000, 4.0 2.0"}]}}\n'
        'resources: {"GPIB0::9::INSTR": {device: switch}}\n'
    )
    twin = Twin(BenchFile.load(find_bench_file("btex")), seed=0)

    def queries(manager):
        switch = manager.open_resource(
            "GPIB0::9::INSTR", read_termination="\n", write_termination="\n"
        )
        assert "3499" in switch.query("*IDN?")
        return lambda: [switch.query("*IDN?") for _ in range(2000)]

    peer = pyvisa.ResourceManager(f"{folder / 'peer.yaml'}@sim")
    return queries(twin.resource_manager()), queries(peer), 2000


def storing(folder):
    from qcodes.dataset import Measurement, initialise_or_create_database_at, new_experiment

    from benchtwin.experiments.journal import open_journal
    from benchtwin.instruments.clock import WallClock

    count = 10_000
    initialise_or_create_database_at(folder / "peer.db")
    measurement = Measurement(new_experiment("speed", "none"))
    measurement.register_custom_parameter("time_s")
    measurement.register_custom_parameter("shift_hz", setpoints=["time_s"])

    def ours():
        with open_journal("speed", tempfile.mkdtemp(dir=folder), {}, WallClock()) as journal:
            stream = journal.add_stream("shift", {"shift_hz": "Hz"}, ["shift_hz"])
            for index in range(count):
                journal.reading(stream, float(index), {"shift_hz": 0.5})

    def theirs():
        with contextlib.redirect_stdout(io.StringIO()), measurement.run() as saver:
            for index in range(count):
                saver.add_result(("time_s", float(index)), ("shift_hz", 0.5))

    return ours, theirs, count


def virtual_time(folder):
    def ours():
        return benchtwin.run_experiment("btex", out=tempfile.mkdtemp(dir=folder))

    duration_s = ours().duration_s
    return ours, lambda: duration_s, 1


def start_up(folder):
    def python(*arguments):
        return lambda: subprocess.run([sys.executable, *arguments], capture_output=True, check=True)

    return python("-m", "benchtwin", "--help"), python("-c", "import qcodes"), 1


CONTESTS = [
    ("3-state Kalman filter, an `update` for each reading", "filterpy", 15, kalman_by_reading),
    ("3-state Kalman filter, 100,000 readings at once", "statsmodels", 10, kalman_by_array),
    ("MOX switching filter, an array of readings", "filterpy IMM", 300, mox_by_array),
    ("Mixture estimate after each reading", "SciPy `curve_fit`", 10, mixture_by_reading),
    ("Text query to an emulator", "pyvisa-sim", 1, text_query),
    ("Storing a reading", "QCoDeS, buffered", 1, storing),
    ("`btex` in virtual time", "the bench", 5000, virtual_time),
    ("`benchtwin --help`", "`import qcodes`", 2, start_up),
]


def seconds(work):
    """Work that returns a float has timed itself, to leave its set-up out."""
    start_s = time.perf_counter()
    own_s = work()
    return own_s if isinstance(own_s, float) else time.perf_counter() - start_s


def readable(duration_s):
    unit, scale = next(
        (u, s) for u, s in (("s", 1), ("ms", 1e3), ("µs", 1e6), ("ns", 1e9)) if duration_s * s >= 1
    )
    return f"{duration_s * scale:.{0 if duration_s * scale >= 10 else 1}f} {unit}"


def main(words):
    warnings.simplefilter("ignore")
    print("| Work | Peer | benchtwin, each | Peer, each | Times faster | Target |")
    print("|---|---|---|---|---|---|")
    for work, peer, target, set_up in CONTESTS:
        if words and not any(word in work for word in words):
            continue
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            ours, theirs, count = set_up(Path(folder))
            rounds = [(seconds(ours), seconds(theirs)) for _ in range(ROUNDS + 1)][1:]
        our_s, their_s = (statistics.median(side) / count for side in zip(*rounds, strict=True))
        ratio = their_s / our_s
        print(
            f"| {work} | {peer} | {readable(our_s)} | {readable(their_s)}"
            f" | {ratio:.{0 if ratio >= 10 else 1}f} | {target}{', missed' * (ratio < target)} |",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
