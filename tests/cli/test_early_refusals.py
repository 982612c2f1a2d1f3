import pytest

from support.commands import benchtwin_in_process


@pytest.mark.parametrize(
    "line",
    [
        "sweep absent.py --seeds 1 --out out.csv --chart chart.eps",
        "calibrate sensor absent.csv --out out.toml --report chart.eps",
        "estimate denoise absent.csv --signal 2 --report chart.eps",
    ],
)
def test_a_chart_that_cannot_be_written_is_refused_before_any_input_is_read(line):
    assert "cannot write chart.eps" in benchtwin_in_process(*line.split(), status=2).stderr
