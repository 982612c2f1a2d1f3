import numpy as np
import pytest

from benchtwin import InputError
from benchtwin.estimation.papers.leleux import retrieve
from denoise import rms
from trace_gas import NOISE_FREE, WAVENUMBER_PER_CM, retrievals, scans, worst_noise_free_errors


@pytest.mark.parametrize("cell", [{}, {"pressure_torr": 50, "temperature_c": 20}])
def test_recovers_noise_free_spectra(cell):
    assert (worst_noise_free_errors(**cell) < 0.005).all()


@pytest.mark.parametrize("offset_per_cm", [-0.05, 0.02, 0.05])
def test_corrects_the_frequency_axis(offset_per_cm):
    axis = {"offset_per_cm": offset_per_cm, "drift_per_cm": 0, "stretch": -0.03}
    (found,) = retrievals(1, 10, 5000, **axis, **NOISE_FREE)

    assert (found.nh3_ppm, found.co2_ppm) == pytest.approx((10, 5000), rel=0.005)
    assert found.shift_per_cm == pytest.approx(offset_per_cm, abs=1e-4)


@pytest.mark.parametrize("physics", [{}, {"etalons": ()}], ids=["fringes", "white"])
def test_the_covariance_describes_the_scatter(physics):
    found = retrievals(150, 4, 2000, **physics)
    scatter = np.cov([(each.nh3_ppm, each.co2_ppm) for each in found], rowvar=False)
    stated = np.mean([each.covariance for each in found], axis=0)

    assert np.sqrt(np.diag(stated) / np.diag(scatter)) == pytest.approx(1.15, abs=0.35)
    assert max(stated[0, 1], scatter[0, 1]) < 0


def test_finds_no_gas_in_nitrogen():
    nh3_ppm = [each.nh3_ppm for each in retrievals(60, 0, 0)]

    assert abs(np.mean(nh3_ppm)) < 0.06
    assert rms(nh3_ppm) < 0.2


def test_takes_a_falling_scan_with_missing_points():
    volts, conditions = next(scans(10, 5000, **NOISE_FREE))
    volts[::7] = np.nan
    found = retrieve(WAVENUMBER_PER_CM[::-1], volts[::-1], **conditions)

    assert (found.nh3_ppm, found.co2_ppm) == pytest.approx((10, 5000), rel=0.005)


@pytest.mark.parametrize("level_v", [0.0, -0.2])
def test_a_flat_scan_holds_no_gas(level_v):
    conditions = {"pressure_torr": 100, "temperature_c": 40, "path_m": 36}

    assert retrieve(WAVENUMBER_PER_CM, [level_v] * 500, **conditions).nh3_ppm == pytest.approx(0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pressure_torr": np.nan}, "no cell is at nan Torr"),
        ({"wavenumber_per_cm": WAVENUMBER_PER_CM + 1}, "must include the lines"),
        ({"volts": np.full(500, np.nan)}, "needs 50 points"),
        ({"volts": np.zeros(499)}, "one wavenumber for each"),
    ],
)
def test_refuses_what_cannot_be_fitted(change, message):
    volts, conditions = next(scans(4, 2000))
    with pytest.raises(InputError, match=message):
        retrieve(**{"wavenumber_per_cm": WAVENUMBER_PER_CM, "volts": volts} | conditions | change)
