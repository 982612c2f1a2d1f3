import json
from pathlib import Path

import numpy as np
import pytest

from benchtwin import InputError, TransientEstimator
from benchtwin.cli.commands import run
from benchtwin.cli.common.estimating import Destination, estimate_each
from benchtwin.cli.common.recordings import Sources
from support.commands import benchtwin_in_process
from support.pages import Page


def write_step(path):
    """A response of -100 Hz with a time constant of 60 s, from 200 s on."""
    time_s = np.arange(0.0, 400, 2)
    hz = 100 * np.expm1(-np.maximum(time_s - 200, 0) / 60)
    hz += np.random.default_rng(0).normal(0, 0.3, len(hz))
    np.savetxt(path, np.c_[time_s, hz], delimiter=",", header="time_s,QCM (Hz)", comments="")
    return hz


def test_estimate_writes_a_report_of_a_recording():
    hz = write_step("step.csv")
    arguments = "estimate transient step.csv --signal 2 --exposure 200:400 --report step.html"
    benchtwin_in_process(*arguments.split())
    page = Page(Path("step.html"))
    value, *_, unit = page.texts("td")[0].split()
    np.testing.assert_allclose(page.drawn(), hz)
    assert page.texts("h2")[:3] == ["Signal", "Estimates", "Residuals"]
    assert "TransientEstimator" in page.text
    assert (float(value), unit) == (pytest.approx(-100, abs=5), "Hz")


def test_several_recordings_get_a_report_each_and_nothing_is_overwritten():
    files = [Path("a.csv"), Path("b.csv")]
    for path in files:
        write_step(path)

    def estimate(files, **destination):
        estimate_each(
            Sources(files), Destination(**destination), TransientEstimator, ["2"], [(200, 400)]
        )

    estimate(files, report=Path("reports"))
    assert sorted(path.name for path in Path("reports").iterdir()) == ["a.html", "b.html"]
    with pytest.raises(InputError, match="is an input"):
        estimate(files[:1], report=files[0])
    with pytest.raises(InputError, match="both name"):
        estimate(files[:1], report=Path("x"), out=Path("x"))


def test_an_interrupted_run_says_where_its_data_is(capsys):
    Path("mine.py").write_text("def experiment(run):\n    raise KeyboardInterrupt")
    with pytest.raises(KeyboardInterrupt):
        run.command("mine.py", bench="btex", out=Path("kept"))
    assert "The data is kept in kept" in capsys.readouterr().err


def test_the_results_outlive_a_report_that_cannot_be_written(capsys):
    Path("run/report.html").mkdir(parents=True)
    Path("mine.py").write_text("def experiment(run):\n    run.result('answer', 42)")
    run.command("mine.py", bench="btex", out=Path("run"), as_json=True)
    printed = capsys.readouterr()
    assert json.loads(printed.out)["results"]["answer"]["value"] == 42
    assert "no report was written" in printed.err
