"""When a film that still holds some of an earlier sample stops desorbing, and fills again."""

import math
from collections.abc import Iterable

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.film import Loads, turning_time_s
from benchtwin.estimation.sorption import constants
from benchtwin.estimation.sorption.curves import Curve, signal_at


def place_turns(curve: Curve, refills: Iterable[tuple[int, int]], covariance: Floats) -> bool:
    """Set the turn of each pair of a leftover and a rising term, from the latest fit.

    A sample that is clearly weaker than what is left never turns the film. Returns whether that
    verdict changed for any pair, which calls for a new fit.
    """
    terms, values, has_changed = curve.terms, curve.parameters["value"], False
    for pair in refills:
        left, rising = terms[pair[0]], terms[pair[1]]
        arrival_s = rising["start_s"] + values[rising["delay"]]
        mixing_s = math.exp(values[rising["log_mixing"]])
        # In units of the rising term's amplitude, which are positive.
        gain = rising["gain"] * math.exp(values[rising["log_gain"]])
        flushed = math.exp(-max(arrival_s - left["start_s"], 0.0) / mixing_s)
        loads = Loads(
            film=signal_at(left, curve.parameters, arrival_s) / gain,
            cell=values[left["amplitude"]] * left["cell"] * flushed / gain,
            supply=max(values[rising["amplitude"]], 0.0),
        )
        was_falling = rising["turn_s"] == math.inf
        sd = math.sqrt(covariance[rising["amplitude"], rising["amplitude"]])
        margin = 0.0 if was_falling else constants.CLEARLY_WEAKER_SDS * sd
        is_falling = loads.film - loads.supply > margin
        turn_s = math.inf if is_falling else arrival_s
        if loads.cell < loads.film < loads.supply:
            turn_s += turning_time_s(loads, math.exp(values[left["log_desorption_tau"]]), mixing_s)
        left["turn_s"] = rising["turn_s"] = turn_s
        has_changed |= is_falling != was_falling
    return has_changed
