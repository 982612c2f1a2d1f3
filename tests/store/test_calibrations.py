from pathlib import Path

import pytest

from benchtwin import InputError, MoxCalibration, SensorCalibration, load_calibration

FORMATS = Path(__file__).parents[1] / "formats"


@pytest.mark.parametrize(
    ("name", "wanted", "advice"),
    [
        ("1/mox.toml", None, "estimate mox"),
        ("1/coatings.toml", MoxCalibration, "estimate mixture"),
        ("1/coatings.toml", SensorCalibration, "estimate mixture"),
        ("2/sensor-1.toml", MoxCalibration, "estimate concentration"),
    ],
)
def test_a_calibration_of_another_kind_is_named_with_its_command(name, wanted, advice):
    with pytest.raises(InputError, match=advice):
        load_calibration(FORMATS / name, wanted)
