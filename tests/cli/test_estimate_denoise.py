import numpy as np
import pandas as pd
import pytest

from benchtwin import allan_deviation
from benchtwin.estimation.papers.leleux import VarianceRatioFilter
from denoise import FILTERS
from support.commands import benchtwin_in_process


@pytest.fixture
def log():
    readings = np.random.default_rng(0).normal(4, 0.12, 300)
    table = pd.DataFrame({"time_s": 60.0 * np.arange(300), "NH3 (ppm)": readings, "dose": 0.01})
    table.to_csv("log.csv", index=False)
    return table.to_numpy()


@pytest.fixture
def command(log):
    def call(line, status=0):
        arguments = f"{line} log.csv --signal 2 --out out.csv".split()
        done = benchtwin_in_process(*arguments, status=status)
        return done.stdout + done.stderr

    return call


@pytest.mark.parametrize("method", FILTERS)
def test_each_method_writes_what_the_library_gives(log, command, method):
    command(f"estimate denoise --method {method}")

    for column, values in FILTERS[method]().update_all(log[:, 0], log[:, 1]).items():
        np.testing.assert_allclose(pd.read_csv("out.csv")[column], values, atol=1e-9)


def test_options_reach_the_method(log, command):
    command("estimate denoise --method leleux --ratio 5 --window 4 --control dose")
    estimator = VarianceRatioFilter(ratio=5, window=4, control=True)

    expected = estimator.update_all(log[:, 0], log[:, 1:])["value"]
    np.testing.assert_allclose(pd.read_csv("out.csv")["value"], expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--method lelux", "Did you mean 'leleux'"),
        ("--ratio 5", "takes no --ratio. These do: leleux"),
    ],
)
def test_refuses_options_that_do_not_fit(command, options, message):
    assert message in command(f"estimate denoise {options}", status=2)


def test_allan_prints_the_limit_and_writes_the_curve(log, command):
    allan = allan_deviation(log[:, 0], log[:, 1])

    assert f"{allan.detection_limit:.3g} ppm" in command("allan")
    np.testing.assert_allclose(pd.read_csv("out.csv")["deviation"], allan.deviation)
