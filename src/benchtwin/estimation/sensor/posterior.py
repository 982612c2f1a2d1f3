"""What is believed of a concentration: before a curve is seen, and after."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import stdtrit

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sensor.constants import (
    EDGE_WIDTH,
    LEAST_FREEDOM,
    NOISE_FREEDOM,
    OUTSIDE_SDS,
    REACH,
)

Z_95 = 1.959964

_AXIS_POINTS = 36
_GRID_POINTS = 150
_STEPS = np.append(np.sinh(np.linspace(0.04, 4, 36)), [100, 1e9])
"""Where a posterior is taken on each side of its peak, in standard deviations."""
_EDGE = EDGE_WIDTH * np.sinh(np.linspace(-3, 3, 13))
_QUANTILES = np.array([0.025, 0.5, 0.975])


class Scale:
    """Positions that are logarithmic among the standards, and linear through zero."""

    def __init__(self, levels: Floats) -> None:
        """`levels` are the standards', with a column for each analyte."""
        self.lowest, self.highest = np.where(levels > 0, levels, np.inf).min(0), levels.max(0)
        self._knee = self.lowest / 3
        self.inside = self.position(self.lowest), self.position(self.highest)
        self.ends = -self.position(3 * self.lowest), self.position(REACH * self.highest)
        self.vagueness = np.diag(12 / (self.ends[1] - self.ends[0]) ** 2)
        """The information in an even spread between the ends."""
        self._axes = np.linspace(*self.ends, _AXIS_POINTS).T
        points = min(max(3, round(_GRID_POINTS ** (1 / len(self.lowest)))), _AXIS_POINTS)
        coarse = np.linspace(0, self.position(2 * self.highest), points).T
        self.grid = np.stack(np.meshgrid(*coarse), axis=-1).reshape(-1, len(coarse))

    def position(self, levels: Floats) -> Floats:
        return np.asarray(np.arcsinh(levels / self._knee))

    def levels(self, position: Floats) -> Floats:
        return np.asarray(self._knee * np.sinh(position))

    def axis(self, analyte: int, fine: Floats) -> Floats:
        """Positions from end to end, with the `fine` ones among them."""
        coarse = self._axes[analyte]
        return np.sort(np.concatenate([coarse, fine[(coarse[0] < fine) & (fine < coarse[-1])]]))


class Support:
    """The standards behind a fit, which say how far it can be trusted at each position."""

    def __init__(self, positions: Floats) -> None:
        self._count, self._centre = len(positions), positions.mean(0)
        spread = positions - self._centre
        self._inverse = np.linalg.inv(spread.T @ spread + 0.01 * np.eye(len(self._centre)))
        self.freedom = max(self._count - 1.0, LEAST_FREEDOM)
        """The degrees of freedom with which they tell the scatter."""

    def inflation(self, position: Floats) -> float:
        """The factor by which the fit's own error adds to the scatter, were it a straight line."""
        offset = position - self._centre
        return math.sqrt(1 + 1 / self._count + offset @ self._inverse @ offset)


class Posterior(NamedTuple):
    axis: Floats
    density: Floats
    cumulative: Floats
    side: int
    """-1 if the curves show a level below the standards, 1 if above them, and else 0."""

    def quantiles(self) -> Floats:
        """The 95 % interval's lower end, the median, and the upper end."""
        return np.asarray(np.interp(_QUANTILES, self.cumulative, self.axis))

    def probability_under(self, position: float) -> float:
        return float(np.interp(position, self.axis, self.cumulative))

    def log_density(self, position: float) -> float:
        return float(np.interp(position, self.axis, np.log(self.density)))


@dataclass(frozen=True)
class Profile:
    """One analyte's profile likelihood: what the curves alone say of its position."""

    position: float
    noise: Floats
    """With `scatter`, the standard deviation that each causes, downwards and upwards."""
    scatter: Floats
    ends: tuple[float, float]
    inside: tuple[float, float]

    @classmethod
    def of(
        cls,
        scale: Scale,
        analyte: int,
        axis: Floats,
        deviance: Floats,
        noise_share: float,
        level_sd: float,
    ) -> Self:
        """From the deviance along an axis, and the relative scatter of the delivered level."""
        likelihood = np.exp((deviance.min() - deviance) / 2)
        low, median, high = _normalised(axis, likelihood).quantiles()
        sds = np.array([median - low, high - median]) / Z_95
        scatter = np.sqrt((1 - noise_share) * sds**2 + (level_sd * math.tanh(median)) ** 2)
        ends, inside = ((pair[0][analyte], pair[1][analyte]) for pair in (scale.ends, scale.inside))
        return cls(median, math.sqrt(noise_share) * sds, scatter, ends, inside)

    def half_width(self, widening: float, freedom: float) -> float:
        """Half the width of the 95 % interval, before the prior narrows it."""
        sds, _, freedom = self._spread(widening, freedom)
        return float(stdtrit(freedom, 0.975) * sds.mean())

    def posterior(self, widening: float, freedom: float) -> Posterior:
        """The posterior, with the scatter that the left-out standards showed."""
        sds, share, freedom = self._spread(widening, freedom)
        steps = np.concatenate(
            [
                -sds[0] * _STEPS[::-1],
                sds[1] * _STEPS,
                _EDGE + self.inside[0] - self.position,
                _EDGE + self.inside[1] - self.position,
            ]
        )
        axis = np.sort((self.position + steps).clip(*self.ends))
        squares = ((axis - self.position) / np.where(axis < self.position, *sds)) ** 2
        density = np.exp(np.log1p(squares / freedom) * -(freedom + 1) / 2)
        beyond = axis - axis.clip(*self.inside)
        under, over = self.inside[0] - self.position, self.position - self.inside[1]
        side = int(over > OUTSIDE_SDS * sds[0]) - int(under > OUTSIDE_SDS * sds[1])
        if not side:
            # It fades where noise prevails, so that it cannot lift a blank into the range.
            density *= (1 + (beyond / EDGE_WIDTH) ** 2) ** -share
        return _normalised(axis, density, side)

    def _spread(self, widening: float, freedom: float) -> tuple[Floats, float, float]:
        """The standard deviations, the scatter's share of them, and their degrees of freedom."""
        # The scatter is `widening` times the root of the model's: halfway, on a log scale, between
        # trusting the model to say where it is large and taking it to be the same everywhere.
        scatter = widening**2 * self.scatter
        variance = self.noise**2 + scatter + 1e-18
        share = float(scatter.sum() / variance.sum())
        satterthwaite = share**2 + (1 - share) ** 2 / NOISE_FREEDOM
        return np.sqrt(variance), share, freedom / satterthwaite


def _normalised(axis: Floats, density: Floats, side: int = 0) -> Posterior:
    density = density + 1e-100
    # A geometric mean, since a trapezium would stretch a peak's foot across a coarse step.
    masses = (axis[1:] - axis[:-1]) * np.sqrt(density[1:] * density[:-1])
    cumulative = np.concatenate([[0], masses.cumsum()])
    return Posterior(axis, density / cumulative[-1], cumulative / cumulative[-1], side)
