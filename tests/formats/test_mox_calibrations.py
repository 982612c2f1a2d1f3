"""Each version of the MOX calibration opens, and gives the estimates that it gave when written."""

from pathlib import Path

import pytest

from benchtwin import MoxCalibration, MoxEstimator, load_calibration, save_calibration

FORMATS = Path(__file__).parent


@pytest.mark.parametrize(
    ("version", "reading", "expected"),
    [(1, [15e3], (11.74531, 4.008794)), (2, [15e3, 60, 24], (7.656793, 2.561146))],
)
def test_it_gives_the_same_estimate_and_survives_saving(tmp_path, version, reading, expected):
    calibration = load_calibration(FORMATS / str(version) / "mox.toml", MoxCalibration)
    estimator = MoxEstimator(calibration)
    estimator.update_all(range(20), [[reading[0] + 100 * row, *reading[1:]] for row in range(20)])
    found = estimator.latest["concentration"], estimator.latest["concentration_sd"]
    assert (calibration.version, found) == (version, pytest.approx(expected, rel=1e-5))
    saved = save_calibration(calibration, tmp_path / "mox.toml")
    assert load_calibration(saved, MoxCalibration) == calibration
