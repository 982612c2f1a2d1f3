"""What is known of an array of MOX sensors: the contents of a MOX calibration file."""

from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    model_validator,
)

from benchtwin.schema import Table


def _refuse_zero(value: float) -> float:
    if not value:
        raise ValueError("should not be zero.")
    return value


NonZeroFloat = Annotated[float, AfterValidator(_refuse_zero)]


class PaperModel(Table):
    """One sensor as Di Lello et al. model it.

    The state is `x = scale * log(signal / baseline)`, and the input `u` is
    `log(1 + concentration / knee)`, scaled to be 1 at the calibration's `highest`.
    """

    baseline: PositiveFloat
    scale: NonZeroFloat
    knee: PositiveFloat
    rise_s: PositiveFloat
    recovery_s: PositiveFloat
    rise_gain: PositiveFloat
    recovery_gain: PositiveFloat
    """Where `x` settles, per unit of `u`."""
    q_per_s: PositiveFloat
    hard_q_per_s: PositiveFloat | None = None
    """The hard switch's own `q`. Version 1 has none, and uses the filter's."""
    r: PositiveFloat
    trend_per_s: PositiveFloat
    """The trend of `x` at which the sigmoid that favours a switch is half-way up."""
    raw_gain: PositiveFloat
    raw_sd: NonNegativeFloat
    """The gain that best rescales `x` with no filter, and the RMS error that it leaves."""


class SensorModel(Table):
    """One sensor. Its *level* is 0 in clean air, and settles at 1 in the `highest` concentration.

    The level is `(boxcox(signal / scale, power) - offset) / span`. Its steady value goes as
    `boxcox(1 + concentration / knee, exponent)`.
    """

    scale: PositiveFloat
    power: float = Field(ge=-4, le=4)
    offset: float
    span: NonZeroFloat
    knee: PositiveFloat
    exponent: float = Field(ge=-4, le=4)
    rise_s: PositiveFloat
    recovery_s: PositiveFloat
    delay_s: float
    """How much later than the reference it meets the gas."""
    clean_noise: PositiveFloat
    full_noise: PositiveFloat
    """The standard deviation of one reading, at levels 0 and 1."""
    misfit: PositiveFloat
    """The simulation's RMS error over the signal's range. It sets the weight in an array."""
    faulty_readings: NonNegativeInt = 0
    """How many the calibration left out as stuck, wild or impossible."""
    di_lello: PaperModel | None = None
    """Absent if the signal is not always positive."""


class FilterTuning(Table):
    """How the gas behaves, in levels, and how boldly to follow it."""

    calm_per_s: PositiveFloat
    gust_per_s: PositiveFloat
    """The variance that the steady level gains each second, in either kind of air."""
    calm_s: PositiveFloat
    gust_s: PositiveFloat
    """How long either kind lasts, on average."""
    noise_factor: PositiveFloat
    rise_lead: NonNegativeFloat
    recovery_lead: NonNegativeFloat
    """How far to extrapolate the level, in time constants. More than 1 makes up for a delay."""


class ErrorModel(Table):
    """The parts of an estimate's standard deviation, which add in squares."""

    floor: NonNegativeFloat
    root: NonNegativeFloat = 0.0
    """Per unit of the square root of the estimate."""
    relative: NonNegativeFloat
    """Per unit of the estimate."""
    lag: NonNegativeFloat
    """Per unit of the correction for the sensor's lag."""
    filter: NonNegativeFloat
    """Per unit of the filter's own standard deviation."""
    alone: float = Field(ge=1)
    """How many times wider the interval is with one sensor than with the whole array."""
    drift: NonNegativeFloat = 0.0
    """The share of the signal by which it may have drifted since the calibration."""
    extrapolation: NonNegativeFloat = 0.0
    """Per unit of the estimate, and of the logarithm of its ratio to `highest`, above that."""


class AmbientInput(Table):
    """How humidity (in % RH) or temperature (in °C) acts on the sensors."""

    column: str
    mean: float
    lowest: float
    highest: float
    """What the calibration saw."""
    sensitivities: dict[str, float]
    """For each sensor, the change in the logarithm of its signal per % RH or per kelvin."""
    sensitivity_sd: NonNegativeFloat


class MoxCalibration(Table):
    """MOX sensors against a reference instrument, as `calibrate_mox` finds them."""

    version: Literal[1, 2]
    unit: str
    highest: PositiveFloat
    """The highest concentration that the calibration saw."""
    interval_s: PositiveFloat
    """The usual time between its readings."""
    unresponsive: tuple[str, ...] = ()
    """The signals that did not follow the reference, and were left out."""
    filter: FilterTuning
    error: ErrorModel
    sensors: dict[str, SensorModel] = Field(min_length=1)
    humidity: AmbientInput | None = None
    temperature: AmbientInput | None = None

    @model_validator(mode="after")
    def _knows_each_sensors_sensitivity(self) -> Self:
        for quantity, each in self.ambient.items():
            if each.sensitivities.keys() != self.sensors.keys():
                names = ", ".join(self.sensors)
                raise ValueError(f"[{quantity}.sensitivities] must list just the sensors: {names}.")
        return self

    @property
    def ambient(self) -> dict[str, AmbientInput]:
        """Those of humidity and temperature that it corrects for."""
        inputs = {"humidity": self.humidity, "temperature": self.temperature}
        return {quantity: each for quantity, each in inputs.items() if each is not None}
