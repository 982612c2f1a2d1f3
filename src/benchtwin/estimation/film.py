"""A film behind a mixing cell: two first-order lags in series, solved exactly.

The film takes up analyte while the cell holds more than it does, and gives it back otherwise.
"""

import math
from typing import NamedTuple

from benchtwin.estimation.compiled import kernel

NO_MIXING_S = 1e-9


class Loads(NamedTuple):
    """What the film and the cell hold and what flows in, each as the signal that it would give."""

    film: float
    cell: float
    supply: float


@kernel
def uptake(
    start: Loads, time_s: float, half_width_s: float, tau_s: float, mixing_s: float
) -> float:
    """What the film holds `time_s` after the start, as a mean over `time_s` ± `half_width_s`."""
    film = _decay(time_s, half_width_s, tau_s)
    held = start.supply + (start.film - start.supply) * film
    if mixing_s > 2 * NO_MIXING_S:
        mixing_s = _apart(mixing_s, tau_s)
        cell = _decay(time_s, half_width_s, mixing_s)
        held += (start.cell - start.supply) * (cell - film) * mixing_s / (mixing_s - tau_s)
    return held


@kernel
def loads_after(start: Loads, time_s: float, tau_s: float, mixing_s: float) -> Loads:
    cell = start.supply + (start.cell - start.supply) * _decay(time_s, 0.0, mixing_s)
    return Loads(uptake(start, time_s, 0.0, tau_s, mixing_s), cell, start.supply)


@kernel
def turning_time_s(start: Loads, tau_s: float, mixing_s: float) -> float:
    """When the cell's load crosses the film's, which then turns round. Infinite if never."""
    ahead, to_go = start.cell - start.film, start.cell - start.supply
    if ahead * to_go <= 0:
        return math.inf
    rate = 1 / tau_s - 1 / _apart(mixing_s, tau_s)
    growth = rate * mixing_s * ahead / to_go
    return math.log1p(growth) / rate if growth > -1 else math.inf


@kernel
def _decay(time_s: float, half_width_s: float, tau_s: float) -> float:
    """The mean over a span of time of what is 1 until time zero, and then decays."""
    first_s, last_s = time_s - half_width_s, time_s + half_width_s
    if last_s <= 0:
        return 1.0
    if half_width_s == 0:
        return math.exp(-time_s / tau_s)
    from_s = max(first_s, 0.0)
    area_s = -tau_s * math.exp(-from_s / tau_s) * math.expm1((from_s - last_s) / tau_s)
    return (from_s - first_s + area_s) / (2 * half_width_s)


@kernel
def _apart(mixing_s: float, tau_s: float) -> float:
    """The mixing time, moved a little if it equals the film's: the formulas divide by the gap."""
    return tau_s * (1 + 1e-7) if abs(mixing_s - tau_s) < 1e-7 * tau_s else mixing_s
