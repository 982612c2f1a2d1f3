"""Liquid from one of several bottles, drawn through a cell."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping

from benchtwin.simulator.faults import fault
from benchtwin.simulator.physics.mox import AirSettings
from benchtwin.simulator.physics.vessels import Mixture, StirredVessel
from benchtwin.simulator.world import World

_AIR: Mixture = {}


class FlowCell(StirredVessel):
    def __init__(
        self,
        world: World,
        units: Mapping[str, str],
        ambient: AirSettings,
        tubing_ml: float,
        volume_ml: float,
    ) -> None:
        super().__init__(world, units, ambient, tubing_ml, volume_ml)
        self.bottles: defaultdict[Hashable, Mixture] = defaultdict(dict)
        """By the valve's port or by name. One that nobody has filled is clean."""
        self._dry_bottles: dict[object, Mixture] = {}

    def set_flow(self, ml_per_min: float) -> None:
        self._set_flow(ml_per_min)
        self._disturb()

    def select(self, bottle: Hashable) -> None:
        """Connect the tubing's inlet to another bottle."""
        self._supplied = self.bottles[bottle]
        self._draw()
        self._disturb()

    @fault("bubble", duration_s=3)
    @fault("empty_bottle")
    def run_dry(self) -> Iterator[None]:
        """The bottle that is connected now gives air, which travels down the tubing like liquid."""
        self._dry_bottles[spell := object()] = self._supplied
        self._draw()
        yield
        del self._dry_bottles[spell]
        self._draw()

    def _draw(self) -> None:
        is_dry = any(bottle is self._supplied for bottle in self._dry_bottles.values())
        self._send(_AIR if is_dry else self._supplied)

    def _take_in(self, inflow: Mixture) -> None:
        super()._take_in(inflow)
        if self.holds_air != (inflow is _AIR):
            self.holds_air = inflow is _AIR
            self._disturb()

    def _disturb(self) -> None:
        for react in self.on_disturbance:
            react()
