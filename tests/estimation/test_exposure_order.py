import math

import pytest

from benchtwin import InputError
from benchtwin.estimation.exposure_order import ExposureOrder


@pytest.mark.parametrize(
    ("switch", "t"), [("end", 30), ("begin", 19), ("begin", math.nan), ("begin", math.inf)]
)
def test_a_switch_out_of_turn_is_refused_and_changes_nothing(switch, t):
    order = ExposureOrder()
    order.begin(10)
    order.end(20)
    with pytest.raises(InputError, match="exposure"):
        getattr(order, switch)(t)
    order.begin(20)
    order.end(math.inf)
    assert order.switches == 4
