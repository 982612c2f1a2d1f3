"""The rule that every estimator's exposures follow."""

import math

from benchtwin.errors import InputError


class ExposureOrder:
    """Checks that exposures begin and end in turn, at times that do not go back."""

    def __init__(self) -> None:
        self.switches = 0
        """How many beginnings and ends it has accepted."""
        self._last_s = -math.inf

    def begin(self, t: float) -> None:
        if not math.isfinite(t):
            raise InputError(f"an exposure cannot begin at {t}.")
        self._switch(t, is_due=self.switches % 2 == 0)

    def end(self, t: float) -> None:
        self._switch(t, is_due=self.switches % 2 == 1)

    def _switch(self, t: float, *, is_due: bool) -> None:
        if not (is_due and t >= self._last_s):
            raise InputError("exposures must come in order, each ending before the next begins.")
        self.switches, self._last_s = self.switches + 1, t
