import pytest

from benchtwin.units import ratio


@pytest.mark.parametrize(
    ("unit", "to", "factor"),
    [
        ("kOhm", "Ω", 1000),
        ("volts", "mV", 1000),
        ("C", "°C", 1),
        ("khz", "Hz", 1000),
        ("mhz", "KHZ", 1000),
        ("mHz", "hz", 0.001),
        ("µA", "uA", 1),
        ("nm", "mm", 1e-6),
        ("ppm", "ppb", 1000),
        ("min", "s", 60),
        ("RU", "RU", 1),
        ("mS", "s", None),
        ("K", "m", None),
        ("V", "", None),
    ],
)
def test_ratio(unit, to, factor):
    assert ratio(unit, to) == factor
