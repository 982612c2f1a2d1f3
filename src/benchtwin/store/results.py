"""What a run found."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from benchtwin.concentrations import Amount
from benchtwin.estimation.estimator import Estimator


@dataclass(frozen=True)
class Result:
    """A value and its standard deviation, which includes the calibration's."""

    value: float
    sd: float
    unit: str
    sd_measurement: float = math.nan
    """The part of `sd` that a longer measurement would reduce."""
    truth: float | None = None
    """Known only to the twin."""
    exposure: str | None = None
    time_s: float = math.nan
    detection_limit: float | None = None
    tau_s: float | None = None
    """The time constant of the transient, from an estimator that has a column of this name."""
    tau_s_sd: float | None = None
    low: float | None = None
    """With `high`, the 95 % interval, from an estimator whose interval is not symmetric."""
    high: float | None = None
    below: float | None = None
    """The lower end of the calibrated range, if the value lies under it."""
    above: float | None = None
    """The upper end of the calibrated range, if the value lies over it."""

    @property
    def time_constant(self) -> "Result | None":
        if self.tau_s is None or math.isnan(self.tau_s):
            return None
        return Result(self.tau_s, self.tau_s_sd or math.nan, "s")

    @property
    def is_below_limit(self) -> bool:
        return self.detection_limit is not None and self.value < self.detection_limit

    def __str__(self) -> str:
        if not math.isfinite(self.value):
            return "no estimate"
        if self.detection_limit is not None and self.is_below_limit:
            return f"below {self.rounded(self.detection_limit)} {self.unit}".rstrip()
        if self.below is not None:
            return f"below {self.below:g} {self.unit}".rstrip()
        if self.above is not None:
            return f"above {self.above:g} {self.unit}".rstrip()
        if self.low is not None and self.high is not None:
            interval = f"(95 %: {self.rounded(self.low)} to {self.rounded(self.high)})"
            return " ".join(filter(None, [self.rounded(self.value), self.unit, interval]))
        spread = f" ± {self.rounded(self.sd)}" if self.sd > 0 else ""
        return f"{self.rounded(self.value)}{spread} {self.unit}".rstrip()

    def rounded(self, number: float) -> str:
        """A number as text, with as many decimals as show two digits of the standard deviation."""
        if not 1e-12 < self.sd < math.inf:
            if float(f"{number:.6g}") == number:  # A script has rounded it already.
                return f"{number:.12g}"
            return f"{number:.0f}" if abs(number) >= 100 else f"{number:#.3g}"
        decimals = max(1 - math.floor(math.log10(self.sd)), 0)
        text = f"{number:.{decimals}f}"
        if self.sd < 1e-6 and abs(number) < 1e-4:  # Nobody counts the zeros of 0.00000000683 M.
            digits = len(text.lstrip("-0."))
            return f"{float(text):.{digits - 1}e}" if digits else "0"
        return text


@dataclass(frozen=True)
class Exposure:
    """A stretch of time in which the sensor saw one sample."""

    sample: str
    start_s: float
    end_s: float
    settling_time_s: float = math.nan
    """How long the sensor would have taken to come within 1 % of its steady state."""
    delivered: Mapping[str, Amount] | None = field(default=None, hash=False)
    """What the supply says that it held, by analyte. Empty for a blank, None for an unknown."""
    ml_per_min: float | None = None
    """The pump's rate as it began, if the supply has a pump."""
    is_spoilt: bool = False
    """The run was interrupted in it and then resumed, so it gave no result."""

    @property
    def time_saved_s(self) -> float:
        return self.settling_time_s - (self.end_s - self.start_s)


def quote(estimator: Estimator, column: str, signal_unit: str) -> Result:
    """One column of the latest estimate, as a result."""
    unit = estimator.columns[column]
    return quote_row(estimator.latest, column, signal_unit if unit is None else unit)


def quote_row(latest: Mapping[str, float], column: str, unit: str) -> Result:
    """One column of any row of estimates, as a result."""
    sd_measurement = latest.get(f"{column}_sd", math.nan)
    sd = latest.get(f"{column}_sd_total", sd_measurement)

    def bound(name: str) -> float | None:
        value = latest.get(f"{column}_{name}", math.nan)
        return None if math.isnan(value) else value

    return Result(
        latest[column],
        sd,
        unit,
        sd_measurement,
        detection_limit=latest.get(f"{column}_detection_limit"),
        tau_s=latest.get("tau_s"),
        tau_s_sd=latest.get("tau_s_sd"),
        low=bound("low"),
        high=bound("high"),
        below=bound("below"),
        above=bound("above"),
    )


def truth_name(name: str, unit: str) -> str:
    """The column of the twin's truth that a finding is compared with."""
    return f"{name}_{unit.lower()}"


def minutes_and_seconds(duration_s: float) -> str:
    minutes, seconds = divmod(round(duration_s), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes:02d} min" if hours else f"{minutes} min {seconds:02d} s"
