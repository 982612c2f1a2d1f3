"""A chart as plain data, which knows nothing of runs or of the library that draws it."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from benchtwin.reports.series import Floats

Section = Literal["Signal", "Estimates", "Residuals"]
Style = Literal["dots", "trace", "line", "dashes", "band", "crosses", "result"]

GREY = "#66707c"


@dataclass(frozen=True)
class Layer:
    style: Style
    colour: str
    meaning: str
    time_s: Floats
    low: Floats
    high: Floats
    """The same as `low`, but for a band."""


@dataclass
class Chart:
    section: Section
    title: str
    axis_label: str
    layers: list[Layer] = field(default_factory=list)
    colour_names: dict[str, str] = field(default_factory=dict)
    """By colour, where several signals share the chart."""
    note: str = ""
    lowest: float = math.inf
    highest: float = -math.inf

    def add(self, style: Style, colour: str, meaning: str, time_s: Floats, y: Floats) -> None:
        self.layers.append(Layer(style, colour, meaning, time_s, y, y))

    def keep_in_view(self, values: Floats) -> None:
        is_finite = np.isfinite(values)
        self.lowest = float(values.min(initial=self.lowest, where=is_finite))
        self.highest = float(values.max(initial=self.highest, where=is_finite))

    @property
    def is_logarithmic(self) -> bool:
        """So that the largest sensor of an array does not flatten the rest."""
        return self.axis_label.startswith("Resistance") and 0 < 20 * self.lowest < self.highest

    @property
    def limits(self) -> tuple[float, float]:
        if self.is_logarithmic:
            return self.lowest / 1.3, self.highest * 1.3
        if self.lowest > self.highest:
            return 0.0, 1.0
        margin = 0.08 * (self.highest - self.lowest) or 0.05 * abs(self.highest) or 1.0
        return self.lowest - margin, self.highest + margin

    @property
    def legend(self) -> list[tuple[Style, str, str]]:
        """Style, colour and text of each entry."""
        meanings = {
            layer.meaning: (
                layer.style,
                GREY if layer.colour in self.colour_names else layer.colour,
            )
            for layer in self.layers
            if len(layer.time_s)
        }
        entries: list[tuple[Style, str, str]] = [("line", *e) for e in self.colour_names.items()]
        if entries and len(meanings) == 1:
            return entries
        return entries + [(*look, meaning) for meaning, look in meanings.items()]
