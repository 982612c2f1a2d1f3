import pytest

from benchtwin import InputError
from benchtwin.concentrations import Amount


@pytest.mark.parametrize(
    ("value", "unit", "other", "expected"),
    [
        (0.5, "ppm", "ppb", 500),
        (2, "%", "PPM", 20_000),
        (1.774, "µM", "nM", 1774),
        (3, "mmol/L", "uM", 3000),
        (29.9, "µg/ml", "mg/L", 29.9),
        (40, "mg/m³", "ug/l", 40),
        (7, "OU", "OU", 7),
    ],
)
def test_units_of_one_kind_convert(value, unit, other, expected):
    assert Amount(value, unit).to(other) == expected


@pytest.mark.parametrize(("unit", "other"), [("nM", "ppm"), ("mg/l", "mM"), ("OU", "ppb")])
def test_units_of_different_kinds_do_not(unit, other):
    with pytest.raises(InputError, match="cannot be converted"):
        Amount(1, unit).to(other)
