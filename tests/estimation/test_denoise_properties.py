"""What holds for every de-noising filter, on any readings."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from denoise import FILTERS

every_filter = pytest.mark.parametrize("new", FILTERS.values(), ids=list(FILTERS))


@st.composite
def recordings(draw):
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    count = 150
    intervals_s = random.choice(draw(st.sampled_from([[1.0], [0, 0, 3], [0.5, 2, 500]])), count)
    steps = random.normal(0, 20, count) * (random.random(count) < 0.02)
    spikes = 15 * (random.random(count) < 0.02)
    readings = np.cumsum(steps + draw(st.sampled_from([0, 0.3]))) + spikes
    readings += draw(st.sampled_from([0.1, 1])) * random.normal(size=count)
    if draw(st.booleans()):
        readings = np.round(readings)
    readings = np.repeat(readings, draw(st.sampled_from([1, 3])))[:count]
    readings[random.random(count) < draw(st.sampled_from([0, 0.2]))] = np.nan
    return np.cumsum(intervals_s), readings


@every_filter
@given(recordings())
def test_stream_and_array_agree(new, recording):
    streaming = new()
    rows = [streaming.update(t, y) for t, y in zip(*recording, strict=True)]

    for column, values in new().update_all(*recording).items():
        np.testing.assert_array_equal([row[column] for row in rows], values)


@every_filter
@given(recordings(), st.integers(1, 149))
def test_no_estimate_depends_on_a_later_reading(new, recording, stop):
    whole = new().update_all(*recording)

    for column, values in new().update_all(*(each[:stop] for each in recording)).items():
        np.testing.assert_array_equal(whole[column][:stop], values)


@every_filter
@given(recordings(), st.sampled_from([1e-12, -1.0, 0.3, 1e9]), st.sampled_from([0, 1e4]))
def test_estimates_follow_a_change_of_unit_or_offset(new, recording, gain, offset):
    time_s, readings = recording
    plain = new().update_all(time_s, readings)
    changed = new().update_all(1.7e9 + 60 * time_s, gain * (readings + offset))

    np.testing.assert_allclose(changed["value"] / gain - offset, plain["value"], atol=1e-5)
    np.testing.assert_allclose(changed["value_sd"] / abs(gain), plain["value_sd"], atol=1e-5)


@every_filter
@given(recordings())
def test_there_is_an_estimate_from_the_first_readings_on(new, recording):
    estimate = new().update_all(*recording)
    readings_so_far = np.cumsum(np.isfinite(recording[1]))

    np.testing.assert_array_equal(np.isfinite(estimate["value"]), readings_so_far > 0)
    assert (estimate["value_sd"][readings_so_far > 9] >= 0).all()


@every_filter
@pytest.mark.parametrize("level", [0.0, 412.7])
def test_a_constant_stays_constant(new, level):
    estimate = new().update_all(np.arange(50), np.full(50, level))

    assert (estimate["value"] == level).all()
    assert estimate["value_sd"][5:] == pytest.approx(0, abs=1e-9)
