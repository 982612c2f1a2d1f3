"""What films and transducers share, be they benchtwin's or a user's own."""

import math
import traceback
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np

from benchtwin.concentrations import Amount
from benchtwin.errors import InputError, RunError
from benchtwin.schema import Table
from benchtwin.simulator.physics.mox import AirSettings
from benchtwin.simulator.physics.vessels import Vessel
from benchtwin.simulator.world import Truth, World

T = TypeVar("T")
AnyPart = TypeVar("AnyPart", bound="Part")

_NOMINAL = AirSettings()


class Part:
    class Settings(Table):
        """The keys of its table in the bench file."""

        part: type | None = None
        """The user's own class. A bench file names it as `"file.py:Class"`."""
        per_kelvin: float = 0.0
        per_humidity_percent: float = 0.0

    settings: Settings

    def __init__(self, name: str, world: World, vessel: Vessel, settings: Settings) -> None:
        self.name = name
        self.settings = settings
        self._world = world
        self._vessel = vessel
        self.random: np.random.Generator = world.random(f"{name} {type(self).__name__}")
        """This part's own chance, under the twin's seed."""
        self._calling(self.start)
        for truth, unit in self._calling(self._truth_units).items():
            column = f"{name}_{truth}_{unit.lower()}".rstrip("_")
            world.truths[column] = Truth(unit, partial(self._true_value, truth))

    def start(self) -> None:
        """Take the state that the part has when the twin begins."""

    def truths(self) -> Mapping[str, tuple[float, str]]:
        """What is true now, as `{name: (value, unit)}`. A run stores it as `<sensor>_<name>`."""
        return {}

    @property
    def time_s(self) -> float:
        return self._world.now()

    @property
    def temperature_c(self) -> float:
        return self._vessel.temperature_c()

    @property
    def humidity_percent(self) -> float:
        return self._vessel.humidity_percent()

    def concentration(self, analyte: str, unit: str) -> float:
        """What surrounds the part now."""
        if analyte not in self._vessel.units:
            return 0.0
        return Amount(self._vessel.concentration(analyte), self._vessel.units[analyte]).to(unit)

    def output_of(self, instrument: str) -> Any:
        """What an emulated instrument drives now, such as a flow rate; None if nothing."""
        return self._world.terminals[instrument].output

    def _weather(self) -> float:
        """The sum of its cross-sensitivities, which is zero at 22 °C and 45 %."""
        per_kelvin, per_percent = self.settings.per_kelvin, self.settings.per_humidity_percent
        warmth = per_kelvin and per_kelvin * (self.temperature_c - _NOMINAL.temperature_c)
        damp = per_percent and per_percent * (self.humidity_percent - _NOMINAL.humidity_percent)
        return warmth + damp

    def _truth_units(self) -> dict[str, str]:
        truths = self.truths()
        if not all(isinstance(each, tuple) and len(each) == 2 for each in truths.values()):
            raise TypeError('truths() must give a value and a unit for each: {"rate": (2, "1/s")}')
        return {name: unit for name, (_, unit) in truths.items()}

    def _true_value(self, name: str) -> float:
        self._vessel.advance()
        return float(self._calling(self.truths)[name][0])

    def _number_from(self, method: Callable[..., object], *arguments: object) -> float:
        answer = self._calling(method, *arguments)
        if not isinstance(answer, int | float | np.number) or math.isnan(answer):
            raise RunError(f"{method.__qualname__} must return a number, not {answer!r}.")
        return float(answer)

    def _calling(self, method: Callable[..., T], *arguments: object) -> T:
        """Name the line that failed. An emulator would take a `ValueError` for a bad command."""
        try:
            return method(*arguments)
        except RunError:
            raise
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            line = f", line {frames[1].lineno}" if len(frames) > 1 else ""
            cause = f"{type(error).__name__}: {error}"
            raise RunError(f"{type(self).__name__} of {self.name}{line}: {cause}") from None


def chosen_class(table: object, default: type[AnyPart], base: type[AnyPart]) -> type[AnyPart]:
    """The class that a table names under `part`, or else the default."""
    named = table.get("part") if isinstance(table, Mapping) else None
    if named is None:
        return default
    if not (isinstance(named, type) and issubclass(named, base)):
        raise InputError(f'`part` must name a subclass of {base.__name__}, as "file.py:Class".')
    if not issubclass(named.Settings, base.Settings):
        raise InputError(f"{named.__name__}.Settings must extend {base.__name__}.Settings.")
    return named
