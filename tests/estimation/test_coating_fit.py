import numpy as np
import pytest

from benchtwin.estimation.fitting.coatings import Curve, Standard, fit_coatings
from coating_calibration import Design, after_slow_desorption, curve, series


def test_slow_desorption_is_fitted_and_biases_no_later_sample():
    film, errors_ppb, sds_ppb = after_slow_desorption(seed=0)
    fitted = [film.sensitivity_hz_per_ppm, film.tau_s, film.desorption_tau_s]
    assert fitted == pytest.approx([690, 76.7, 5 * 76.7], rel=0.03)
    assert (np.abs(errors_ppb) < 3 * sds_ppb).all()
    assert (np.abs(errors_ppb) < [45, 90, 90, 90, 30]).all()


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
