import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchtwin import MixtureEstimator
from benchtwin.estimation.fitting.coatings import Curve, Standard, fit_coatings
from coating_calibration import Design, curve, series


def slowly_desorbing(levels_ppb, length_s, seed):
    """Toluene on PEA, but five times slower to leave, by numerical integration."""
    time_s = np.arange(0, length_s * (2 * len(levels_ppb) + 1), 6.0)

    def rates(t, loads):
        stage, (cell, film) = int(max(t - 15, 0) // length_s), loads
        supply = levels_ppb[stage // 2] if stage % 2 else 0
        return (supply - cell) / 8, (cell - film) / (76.7 if cell > film else 5 * 76.7)

    ppb = solve_ivp(rates, time_s[[0, -1]], [0, 0], t_eval=time_s, max_step=3, rtol=1e-5).y[1]
    exposures = length_s * np.arange(1, 2 * len(levels_ppb) + 1).reshape(-1, 2)
    return time_s, np.random.default_rng(seed).normal(0.05 * time_s - 0.69 * ppb, 2), exposures


def test_slow_desorption_is_fitted_and_biases_no_later_sample():
    levels_ppb = [1000, 2000, 1500]
    time_s, shift_hz, exposures = slowly_desorbing(levels_ppb, 400, seed=0)
    standards = [
        Standard(*times_s, "toluene", ppb)
        for times_s, ppb in zip(exposures, levels_ppb, strict=True)
    ]
    found = fit_coatings([Curve("a", "PEA", time_s, shift_hz, standards)], pytest.fail)
    film = found.coatings["PEA"]["toluene"]
    fitted = [film.sensitivity_hz_per_ppm, film.tau_s, film.desorption_tau_s]
    assert fitted == pytest.approx([690, 76.7, 5 * 76.7], rel=0.03)

    # The third is weaker than what the film still holds, and the fourth is a blank.
    levels_ppb = [1500, 3000, 600, 0, 1000]
    time_s, shift_hz, exposures = slowly_desorbing(levels_ppb, 240, seed=1)
    estimator = MixtureEstimator(found)
    for start_s, end_s in exposures:
        estimator.begin_exposure(start_s)
        estimator.end_exposure(end_s)
    table = estimator.update_all(time_s, shift_hz)
    ends = np.searchsorted(time_s, exposures[:, 1])
    errors = np.abs(table["toluene_ppb"][ends] - levels_ppb)
    assert (errors < 3 * table["toluene_ppb_sd_total"][ends]).all()
    assert (errors < [45, 90, 90, 90, 30]).all()
    assert estimator.remarks() == []


def test_standards_at_two_flow_rates_give_one_inlet_and_no_desorption_of_its_own():
    curves = []
    for seed, ml_per_min in enumerate((0.4, 0.1)):
        standards = [
            s._replace(ml_per_min=ml_per_min) for s in series([("ethylbenzene", 900)], 900)
        ]
        design = Design(standards, delay_s=6 / ml_per_min, mixing_s=3.2 / ml_per_min)
        curves.append(curve(design, seed))
    found = fit_coatings(curves, pytest.fail)
    inlet = found.inlet
    assert (inlet.delay_s, inlet.mixing_s, inlet.ml_per_min) == pytest.approx((15, 8, 0.4), rel=0.1)
    assert found.coatings["film"]["ethylbenzene"].desorption_tau_s is None


def test_measured_standards_that_hardly_desorb_are_used(data):
    table = np.genfromtxt(
        next(data.glob("spr-t200/*.txt")), skip_header=1, delimiter="\t", encoding="latin-1"
    )
    curves = []
    for n, (time_s, signal) in enumerate(table[::30].T.reshape(8, 2, -1)[4:], start=4):
        is_read, standard = np.isfinite(signal), Standard(0, 180, "antibody", 27.71 * 2**n)
        curves.append(Curve(str(n), "chip", time_s[is_read], -signal[is_read], [standard]))
    film = fit_coatings(curves, pytest.fail).coatings["chip"]["antibody"]
    assert film.desorption_tau_s > 2 * film.tau_s
