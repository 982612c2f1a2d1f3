from pathlib import Path

import numpy as np
import pytest

from benchtwin import TransientEstimator, load_run
from benchtwin.experiments.conditions import is_silent
from benchtwin.experiments.stream import Stream
from support.commands import benchtwin_command


class OwnEstimator(TransientEstimator):
    pass


def test_a_condition_is_silent_only_if_it_reaches_nothing_of_the_scripts():
    stream, ours, own = Stream("s", {"v": "V"}, ["v"]), TransientEstimator(), OwnEstimator()
    limit, seen = 0.1, []

    def written_out():
        return stream.is_stable()

    silent = [stream.is_stable, lambda: ours.within(limit), lambda: abs(stream.latest["v"]) > 1]
    assert all(map(is_silent, silent))
    talkative = [
        written_out,
        own.remarks,
        lambda: own.within(limit),
        lambda: print(stream.latest),
        lambda: seen.append(stream.latest),
        lambda: Path("seen").write_text(stream.name),
        lambda: [print(each) for each in stream.latest],
        lambda say=print: say(stream.latest),
    ]
    assert not any(map(is_silent, talkative))


def test_a_kill_loses_no_reading_that_a_condition_has_passed_on():
    Path("mine.py").write_text(
        "import os\n"
        "from benchtwin import DelayLinePair\n"
        "def experiment(run):\n"
        "    shift = run.sample(DelayLinePair(run.bench), every=12)\n"
        "    run.wait(30)\n"
        "    tell = lambda: print(shift.latest['PEA_hz'], flush=True)\n"
        "    run.wait(until=lambda: tell() or run.time_s > 100 and os._exit(9), timeout=600)\n"
    )
    done = benchtwin_command("run", "mine.py", "--bench", "btex", "--out", "r", status=9)
    run = load_run("r")
    assert run.info["status"] == "interrupted"
    assert run.readings["shift"].PEA_hz.iloc[-1] == float(done.stderr.split()[-1])


def stream_of(time_s, signal):
    stream = Stream("case", {"c": "°C"}, ["c"])
    for each_s, value in zip(time_s.tolist(), signal.tolist(), strict=True):
        stream._append(each_s, {"c": value})
    return stream


@pytest.mark.parametrize(
    ("shape", "is_stable"),
    [
        *((lambda t, rate=rate: 25 + rate * t, True) for rate in (0, 0.0007, 0.003, 0.041, 1.3)),
        (lambda t: 25 + 5 * np.exp(-t / 300), False),
        (lambda t: 25 + 5 * (t > 300), False),
        (lambda t: 25 + 0.003 * t + 5 * (t > 300), False),
    ],
)
def test_rounded_readings_are_stable_on_a_steady_drift_and_not_in_a_response(shape, is_stable):
    time_s = np.arange(0.0, 605, 5)
    assert stream_of(time_s, np.round(shape(time_s), 1)).is_stable() == is_stable


@pytest.mark.parametrize(("bend", "is_stable"), [(0.4, True), (0.6, False)])
def test_a_bend_counts_from_half_the_noise_whatever_the_spikes_and_gaps(bend, is_stable):
    time_s = np.arange(50_000.0)  # The history is cut back on the way.
    parabola = np.linspace(-4, 1, len(time_s)) ** 2  # The last 20,000 span -1 to 1.
    signal = np.random.default_rng(0).normal(size=len(time_s))
    signal += bend * parabola / parabola[-20_000:].std()
    signal[-9000::500], signal[-8000::300] = 1000, np.nan
    assert stream_of(time_s, signal).is_stable(1e5) == is_stable
