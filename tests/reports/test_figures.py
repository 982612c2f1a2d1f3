import math
from pathlib import Path

import numpy as np
import pytest

from benchtwin import (
    InputError,
    MoxCalibration,
    Result,
    draw_figure,
    load_calibration,
    load_run,
    read_recording,
    write_report,
)
from support.commands import benchtwin_in_process
from support.pages import Page

STORED = Path(__file__).parents[1] / "formats" / "1"


def test_the_figure_of_a_run_is_a_column_wide_and_says_that_it_is_simulated(btex_run):
    figure = draw_figure(btex_run)
    signal, benzene, last = figure.axes
    assert figure.get_figwidth() * 25.4 == pytest.approx(85)
    np.testing.assert_array_equal(signal.lines[0].get_ydata(), btex_run.readings["shift"]["PEA_hz"])
    assert (signal.get_ylabel(), last.get_xlabel()) == ("Frequency shift (Hz)", "Time (min)")
    assert benzene.get_title("right") == str(btex_run.results["benzene"])
    assert figure.get_supxlabel() == "Simulated data"


def test_the_report_command_follows_the_extension(btex_run):
    benchtwin_in_process("report", btex_run.folder, "--out", "x.pdf")
    assert Path("x.pdf").read_bytes().startswith(b"%PDF")


def test_a_recording_is_drawn_whole_or_by_the_signals_named():
    Path("log.csv").write_text("time (s),R (ohm),T (C),who\n0,10,21,a\n1,12,22,b\n2,15,22,b\n")
    recording = read_recording("log.csv")
    labels = [axes.get_ylabel() for axes in draw_figure(recording).axes]
    assert labels == ["Resistance (Ω)", "Temperature (°C)"]
    (axes,) = draw_figure(recording, signals=["T (C)"], width_mm=120).axes
    assert axes.lines[0].get_ydata().tolist() == [21, 22, 22]
    assert write_report(recording) == Path("log.report.html")
    with pytest.raises(InputError, match="is an input"):
        write_report(recording, "log.csv")


def test_a_calibration_is_drawn_as_the_response_that_it_describes():
    coatings = load_calibration(STORED / "coatings.toml")
    known = next(iter(next(iter(coatings.coatings.values())).values()))
    minutes, hz = draw_figure(coatings).axes[0].lines[0].get_data()
    at_tau = np.interp(known.tau_s / 60, minutes, hz)
    assert at_tau == pytest.approx(-0.632 * known.sensitivity_hz_per_ppm, rel=0.01)
    mox = load_calibration(STORED / "mox.toml", MoxCalibration)
    assert draw_figure(mox).axes[0].lines[0].get_xydata()[-1].tolist() == [mox.highest, 1]


def test_what_cannot_be_drawn_is_named(btex_run, writer):
    with pytest.raises(InputError, match="Did you mean 'PEA_hz'"):
        draw_figure(btex_run, signals=["PEA"])
    with pytest.raises(InputError, match="`load_run`"):
        draw_figure("runs/monday")
    with pytest.raises(InputError, match="nothing to draw"):
        draw_figure(load_run(writer.folder))


def test_an_estimators_own_interval_and_range_are_shown(writer):
    readings = writer.add_series("readings", "r", {"r": "ohm"}, signals=["r"])
    units = {f"c{part}": "nM" for part in ("", "_sd", "_low", "_high", "_below", "_above")}
    details = {"stream": "r", "inputs": ["r"], "findings": {"c": "c"}, "takes_exposures": True}
    estimates = writer.add_series("estimates", "e", units, **details)
    for time_s in range(3):
        writer.append(readings, time_s, [1])
        writer.append(estimates, time_s, [10, 1, 5, 30, math.nan, 8])
    writer.add_result("c", Result(10, 5, "nM", truth=28, exposure="a", time_s=2, low=5, high=30))
    writer.add_result(
        "c_2", Result(90, 5, "nM", exposure="b", time_s=2, low=60, high=200, above=80)
    )
    writer.close()
    page = Page(write_report(load_run(writer.folder)))
    assert set(page.drawn("1.0")[:-1]) == {5, 30}
    summary, caption = page.summary, page.texts("figcaption")[-1]
    for expected in ("5.0 to 30.0 nM", "inside the interval", "above 80 nM the calibrated range"):
        assert expected in summary
    assert "±" not in summary
    assert "end of the calibrated range" in caption


def test_a_scripts_results_lead_and_no_concentration_is_negative(writer):
    writer.add_series("readings", "r", {"r": "ohm"}, signals=["r"])
    details = {"stream": "r", "inputs": ["r"], "findings": {"ethanol": "c"}}
    writer.add_series("estimates", "e", {"c": "ppm"}, **details)
    writer.add_result("ethanol", Result(0.4, 1.0, "ppm"))
    writer.add_result("lod", Result(0.56146612, math.nan, "ppm"))
    writer.close()
    first, second, *_ = Page(write_report(load_run(writer.folder))).texts("table")
    assert first == "Result LOD 0.561 ppm"
    assert second.endswith("Ethanol 0.4 ± 1.0 ppm 0.0 to 2.4 ppm")
