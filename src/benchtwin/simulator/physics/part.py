"""What vessels, films and transducers share, be they benchtwin's or a user's own."""

import inspect
import math
import traceback
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np
from pydantic import GetPydanticSchema
from pydantic_core import core_schema

from benchtwin.concentrations import Amount
from benchtwin.errors import InputError, RunError
from benchtwin.schema import Table
from benchtwin.simulator.physics.mox import AirSettings
from benchtwin.simulator.physics.vessels import Surroundings
from benchtwin.simulator.world import Truth, World

T = TypeVar("T")
AnyPart = TypeVar("AnyPart", bound="Part")

_NOMINAL = AirSettings()


class Part:
    """A piece of the twin's physics that has its own table in the bench file."""

    class Settings(Table):
        """The keys of its table in the bench file."""

        part: type | None = None
        """The user's own class. A bench file names it as `"file.py:Class"`."""

    settings: Settings

    def __init__(
        self, name: str, world: World, surroundings: Surroundings, settings: Settings
    ) -> None:
        self.name = name
        self.settings = settings
        self._world = world
        self._surroundings = surroundings
        self.random: np.random.Generator = world.random(f"{name} {type(self).__name__}")
        """This part's own random numbers, under the twin's seed."""
        self._call(self.start)
        for truth, unit in self._call(self._truth_units).items():
            column = f"{name}_{truth}_{unit.lower()}".rstrip("_")
            world.truths[column] = Truth(unit, partial(self._true_value, truth))

    def start(self) -> None:
        """Take the state that the part has when the twin begins."""

    def truths(self) -> Mapping[str, tuple[float, str]]:
        """What is true now, as `{name: (value, unit)}`. A run stores it after the part's `name`."""
        return {}

    @property
    def time_s(self) -> float:
        return self._world.now()

    @property
    def temperature_c(self) -> float:
        return self._surroundings.temperature_c()

    @property
    def humidity_percent(self) -> float:
        return self._surroundings.humidity_percent()

    def concentration(self, analyte: str, unit: str) -> float:
        """What the sensors are exposed to now."""
        around = self._surroundings
        if analyte not in around.units:
            return 0.0
        return Amount(around.concentration(analyte), around.units[analyte]).to(unit)

    def output_of(self, instrument: str) -> Any:
        """What an emulated instrument drives now, such as a flow rate; None if nothing."""
        return self._world.terminals[instrument].output

    def _scale_to(self, unit: str, analyte: str, table: str) -> float:
        """Give the factor from the supply's unit for an analyte to this one."""
        try:
            return Amount(1, self._surroundings.units[analyte]).to(unit)
        except InputError as error:
            raise InputError(f"the {table} of {self.name}: {error} Check its `unit`.") from None

    def _truth_units(self) -> dict[str, str]:
        truths = self.truths()
        if not all(isinstance(each, tuple) and len(each) == 2 for each in truths.values()):
            raise TypeError('truths() must give a value and a unit for each: {"rate": (2, "1/s")}')
        return {name: unit for name, (_, unit) in truths.items()}

    def _true_value(self, name: str) -> float:
        self._surroundings.advance()
        return float(self._call(self.truths)[name][0])

    def _number_from(self, method: Callable[..., object], *arguments: object) -> float:
        answer = self._call(method, *arguments)
        if not isinstance(answer, (float, int, np.number)) or math.isnan(answer):
            raise RunError(f"{method.__qualname__} must return a number, not {answer!r}.")
        return float(answer)

    def _call(self, method: Callable[..., T], *arguments: object) -> T:
        """Call what a user may have written, and turn its error into one that names the line.

        Left as it is, a `ValueError` would look to an emulator like a bad command.
        """
        try:
            return method(*arguments)
        except RunError:
            raise
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            line = f", line {frames[1].lineno}" if len(frames) > 1 else ""
            cause = f"{type(error).__name__}: {error}"
            raise RunError(f"{type(self).__name__} of {self.name}{line}: {cause}") from None


class SensorPart(Part):
    """A film or a transducer. Both feel temperature and humidity."""

    class Settings(Part.Settings):
        per_kelvin: float = 0.0
        per_humidity_percent: float = 0.0

    settings: Settings

    def _cross_sensitivity(self) -> float:
        """Sum the effects of temperature and humidity, which are zero at 22 °C and 45 %."""
        per_kelvin, per_percent = self.settings.per_kelvin, self.settings.per_humidity_percent
        warmth = per_kelvin and per_kelvin * (self.temperature_c - _NOMINAL.temperature_c)
        damp = per_percent and per_percent * (self.humidity_percent - _NOMINAL.humidity_percent)
        return warmth + damp


def chosen_class(
    table: object, base: type[AnyPart], default: type[AnyPart] | None
) -> type[AnyPart]:
    """Give the subclass of `base` that a table names under `part`, or else the default."""
    named = table.get("part") if isinstance(table, Mapping) else None
    if named is None and default:
        return default
    if not isinstance(named, type):
        raise InputError(
            f'give it a `part` that names a subclass of {base.__name__}, as "file.py:Class".'
        )
    name = named.__name__
    if not issubclass(named, base):
        raise InputError(f"{name} must be a subclass of benchtwin.simulator.{base.__name__}.")
    if not (isinstance(named.Settings, type) and issubclass(named.Settings, base.Settings)):
        raise InputError(f"{name}.Settings must extend {base.__name__}.Settings.")
    try:
        inspect.signature(named).bind(*inspect.signature(Part).parameters)
    except TypeError:
        raise InputError(f"{name} must set up its state in `start`, not in `__init__`.") from None
    if not (isinstance(step_s := getattr(named, "step_s", 1), int | float) and step_s > 0):
        raise InputError(f"{name}.step_s must be a positive number of seconds, not {step_s!r}.")
    return named


def keys_of_its_class(base: type[Part], default: type[Part] | None = None) -> GetPydanticSchema:
    """Annotate a table whose keys are those of its `chosen_class`."""

    def validate(table: object) -> Part.Settings | None:
        if table is None or isinstance(table, Part.Settings):
            return table
        return chosen_class(table, base, default).Settings.model_validate(table)

    # Unlike a validator, this spares a bench that lacks the table from building its schema.
    return GetPydanticSchema(lambda *_: core_schema.no_info_plain_validator_function(validate))
