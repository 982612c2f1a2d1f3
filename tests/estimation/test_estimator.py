import math

import numpy as np
import pytest

from benchtwin import Estimator, InputError


class Echo(Estimator):
    """Keeps the arrays that it is handed, and leaves one column unfilled."""

    def __init__(self, inputs=()):
        super().__init__({"time": "s", "total": None, "never": None}, {}, inputs)
        self.kept = []

    def _advance(self, time_s, readings, out):
        self.kept.append(readings)
        out[:, 0], out[:, 1] = time_s, readings.sum(axis=1)


@pytest.mark.parametrize(
    ("inputs", "readings"),
    [
        ((), [1.5, 2, np.float32(3), math.inf, -math.inf, math.nan, None]),
        (("a",), [[1.0], [math.inf]]),
        (("a", "b"), [(1, 2), np.array([3.0, -math.inf]), [math.inf, 1.0], [5.0, 6.0]]),
    ],
)
def test_stream_and_array_calls_hand_on_the_same_readings(inputs, readings):
    stream, array = Echo(inputs), Echo(inputs)
    rows = [stream.update(t, y) for t, y in enumerate(readings)]
    columns = array.update_all(range(len(readings)), readings)
    np.testing.assert_equal({name: [row[name] for row in rows] for name in columns}, columns)
    np.testing.assert_equal(np.vstack(stream.kept), array.kept[0])
    np.testing.assert_equal(stream.latest, array.latest)
    assert not np.isinf(array.kept[0]).any()
    assert np.isnan(columns["never"]).all()


@pytest.mark.parametrize("earlier", [[], [5.0]])
@pytest.mark.parametrize("t", [math.nan, math.inf, -math.inf])
def test_times_must_be_finite(earlier, t):
    echo = Echo()
    echo.update_all(earlier, earlier)
    with pytest.raises(InputError, match="finite"):
        echo.update(t, 1.0)
    with pytest.raises(InputError, match="finite"):
        echo.update_all([t], [1.0])


def test_times_may_repeat_but_not_go_back():
    echo = Echo()
    echo.update(2.0, 1.0)
    echo.update_all([2.0, 3.0], [1.0, 1.0])
    for call in (lambda: echo.update(2.5, 1.0), lambda: echo.update_all([4, 3.5], [1, 1])):
        with pytest.raises(InputError, match="go back"):
            call()
    assert echo.update(3.0, 7.0)["total"] == 7


@pytest.mark.parametrize(("inputs", "y"), [((), [1.0, 2.0]), (("a", "b"), 1.0)])
def test_a_reading_needs_one_value_for_each_input(inputs, y):
    with pytest.raises(InputError, match="value"):
        Echo(inputs).update(0.0, y)
