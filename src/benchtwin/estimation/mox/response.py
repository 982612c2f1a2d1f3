"""A sensor's response curve and its lag, forwards and backwards."""

import math

from benchtwin.estimation.compiled import Floats, kernel

_NEARLY_LOGARITHM = 1e-6
_SAME_STEP = 1e-9


@kernel
def box_cox(x: float, power: float) -> float:
    """`(x**power - 1) / power`, which is the logarithm at power 0. NaN where there is none."""
    if x <= 0:
        return (-((-x) ** power) - 1) / power if power > _NEARLY_LOGARITHM else math.nan
    if abs(power) < _NEARLY_LOGARITHM:
        return math.log(x)
    return (math.exp(power * math.log(x)) - 1) / power


@kernel
def inverse_box_cox(y: float, power: float) -> float:
    if abs(power) < _NEARLY_LOGARITHM:
        return math.exp(y)
    return math.exp(math.log(1 + power * y) / power)


@kernel
def follow(
    time_s: Floats,
    measured: Floats,
    rising_to: Floats,
    falling_to: Floats,
    rise_s: float,
    recovery_s: float,
) -> Floats:
    """Simulate a sensor that heads for these steady values in the step before each reading.

    Where they are unknown, it starts again from the measured value.
    """
    simulated = measured.copy()
    last_step_s = risen = recovered = 0.0
    for row in range(1, len(time_s)):
        last, step_s = simulated[row - 1], time_s[row] - time_s[row - 1]
        # Most steps differ only by rounding, and the exponentials cost more than all the rest.
        if abs(step_s - last_step_s) > _SAME_STEP * step_s:
            risen, recovered = -math.expm1(-step_s / rise_s), -math.expm1(-step_s / recovery_s)
            last_step_s = step_s
        if rising_to[row] > last:
            simulated[row] = last + (rising_to[row] - last) * risen
        elif not math.isnan(falling_to[row]):
            simulated[row] = last + (falling_to[row] - last) * recovered
    return simulated
