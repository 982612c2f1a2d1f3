"""The base of a user's own vessel."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Annotated, ClassVar

from benchtwin.errors import RunError
from benchtwin.simulator.physics.part import Part, keys_of_its_class
from benchtwin.simulator.physics.vessels import Mixture, StirredVessel
from benchtwin.simulator.world import World

_ROUNDING = 1e-9


class Vessel(Part, ABC):
    """A vessel of your own. Write `step`, and name the class under `vessel.part` in the bench file.

    It takes the place of the well-mixed cell or chamber, at the end of the same tubing. Its keys
    are the fields of a nested `class Settings(Vessel.Settings)`, and it finds their values in
    `self.settings`. `start` sets up its state, and `truths` tells a test what is true.
    """

    class Settings(Part.Settings):
        unit: str = "ppm"
        """Of the concentrations that `step` takes and returns."""

    settings: Settings
    step_s: ClassVar[float] = 0.25
    """The longest time that `step` is asked to cover."""

    def __init__(self, name: str, world: World, stirred: StirredVessel, settings: Settings) -> None:
        self.volume_ml = stirred.volume_ml
        """The bench file's `cell_ml` or `chamber_ml`."""
        super().__init__(name, world, stirred, settings)
        self._scales = {
            each: self._scale_to(settings.unit, each, "vessel") for each in stirred.units
        }
        stirred.own_mixing = self._mix

    @abstractmethod
    def step(
        self, duration_s: float, inflow: Mapping[str, float], ml_per_min: float
    ) -> Mapping[str, float]:
        """Take in these concentrations for this time, and return those at the sensors by then."""

    def _mix(
        self, duration_s: float, inflow: Mixture, ml_per_min: float
    ) -> Iterator[tuple[float, Mixture]]:
        scales, count = self._scales, math.ceil(duration_s / self.step_s) or 1
        for _ in range(count):
            entering = {name: scale * inflow.get(name, 0.0) for name, scale in scales.items()}
            answer = self._call(self.step, duration_s / count, entering, ml_per_min)
            yield duration_s / count, self._checked(answer)

    def _checked(self, answer: object) -> Mixture:
        """Convert what `step` has returned to the supply's units."""
        step = f"{type(self).__name__}.step"
        if not (isinstance(answer, Mapping) and answer.keys() == self._scales.keys()):
            wanted = ", ".join(f"{name!r}: ..." for name in self._scales)
            raise RunError(
                f"{step} must return each analyte of the supply, as {{{wanted}}}, not {answer!r}."
            )
        for name, level in answer.items():
            lowest = -_ROUNDING * self._surroundings.highest[name] * self._scales[name]
            if not (isinstance(level, Real) and lowest <= float(level) < math.inf):
                hint = " If it overshoots, shorten its step_s." * isinstance(level, Real)
                raise RunError(f"{step} must return {name} from zero up, not {level!r}.{hint}")
        return {name: max(float(answer[name]), 0.0) / each for name, each in self._scales.items()}


VesselKeys = Annotated[Vessel.Settings | None, keys_of_its_class(Vessel)]
"""A `vessel` table."""
