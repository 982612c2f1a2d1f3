import numpy as np
import pytest

from benchtwin.reports.chart import Axis
from benchtwin.reports.labels import heading
from benchtwin.reports.thinning import bridged, extremes, outline


def test_thinning_keeps_every_lone_spike_and_breaks_at_a_gap():
    values = np.random.default_rng(1).normal(size=300_001)
    spikes = np.arange(500, 200_000, 997)
    values[spikes] = 20 * (-1) ** np.arange(len(spikes))
    values[250_000:251_000] = np.nan
    rows = extremes(np.arange(len(values), dtype=float), values, values)
    assert len(rows) <= 2002
    assert {0, *spikes, 300_000} <= set(rows)
    assert np.isnan(values[rows]).any()


def test_a_narrow_window_gets_every_point():
    time_s = np.arange(100_000.0)
    assert set(range(500, 1500)) <= set(extremes(time_s, time_s, time_s, (500, 1500)))


def test_a_line_bridges_missing_rows_but_breaks_at_a_long_gap():
    values = np.tile([1.0, np.nan], 750)[:-1]
    values[700:800] = np.nan
    time_s, kept = bridged(np.arange(len(values), dtype=float), values)
    assert list(time_s[np.isnan(kept)]) == list(range(699, 800))
    assert np.isfinite(kept).sum() == 700


def test_a_band_is_a_shape_for_each_unbroken_run():
    low = np.array([np.nan, 1, 2, np.nan, 3])
    x, y = outline(np.arange(5.0), low, low + 10)
    np.testing.assert_array_equal(x, [1, 2, 2, 1, np.nan, 4, 4, np.nan])
    np.testing.assert_array_equal(y, [1, 2, 12, 11, np.nan, 3, 13, np.nan])


@pytest.mark.parametrize(
    ("name", "unit", "expected"),
    [
        ("nh3_ppm", "ppm", "NH₃"),
        ("PEA_hz", "Hz", "PEA"),
        ("Drift [Hz]", "Hz", "Drift"),
        ("cell_temperature_c", "C", "Cell temperature"),
        ("tgs2600_a_ohms", "Ω", "TGS2600 a"),
        ("f3_1 [Hz]", "Hz", "f3_1"),
        ("Débit [\N{MICRO SIGN}g/L]", "\N{GREEK SMALL LETTER MU}g/L", "Débit"),
        ("pH", "", "pH"),
    ],
)
def test_names_read_as_a_chemist_writes_them(name, unit, expected):
    assert heading(name, unit) == expected


def test_times_since_1970_are_drawn_from_the_first():
    axis = Axis.of_time(1.7e9, 1.7e9 + 3600)
    assert axis.label == "Time since 1700000000 s (min)"
    assert axis.place(1.7e9 + 90) == 1.5
