"""What holds of both default estimators, on any readings."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchtwin import InputError, MixtureEstimator, TransientEstimator
from sorption import PAIR_PPB, calibration, rise

PEA = calibration(["PEA"], PAIR_PPB, exact=False)
KINDS = {"mixture": lambda: MixtureEstimator(PEA), "transient": TransientEstimator}
each_kind = pytest.mark.parametrize("kind", KINDS)
seeds = st.integers(0, 2**32)
few = settings(max_examples=6)


def record(seed):
    """Two exposures at uneven times, with spikes and gaps."""
    random = np.random.default_rng(seed)
    time_s = np.cumsum(random.uniform(2, 22, 140))
    sorbed = sum(rise(time_s - on, 204) - rise(time_s - on - 400, 204) for on in (500, 1200))
    shift_hz = 0.1 * time_s - 900 * sorbed + random.normal(0, 8, 140)
    return time_s, shift_hz + random.choice([0, 700, np.nan], 140, p=[0.94, 0.03, 0.03])


def scheduled(kind, origin_s=0.0):
    estimator = KINDS[kind]()
    for start_s in (origin_s + 500, origin_s + 1200):
        estimator.begin_exposure(start_s)
        estimator.end_exposure(start_s + 400)
    return estimator


@each_kind
@few
@given(seeds)
def test_stream_and_array_calls_agree(kind, seed):
    table = scheduled(kind).update_all(*record(seed))
    streamed = scheduled(kind)
    rows = [streamed.update(t, y) for t, y in zip(*record(seed), strict=True)]
    for column, values in table.items():
        np.testing.assert_array_equal([row[column] for row in rows], values)


@each_kind
@few
@given(seeds, st.integers(1, 139))
def test_no_output_depends_on_a_later_reading(kind, seed, first_changed):
    time_s, shift_hz = record(seed)
    table = scheduled(kind).update_all(time_s, shift_hz)
    shift_hz[first_changed:] *= -3
    for column, values in scheduled(kind).update_all(time_s, shift_hz).items():
        np.testing.assert_array_equal(values[:first_changed], table[column][:first_changed])


@each_kind
@few
@given(seeds, st.floats(-1e8, 1e8), st.floats(-2e9, 2e9))
def test_offsets_of_signal_and_time_change_no_finding(kind, seed, offset_hz, origin_s):
    time_s, shift_hz = record(seed)
    plain, moved = scheduled(kind), scheduled(kind, origin_s)
    plain.update_all(time_s, shift_hz)
    moved.update_all(time_s + origin_s, shift_hz + offset_hz)
    for column in plain.findings.values():
        assert moved.latest[column] == pytest.approx(plain.latest[column], rel=1e-5, abs=1e-3)
    assert moved.latest["fit"] - offset_hz == pytest.approx(plain.latest["fit"], abs=0.01)


@few
@given(seeds, st.sampled_from([1e-12, -1e-3, 1e9]))
def test_a_transient_follows_a_change_of_unit(seed, unit):
    time_s, shift_hz = record(seed)
    plain, scaled = scheduled("transient"), scheduled("transient")
    plain.update_all(time_s, shift_hz)
    scaled.update_all(time_s, unit * shift_hz)
    for column, factor in {"response": unit, "response_sd": abs(unit), "tau_s": 1}.items():
        assert scaled.latest[column] / factor == pytest.approx(plain.latest[column], rel=1e-5)


@each_kind
def test_findings_outlast_the_flush_but_not_the_next_exposure(kind):
    time_s, shift_hz = record(0)
    estimator = KINDS[kind]()
    (*_, column) = estimator.findings.values()
    estimator.begin_exposure(500)
    estimator.end_exposure(900)
    found = estimator.update_all(time_s[time_s < 1200], shift_hz[time_s < 1200])[column]
    assert set(found[time_s[time_s < 1200] > 900]) == {found[-1]}
    assert estimator.within(0.2, absolute=200)

    estimator.begin_exposure(1200)
    assert not estimator.within(0.2, absolute=200)
    estimator.update(1201, shift_hz[len(found)])
    assert not estimator.within(0.2, absolute=200)


@each_kind
def test_exposures_and_readings_must_come_in_order(kind):
    with pytest.raises(InputError, match="must not go back"):
        KINDS[kind]().update_all([1, 0], [0, 0])
    with pytest.raises(InputError, match="in order"):
        KINDS[kind]().end_exposure(5)
    with pytest.raises(InputError, match="in order"):
        scheduled(kind).begin_exposure(1500)
