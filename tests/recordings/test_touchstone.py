import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import skrf

from benchtwin import InputError, read_recording
from support.commands import benchtwin_command

SHIFTS_HZ = np.array([0, -40, -130, -300, -420, -470, -490, -500, -250, -60, -10, 0.0])


def delay_line(shift_hz, span_hz):
    hz = 103e6 + np.linspace(-span_hz, span_hz, 401) / 2
    detuning_hz = hz - 103e6 - shift_hz
    return hz, 0.1 * np.sinc(detuning_hz / 1e6) * np.exp(-2j * np.pi * detuning_hz * 2e-6)


def peak(shift_hz, span_hz=40e3):
    hz = 10e6 + np.linspace(-span_hz, span_hz, 201) / 2
    return hz, 0.5 / (1 + 2j * (hz - 10e6 - shift_hz) / 3e3)


def dip(shift_hz):
    hz, s = peak(shift_hz)
    return hz, (1 - 1.4 * s) * np.exp(-2j * np.pi * hz * 1e-8)


def write_sweep(path, hz, s, comment=""):
    """In dB and degrees, without scikit-rf."""
    pairs = [f"{20 * np.log10(abs(z) + 1e-12):.8f} {np.angle(z, deg=True):.8f}" for z in s]
    form = "{}" if path.endswith("s1p") else "-200 0 {} -200 0 -200 0"
    rows = [f"{f / 1e6:.9f} {form.format(pair)}" for f, pair in zip(hz, pairs, strict=True)]
    Path(path).parent.mkdir(exist_ok=True, parents=True)
    Path(path).write_text("\n".join([f"!{comment}", "# MHz S DB R 50", *rows, ""]))


@pytest.mark.parametrize(
    ("device", "suffix", "center_hz", "feature"),
    [
        (lambda shift: delay_line(shift, 200e3), "s2p", 103e6, "constant phase in S21"),
        (lambda shift: delay_line(shift, 6e6), "s2p", 103e6, "constant phase in S21"),
        (peak, "s2p", 10e6, "peak in S21"),
        (dip, "s2p", 10e6, "dip in S21"),
        (dip, "s1p", 10e6, "dip in S11"),
    ],
)
def test_a_folder_of_sweeps_gives_the_devices_frequency(device, suffix, center_hz, feature):
    for number, shift_hz in enumerate(SHIFTS_HZ):
        write_sweep(f"in/sweep{number}.{suffix}", *device(shift_hz))
    recording = read_recording("in", interval_s=12)
    assert recording.table["time_s"].tolist() == list(range(0, 144, 12))
    assert recording.signal("frequency_hz").tolist() == pytest.approx(center_hz + SHIFTS_HZ, abs=1)
    assert recording.unit("frequency_hz") == "Hz"
    assert feature in recording.notes[0]


@pytest.mark.parametrize(
    ("name", "comment", "times_s"),
    [
        ("{0}", "Date: Tue Nov 15 12:05:{1:02d} 2022", [0, 7, 14]),
        ("{0}", "Date: Friday, September 13, 2019 11:45:{1:02d}", [0, 7, 14]),
        ("saw_20240131_1200{1:02d}", "", [0, 7, 14]),
        ("{0}", "", [0, 30, 60]),
    ],
)
def test_times_come_from_comments_then_names_then_the_files(name, comment, times_s):
    for number in range(3):
        path = f"in/{name.format(number, 7 * number)}.s2p"
        write_sweep(path, *peak(0), comment.format(number, 7 * number))
        os.utime(path, (1e9, 1e9 + 30 * number))
    assert read_recording("in").table["time_s"].tolist() == times_s


@pytest.mark.parametrize("pattern", ["in/{}_{}.s2p", "in/{}/{}.s2p"])
def test_two_devices_in_one_folder_are_kept_apart(pattern):
    for number, shift_hz in enumerate(SHIFTS_HZ[:4]):
        write_sweep(pattern.format("ch1", number), *peak(shift_hz + 9 * number))
        write_sweep(pattern.format("ref", number), *peak(9 * number))
    shift_hz = read_recording("in").signal("ch1_shift_hz")
    assert shift_hz.tolist() == pytest.approx(SHIFTS_HZ[:4], abs=0.1)


def test_exported_traces_give_back_the_runs_readings(btex_run):
    benchtwin_command("export", btex_run.folder, "--out", "out", "--traces")
    time_s, line, trace = next(btex_run.traces())
    network = skrf.Network(f"out/traces/{line}_000001.s2p")
    np.testing.assert_array_equal(network.f, trace.frequency_hz)
    np.testing.assert_array_equal(network.s[:, 1, 0], trace.s21)
    recording, stored = read_recording("out/traces"), btex_run.readings["shift"]
    assert recording.table["time_s"][0] == time_s
    np.testing.assert_allclose(
        recording.signal(f"{line}_shift_hz"), stored[f"{line}_hz"], atol=0.01
    )


def test_a_measured_resonator_is_found_at_its_strongest_peak(data):
    Path("in").mkdir()
    shutil.copy(data / "vna/resonator_36mm.s2p", "in")
    assert read_recording("in").signal("frequency_hz")[0] == pytest.approx(3.93e9, abs=5e6)


def test_a_damaged_sweep_is_named_and_never_unpickled():
    write_sweep("in/1.s2p", *peak(0))
    Path("in/2.s2p").write_bytes(pickle.dumps(skrf.Network("in/1.s2p"), protocol=0))
    with pytest.raises(InputError, match=r"2\.s2p: is not a Touchstone file"):
        read_recording("in")
    with pytest.raises(InputError, match="Name the folder"):
        read_recording("in/1.s2p")
