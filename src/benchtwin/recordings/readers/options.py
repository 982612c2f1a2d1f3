"""What a user can settle when a file leaves it open."""

from dataclasses import dataclass

from benchtwin.errors import InputError, unknown
from benchtwin.units import seconds_in

DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class Options:
    """The arguments of `read_recording` that say how to read a file, checked."""

    time: str | int | None
    time_unit: str | None
    interval_s: float | None
    date_order: str | None
    decimal: str | None
    encoding: str | None
    table: str | None
    separator: str | None
    sort: bool

    def __post_init__(self) -> None:
        if self.time_unit is not None and seconds_in(self.time_unit) is None:
            raise unknown("time unit", self.time_unit, ["ns", "us", "ms", "s", "min", "h", "d"])
        if self.date_order not in (None, *DATE_ORDERS):
            raise unknown("date order", self.date_order, DATE_ORDERS)
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal takes '.' or ',', not {self.decimal!r}.")
        if self.separator not in (None, ",", ";", "|", " "):
            raise InputError(f"--separator takes ',', ';', '|' or ' ', not {self.separator!r}.")
        if self.separator is not None and self.separator == self.decimal:
            raise InputError("a comma cannot be both --separator and --decimal.")
        if self.interval_s is not None and self.time is not None:
            raise InputError("give --time or --interval, not both.")
        if self.interval_s is not None:
            require_interval(self.interval_s)


def require_interval(interval_s: float) -> None:
    if not 0 < interval_s < 1e9:
        raise InputError(f"readings cannot be {interval_s:g} s apart. Set --interval.")
