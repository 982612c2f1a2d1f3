"""The default de-noiser, given a standard deviation with each reading."""

import numpy as np
import pandas as pd
import pytest

from benchtwin import DenoiseEstimator
from support.commands import benchtwin_in_process

TIME_S = 60.0 * np.arange(1000)


def denoised(readings, sd=None):
    rows = readings if sd is None else np.column_stack([readings, sd])
    return DenoiseEstimator(stated_sd=sd is not None).update_all(TIME_S, rows)["value"]


def uneven_noise(seed):
    random = np.random.default_rng(seed)
    sd = random.lognormal(sigma=0.7, size=len(TIME_S))
    return random.normal(0, sd), sd


def test_it_comes_near_the_weighted_mean():
    ours, best = [], []
    for readings, sd in map(uneven_noise, range(20)):
        ours.append(denoised(readings, sd)[200:])
        best.append((np.cumsum(readings / sd**2) / np.cumsum(sd**-2))[200:])
    assert np.linalg.norm(ours) < 1.4 * np.linalg.norm(best)


def test_its_scale_does_not_matter():
    readings, sd = uneven_noise(0)
    assert denoised(readings, 1e6 * sd) == pytest.approx(denoised(readings, sd), abs=1e-6)


@pytest.mark.parametrize("sd", [0.3, 0.0, -1.0, np.nan, np.inf])
def test_one_that_is_constant_or_impossible_changes_nothing(sd):
    readings, _ = uneven_noise(0)
    assert denoised(readings, np.full(len(TIME_S), sd)) == pytest.approx(denoised(readings))


def test_one_that_only_scatters_does_little_harm():
    noises = np.random.default_rng(99).normal(size=(20, len(TIME_S)))
    weighed = [denoised(noise, uneven_noise(seed)[1])[200:] for seed, noise in enumerate(noises)]
    assert np.linalg.norm(weighed) < 1.1 * np.linalg.norm([denoised(n)[200:] for n in noises])


def test_the_command_takes_it_from_a_column(tmp_path):
    readings, sd = uneven_noise(0)
    log, out = tmp_path / "log.csv", tmp_path / "out.csv"
    pd.DataFrame({"time_s": TIME_S, "NH3": readings, "error": sd}).to_csv(log, index=False)
    options = "--signal", "NH3", "--stated-sd", "error", "--out", out
    benchtwin_in_process("estimate", "denoise", log, *options)
    assert pd.read_csv(out)["value"].to_numpy() == pytest.approx(denoised(readings, sd), abs=1e-5)
