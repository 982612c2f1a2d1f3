"""One description of a sensor: `calibrate sensor` writes it, the estimator inverts it, and the twin
plays it. docs/calibrating.md has the equations."""

from collections.abc import Mapping
from typing import Literal, Self, TypeAlias

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from benchtwin.estimation.coating_calibration import CoatingCalibration, Inlet
from benchtwin.notebooks import DisplaysAsReport
from benchtwin.schema import Table

ModelName: TypeAlias = Literal["linear", "one site", "two sites", "curves"]


class Analyte(Table):
    unit: str
    lowest: PositiveFloat
    """With `highest`, the range of the standards."""
    highest: PositiveFloat


class Binding(Table):
    """One analyte on one kind of site, whose share `s` of the response follows

        ds/dt = uptake c^exponent - (k_off + the site's sum of k_on c^exponent) s

    where `c` is what the inlet has mixed, in the analyte's unit. In a flush it lets go at `k_flush`
    in place of `k_off`, towards the same isotherm. Rates are per second.

    With no `k_on` and an exponent of 1 this is a coating: linear, with one lag.
    """

    uptake: float
    k_on: NonNegativeFloat = 0.0
    k_off: PositiveFloat
    k_flush: PositiveFloat
    exponent: PositiveFloat = 1.0


class Noise(Table):
    """Standard deviations of the baseline's parts, in the response's unit."""

    white: NonNegativeFloat
    """Of one reading."""
    interval_s: PositiveFloat
    """Between the standards' readings."""
    correlated: NonNegativeFloat = 0.0
    correlation_s: PositiveFloat = 1.0
    walk: NonNegativeFloat = 0.0
    """Of a random walk of the level, after one second."""
    slope: NonNegativeFloat = 0.0
    """Of the drift, per second."""
    slope_walk: NonNegativeFloat = 0.0
    """Of a random walk of that drift, after one second."""


class Scatter(Table):
    """Standard deviations of what differs from one exposure to the next."""

    gain: NonNegativeFloat = 0.0
    """Of the response's height, relative."""
    level: NonNegativeFloat = 0.0
    """Of the concentration that reaches the sensor, relative."""
    delay_s: NonNegativeFloat = 0.0
    shape: NonNegativeFloat = 0.0
    """Of the curve's smooth departure from the model, relative."""
    ripple: NonNegativeFloat = 0.0
    """Of its rough departure."""
    stray: NonNegativeFloat = 0.0
    """Of a departure with no pattern, as a share of the curve's height."""
    recovery: NonNegativeFloat = 0.0
    """Of the flush's departure, likewise."""
    step: NonNegativeFloat = 0.0
    """Of the step at a switch, in the response's unit."""


class Sensor(Table):
    """Its response is its sites' shares, plus a step while the sample flows, behind the inlet."""

    unit: str
    """Of the signal."""
    baseline: float
    """The signal before a typical standard."""
    reference: str | None = None
    """The channel that is subtracted."""
    sites: tuple[dict[str, Binding], ...] = ()
    """By analyte. There are none if the model is the standards' own curves."""
    step: float = 0.0
    """At each switch, also to a blank."""
    bulk: dict[str, float] = Field(default_factory=dict)
    """A further step for each unit of concentration."""
    inlet: Inlet = Inlet()
    noise: Noise
    scatter: Scatter = Scatter()


class Curve(Table):
    """A standard's response, less its baseline. The exposure begins at time zero."""

    time_s: tuple[float, ...] = Field(min_length=1)
    response: tuple[float, ...]

    @model_validator(mode="after")
    def _require_pairs(self) -> Self:
        if len(self.time_s) != len(self.response):
            raise ValueError("time_s and response must be equally long.")
        return self


class Found(Table):
    """What a standard read as when it was left out, at these times into its exposure."""

    time_s: tuple[float, ...]
    value: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]


class StandardRecord(Table):
    name: str
    levels: dict[str, NonNegativeFloat]
    duration_s: PositiveFloat
    rest_s: NonNegativeFloat | None = None
    """Since the standard before it in this list ended, if that was on the same film."""
    curves: dict[str, Curve]
    """By sensor."""
    found: dict[str, Found] = Field(default_factory=dict)
    """By analyte."""
    excluded: bool = False
    """It is clipped or contradicts the others, and was not fitted."""


class Validation(Table):
    """What leaving standards out showed."""

    checks_s: tuple[PositiveFloat, ...] = Field(min_length=1)
    """The times into an exposure at which they were estimated."""
    widening: dict[str, tuple[PositiveFloat, ...]]
    """By analyte, at each of those times: the scatter that they showed, over the root of that
    which the model expects."""
    misfit: PositiveFloat
    """The mean squared residual, in standard deviations, above which a curve is unlike them."""
    errors: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """The typical relative error of each model that was tried."""
    unsupported: tuple[str, ...] = ()
    """The analytes whose standards were found little better than by guessing."""


class Figure(Table):
    """A figure of merit."""

    name: str
    value: float | None = None
    sd: NonNegativeFloat | None = None
    unit: str = ""
    definition: str


class SensorCalibration(Table, DisplaysAsReport):
    """How one sensor or an array responds to its analytes, and how far that can be trusted."""

    kind: Literal["sensor"]
    version: Literal[1]
    model: ModelName
    relative: bool = False
    """The response is the signal's change over its baseline, and not the change itself."""
    carries_over: bool = True
    """What an exposure leaves on the sites is still there for the next."""
    exposure_s: PositiveFloat
    """How long the standards were exposed."""
    warnings: tuple[str, ...] = ()
    analytes: dict[str, Analyte] = Field(min_length=1)
    sensors: dict[str, Sensor] = Field(min_length=1)
    validation: Validation
    figures: tuple[Figure, ...] = ()
    standards: tuple[StandardRecord, ...] = Field(min_length=2)

    @model_validator(mode="after")
    def _require_matching_names(self) -> Self:
        analytes, checks = self.analytes.keys(), len(self.validation.checks_s)
        for name, analyte in self.analytes.items():
            if analyte.lowest >= analyte.highest:
                raise ValueError(f"analytes.{name}: lowest must be under highest.")
            if len(self.validation.widening.get(name, ())) != checks:
                raise ValueError(f"validation.widening needs {checks} numbers for {name}.")
        for name, sensor in self.sensors.items():
            if bool(sensor.sites) == (self.model == "curves"):
                raise ValueError(f"sensors.{name}: its sites do not suit the model {self.model!r}.")
            if any(site.keys() != analytes for site in sensor.sites):
                raise ValueError(f"sensors.{name}: each site needs {', '.join(analytes)}.")
        for each in self.standards:
            if each.levels.keys() != analytes or each.curves.keys() != self.sensors.keys():
                raise ValueError(f"{each.name} needs a level of each analyte, and each curve.")
        if self.model == "curves" and len(analytes) > 1:
            raise ValueError("the model 'curves' is for a single analyte.")
        return self


Calibration: TypeAlias = CoatingCalibration | SensorCalibration


def calibration_class(table: object) -> type[Calibration]:
    """The class that reads a calibration's TOML table. Only a sensor's has the key `kind`."""
    is_of_a_sensor = isinstance(table, Mapping) and "kind" in table
    return SensorCalibration if is_of_a_sensor else CoatingCalibration
