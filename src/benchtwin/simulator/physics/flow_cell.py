"""Liquid from a bottle, through tubing, into a well-mixed cell and the films inside it."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from benchtwin.simulator.faults import fault
from benchtwin.simulator.world import World

Liquid = Mapping[str, float]
"""Concentrations in ppb, by analyte."""
_AIR: Liquid = {}


@dataclass
class Uptake:
    """One analyte in one film, as the concentration that the film is in equilibrium with."""

    analyte: str
    tau_s: float
    ppb: float = 0.0


class FlowCell:
    """Plug flow, then two first-order lags in series, advanced exactly from event to event.

    Liquid is tracked by pumped volume and not by time, so delay and mixing follow the flow rate.
    """

    def __init__(
        self, world: World, analytes: Sequence[str], tubing_ml: float, cell_ml: float
    ) -> None:
        self.analytes = analytes
        self.on_disturbance: list[Callable[[], None]] = []
        self._supplied: Liquid = {}
        self._dry_bottles: dict[object, Liquid] = {}
        self._world = world
        self._tubing_ml = tubing_ml
        self._cell_ml = cell_ml
        self._ml_per_s = 0.0
        self._pumped_ml = 0.0
        self._time_s = world.now()
        self._fronts: deque[tuple[float, Liquid]] = deque()
        self._schedule_number = 0
        self._entering: Liquid = {}
        self._ppb = dict.fromkeys(analytes, 0.0)
        self._uptakes: list[Uptake] = []

    def add_uptake(self, analyte: str, tau_s: float) -> Uptake:
        """Follow first-order sorption from this cell. Call `advance` before reading it."""
        self._uptakes.append(Uptake(analyte, tau_s))
        return self._uptakes[-1]

    def set_flow(self, ml_per_min: float) -> None:
        self.advance()
        self._ml_per_s = ml_per_min / 60
        self._disturb()

    def supply(self, liquid: Liquid) -> None:
        """Connect the tubing's inlet to another bottle."""
        self._supplied = liquid
        self._draw()
        self._disturb()

    @property
    def holds_air(self) -> bool:
        return self._entering is _AIR

    @fault("bubble", duration_s=3)
    @fault("empty_bottle")
    def run_dry(self) -> Iterator[None]:
        """The bottle that is connected now gives air, which travels down the tubing like liquid."""
        self._dry_bottles[spell := object()] = self._supplied
        self._draw()
        self._schedule_next_front()
        yield
        del self._dry_bottles[spell]
        self._draw()
        self._schedule_next_front()

    def supplied_ppb(self, analyte: str) -> float:
        return self._supplied.get(analyte, 0.0)

    def mixed_ppb(self, analyte: str) -> float:
        self.advance()
        return self._ppb[analyte]

    def advance(self) -> None:
        """Bring the cell and its films to the present."""
        elapsed_s = self._world.now() - self._time_s
        if elapsed_s == 0:
            return
        self._time_s = self._world.now()
        self._pumped_ml += self._ml_per_s * elapsed_s
        mixing = self._ml_per_s * elapsed_s / self._cell_ml
        for uptake in self._uptakes:
            target = self._entering.get(uptake.analyte, 0.0)
            sorption = elapsed_s / uptake.tau_s
            uptake.ppb = (
                target
                + (uptake.ppb - target) * math.exp(-sorption)
                + (self._ppb[uptake.analyte] - target) * _handed_on(mixing, sorption)
            )
        for analyte in self.analytes:
            target = self._entering.get(analyte, 0.0)
            self._ppb[analyte] = target + (self._ppb[analyte] - target) * math.exp(-mixing)

    def _draw(self) -> None:
        self.advance()
        is_dry = any(bottle is self._supplied for bottle in self._dry_bottles.values())
        self._fronts.append((self._pumped_ml + self._tubing_ml, _AIR if is_dry else self._supplied))

    def _disturb(self) -> None:
        self._schedule_next_front()
        for react in self.on_disturbance:
            react()

    def _schedule_next_front(self) -> None:
        self._schedule_number += 1
        if self._fronts and self._ml_per_s > 0:
            delay_s = max(self._fronts[0][0] - self._pumped_ml, 0) / self._ml_per_s
            self._world.after(delay_s, partial(self._admit_front, self._schedule_number))

    def _admit_front(self, schedule_number: int) -> None:
        # SimPy cannot cancel an event, so one from before a change of flow is ignored.
        if schedule_number == self._schedule_number:
            self.advance()
            held_air = self.holds_air
            _, self._entering = self._fronts.popleft()
            if self.holds_air == held_air:
                self._schedule_next_front()
            else:
                self._disturb()


def _handed_on(first: float, second: float) -> float:
    """How much of a first lag's offset a second one holds, after so many time constants of each."""
    gap = abs(first - second)
    return second * math.exp(-min(first, second)) * (-math.expm1(-gap) / gap if gap else 1.0)
