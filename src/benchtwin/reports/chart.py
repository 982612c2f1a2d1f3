"""A chart as plain data, which knows nothing of runs or of the library that draws it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Curve = Literal["line", "trace", "dashes", "dots", "points", "rings", "crosses"]
"""A trace is a thin line and dots are faint points, both for raw readings."""
Style = Literal[Curve, "band", "horizontal", "vertical", "events", "shades", "names"]

COLOURS = ("#1f63b5", "#d0601a", "#23885a", "#8551b0", "#c03a63", "#128a9c", "#94741a", "#5b6673")
GREY, INK, RED, YELLOW = "#66707c", "#16191d", "#c62828", "#f5c542"

# Lightness falls steadily along these, so their order survives colour blindness and grey print.
_LOW_TO_HIGH = ((134, 200, 73), (42, 168, 126), (42, 120, 142), (65, 68, 135), (68, 1, 84))


@dataclass(eq=False)
class Axis:
    """An axis and its range. Charts that are given the same one zoom together."""

    label: str
    is_log: bool = False
    categories: Sequence[str] = ()
    """Names to show in place of 0, 1, 2 and so on."""
    origin: float = 0.0
    step: float = 1.0
    """A value is shown as `(value - origin) / step`."""
    margins: tuple[float, float] = (0.08, 0.08)
    """The room at each end, as a share of the range."""
    lowest: float = math.inf
    highest: float = -math.inf

    @classmethod
    def of_time(cls, start_s: float, end_s: float, name: str = "Time") -> Self:
        """An axis that takes seconds, and shows seconds, minutes or hours."""
        length_s = end_s - start_s
        unit, step = (
            ("s", 1) if length_s < 600 else ("min", 60) if length_s < 5 * 3600 else ("h", 3600)
        )
        # Times such as those since 1970 would leave no room for the digits that differ.
        origin_s = start_s if abs(start_s) > 100 * length_s else 0.0
        since = f" since {origin_s:.12g} s" if origin_s else ""
        axis = cls(f"{name}{since} ({unit})", origin=origin_s, step=step, margins=(0.0, 0.01))
        axis.keep_in_view([start_s, end_s])
        return axis

    def keep_in_view(self, values: ArrayLike) -> None:
        values = np.asarray(values, float)
        is_shown = np.isfinite(values) & (values > 0 if self.is_log else True)
        self.lowest = float(values.min(initial=self.lowest, where=is_shown))
        self.highest = float(values.max(initial=self.highest, where=is_shown))

    def place(self, values: ArrayLike) -> Floats:
        """The numbers that stand on the axis for `values`."""
        return (np.asarray(values, np.float64) - self.origin) / self.step

    def value_at(self, place: float) -> float:
        return self.origin + place * self.step

    @property
    def limits(self) -> tuple[float, float]:
        """The places of its two ends."""
        if self.categories:
            return -0.5, len(self.categories) - 0.5
        if self.lowest > self.highest:
            return (1.0, 10.0) if self.is_log else (0.0, 1.0)
        low, high = self.place([self.lowest, self.highest]).tolist()
        before, after = self.margins
        if self.is_log:
            ratio = high / low if high > low else 1000.0
            return low / ratio**before, high * ratio**after
        length = high - low or abs(high) or 10.0
        return low - before * length, high + after * length

    @property
    def ticks(self) -> list[float]:
        """Ticks at 1, 2 and 5 for a short logarithmic axis. Others leave theirs to the library."""
        low, high = self.limits
        if not (self.is_log and high < 300 * low):
            return []
        decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
        return [step * 10.0**decade for decade in decades for step in (1, 2, 5)]


@dataclass(frozen=True)
class Layer:
    style: Style
    colour: str
    meaning: str
    """Its entry in the legend. It has none if this is empty."""
    columns: dict[str, Floats]
    """Those of `x`, `x_end`, `y`, `low` and `high` that its style needs."""
    texts: Sequence[str] = ()

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def is_empty(self) -> bool:
        return bool(np.isnan(self.columns.get("y", next(iter(self.columns.values())))).all())


@dataclass
class Chart:
    """Layers on two axes. They are drawn in the order of adding, and the axes grow to hold them."""

    title: str
    x: Axis
    y: Axis
    note: str = ""
    height: float = 1.0
    """Relative to the usual."""
    layers: list[Layer] = field(default_factory=list)
    colour_names: dict[str, str] = field(default_factory=dict)
    """By colour, where colours tell things apart. Styles then have grey entries in the legend."""

    def add(
        self,
        style: Curve,
        x: ArrayLike,
        y: ArrayLike,
        meaning: str = "",
        colour: str = COLOURS[0],
        *,
        interval: tuple[ArrayLike, ArrayLike] | None = None,
        in_view: bool = True,
    ) -> None:
        """Add a line or points. NaN breaks a line. `interval` has the ends of the error bars."""
        columns = {"x": x, "y": y} | dict(zip(("low", "high"), interval or (), strict=False))
        self._add(style, colour, meaning, columns, in_view=in_view)

    def add_band(
        self,
        x: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        meaning: str = "",
        colour: str = COLOURS[0],
        *,
        in_view: bool = True,
    ) -> None:
        self._add("band", colour, meaning, {"x": x, "low": low, "high": high}, in_view=in_view)

    def add_reference(
        self, axis: Literal["x", "y"], value: float, meaning: str = "", colour: str = GREY
    ) -> None:
        """Add a dotted line across the chart, where one axis has this value."""
        self._add("vertical" if axis == "x" else "horizontal", colour, meaning, {axis: value})

    def add_events(self, x: ArrayLike, texts: Sequence[str], meaning: str) -> None:
        """Add a red line at each `x`. Pointing at one shows its text."""
        self._add("events", RED, meaning, {"x": x}, texts, in_view=False)

    def add_shades(
        self, starts: ArrayLike, ends: ArrayLike, texts: Sequence[str], meaning: str
    ) -> None:
        """Shade stretches of the x axis. Pointing at one shows its text."""
        self._add("shades", YELLOW, meaning, {"x": starts, "x_end": ends}, texts, in_view=False)

    def add_names(self, x: ArrayLike, texts: Sequence[str]) -> None:
        """Write each text along the top, from its `x` on, as far as there is room."""
        self._add("names", "#7a5b00", "", {"x": x}, texts, in_view=False)
        self.y.margins = self.y.margins[0], 0.2

    def colour_levels(self, levels: Iterable[float], unit: str) -> dict[float, str]:
        """Give each concentration a colour, darker for more, and list them in the legend."""
        distinct = sorted(set(levels))
        positive = [level for level in distinct if level > 0]
        colours = dict.fromkeys(distinct, "#9aa3ad")
        colours |= zip(positive, _light_to_dark(len(positive)), strict=True)
        for level, colour in colours.items():
            self.colour_names[colour] = f"{level:.4g} {unit}".strip() if level else "blank"
        return colours

    @property
    def legend(self) -> list[tuple[Style, str, str]]:
        """Style, colour and text of each entry."""
        named = [layer for layer in self.layers if layer.colour in self.colour_names]
        style: Style = "points" if {layer.style for layer in named} == {"points"} else "line"
        # Where all the colours mean the same, their names say enough.
        needless = {"", named[0].meaning} if len({each.meaning for each in named}) == 1 else {""}
        looks = {
            layer.meaning: (
                layer.style,
                GREY if layer.colour in self.colour_names else layer.colour,
            )
            for layer in self.layers
            if not layer.is_empty and layer.meaning not in needless
        }
        return [
            *((style, colour, name) for colour, name in self.colour_names.items()),
            *((*look, meaning) for meaning, look in looks.items()),
        ]

    def _add(
        self,
        style: Style,
        colour: str,
        meaning: str,
        columns: dict[str, ArrayLike],
        texts: Sequence[str] = (),
        *,
        in_view: bool = True,
    ) -> None:
        arrays = {name: np.atleast_1d(np.asarray(each, float)) for name, each in columns.items()}
        self.layers.append(Layer(style, colour, meaning, arrays, texts))
        if in_view:
            for name, values in arrays.items():
                self.axis_of(name).keep_in_view(values)

    def axis_of(self, column: str) -> Axis:
        return self.x if column.startswith("x") else self.y


def distinct_colours(names: Iterable[str]) -> dict[str, str]:
    """A colour for each name."""
    distinct = dict.fromkeys(names)
    colours = COLOURS if len(distinct) <= len(COLOURS) else _light_to_dark(len(distinct))
    return dict(zip(distinct, colours, strict=False))


def _light_to_dark(count: int) -> list[str]:
    shares, anchors = np.linspace(1, 0, count)[::-1], np.linspace(0, 1, len(_LOW_TO_HIGH))
    rgb = np.array([np.interp(shares, anchors, each) for each in np.transpose(_LOW_TO_HIGH)])
    return [f"#{bytes(row).hex()}" for row in rgb.T.astype(int).tolist()]


def share_x(charts: Sequence[Chart]) -> bool:
    return len({chart.x for chart in charts}) == 1
