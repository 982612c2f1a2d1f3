"""Whether the sorption estimators' intervals hold on measured baselines.

BENCHTWIN_DATA=FOLDER python benchmarks/sorption_noise.py

A stretch is 120 readings of baseline, then 60 of a sham exposure. Each is scored as it is, and
with a known response added.
"""

import base64
from xml.etree import ElementTree

import numpy as np

from benchtwin import TransientEstimator, read_recording
from scoring import data_folder, print_table
from sorption import percent, rise

BEFORE, DURING = 120, 60
TAU_READINGS = 20
RESPONSE_SDS = 30
"""The added response, in standard deviations of the baseline about its straight line."""

ANALYZERS = {
    "G2508.dat": ["N2O", "CO2", "CH4", "NH3", "H2O"],
    "uCH4.txt": ["C2H6 (ppb)"],
    "uN2O.txt": ["N2O (ppm)"],
    "CFADS2283-20150831-171845Z-DataLog_User.dat": ["CH4", "CO2"],
}


def cut(signal):
    signal = np.asarray(signal, float)
    length = BEFORE + DURING
    return list(signal[len(signal) % length :].reshape(-1, length))


def bli_steps(data, sensor):
    """Each step's type, times in s and signal in pm."""
    for step in ElementTree.parse(data / f"bli-octet/230309_{sensor}.frd").iter("Step"):
        time_s, shift_nm = (
            np.frombuffer(base64.b64decode(step.findtext(tag)), "<f4").astype(float)
            for tag in ("AssayXData", "AssayYData")
        )
        yield step.findtext("StepType"), time_s, 1000 * shift_nm


def stretches(data):
    """Evenly spaced readings in which nothing was meant to happen, by the kind of sensor."""

    def table(path, first_s=0, last_s=np.inf):
        read = read_recording(path).table
        return read[read["time_s"].between(first_s, last_s)]

    blank = [pm[300:] for step, _, pm in bli_steps(data, "008") if step in ("ASSOC", "DISASSOC")]
    films = [table(path, 20, 779).iloc[:, 1] for path in sorted(data.glob("mof-*/*_h2s-*.csv"))]
    crystals = [table(path, 120, 1150)["f3_1 [Hz]"] for path in sorted(data.glob("qcm-d/*slb.txt"))]
    crystals.append(table(next(data.glob("openqcm/lipid*")), 4800, 8400)["column_3"])
    outdoors = cut(table(next(data.glob("pid-spod/*.csv")))["pid1_PPB_Calc"])
    gases = [
        table(data / "gas-analyzers" / name, 0, 2400)[column]
        for name, columns in ANALYZERS.items()
        for column in columns
    ]
    return {
        "Octet blank": [each for signal in blank for each in cut(signal)[::2]],
        "MOF films": [cut(signal)[n % 2] for n, signal in enumerate(films)],
        "QCM": [each for signal in crystals for each in cut(signal)],
        "PID, without plumes": [each for each in outdoors if np.ptp(each) < 60],
        "Gas analyzers": [each for signal in gases for each in cut(signal)],
    }


def trial(stretch, response_sds, tau):
    """The error and its standard deviation, in units of the baseline's scatter."""
    time = np.arange(len(stretch), dtype=float)
    line = np.polynomial.Polynomial.fit(time[:BEFORE], stretch[:BEFORE], 1)
    scatter = np.std((stretch - line(time))[:BEFORE])
    response = response_sds * scatter
    estimator = TransientEstimator(tau_s=tau)
    estimator.begin_exposure(BEFORE - 1)
    estimator.update_all(time, stretch + response * rise(time - (BEFORE - 1), TAU_READINGS))
    found = estimator.latest
    return (found["response"] - response) / scatter, found["response_sd"] / scatter


def row(kind, found):
    """`found` has the error and its sd for each stretch and each of the four cases."""
    errors, sds = np.moveaxis(found, 2, 0)
    held = np.mean(np.abs(errors) <= 1.96 * sds, axis=0)
    false_alarms = np.mean(np.abs(errors[:, 0]) > 3 * sds[:, 0])
    widths = ", ".join(f"{sd:.2f}" for sd in np.median(sds, axis=0))
    return kind, len(found), percent(held, 0), percent([false_alarms]), widths


def main(data):
    cases = [(size, tau) for tau in (TAU_READINGS, None) for size in (0, RESPONSE_SDS)]

    def score(own):
        return np.array([[trial(stretch, *case) for case in cases] for stretch in own])

    found = {kind: score(own) for kind, own in stretches(data).items()}
    found["**All**"] = np.concatenate(list(found.values()))
    found["White noise"] = score(np.random.default_rng(0).normal(size=(60, BEFORE + DURING)))
    header = ["Sensor", "Stretches", "In the 95 % interval, %", "Blanks over 3 sd, %", "Median sd"]
    print_table(header, (row(*each) for each in found.items()))


if __name__ == "__main__":
    main(data_folder())
