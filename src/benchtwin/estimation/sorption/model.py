"""One explanation of the readings: a curve, the priors of its parameters, and its latest fit."""

import math
from copy import copy
from enum import Enum, auto
from typing import NamedTuple, Self

import numpy as np

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sorption.curves import PARAMETER, TERM, Records
from benchtwin.estimation.sorption.fit import fit
from benchtwin.estimation.sorption.hypotheses import colours, drifts
from benchtwin.estimation.sorption.regression import ESTIMATE, FLOOR


class Shape(Enum):
    EXPECTED = auto()
    LATE = auto()
    """The sample arrives later, or more gradually, than expected."""
    OTHER = auto()
    """The response is not of first order."""


class Evidence(NamedTuple):
    """What a model is fitted to."""

    bins: Records
    values: Floats
    noise_floor: Floats
    """The least variance of each coating's noise."""
    elapsed_s: float
    """Since the sample arrived."""
    excursion: Floats
    """How far each coating's signal has moved since then."""


class Model:
    """Each `add_` method for a parameter returns its index, by which terms refer to it."""

    def __init__(self, coatings: int) -> None:
        self.shape = Shape.EXPECTED
        self.log_prior = 0.0
        self.parameters = np.array([(0.0, 0.0, math.inf, math.inf)] * 2 * coatings, PARAMETER)
        self.terms = np.empty(0, TERM)
        self.first_rising = 0
        """The terms before it are what is left of earlier samples."""
        self.noise = np.zeros((3, coatings, coatings))
        self.noise[ESTIMATE] = np.eye(coatings)
        self.baseline = np.full((5, coatings), math.nan)
        self.drift = self.colour = 0
        self.was_straight = False
        self.log_odds = -math.inf
        self.freedom = 0.0
        self.mean, self.covariance = np.empty(0), np.empty((0, 0))
        # With no scale of their own, these priors take theirs from the exposure so far.
        self._times: tuple[tuple[int, float], ...] = ()
        self._delays: tuple[tuple[int, float], ...] = ()
        self._amplitudes: tuple[tuple[int, int, float], ...] = ()

    def branch(self, shape: Shape | None = None, probability: float = 1.0) -> Self:
        """A copy that goes its own way."""
        other = copy(self)
        other.shape = shape or self.shape
        other.log_prior += math.log(probability)
        other.parameters, other.terms = self.parameters.copy(), self.terms.copy()
        other.noise, other.baseline = self.noise.copy(), self.baseline.copy()
        return other

    def afresh(self, delay_s: float) -> Self:
        """A copy that has forgotten the drift and the times that it had settled on."""
        other = self.branch()
        other.drift = 0
        other.parameters["value"][[index for index, _ in self._times]] = math.nan
        other.parameters["value"][[index for index, _ in self._delays]] = delay_s
        return other

    @property
    def delay_s(self) -> float:
        """Of the latest sample, from the valve to the cell."""
        return max(float(self.parameters["value"][self.terms["delay"][-1]]), 0.0)

    def add_parameter(self, mean: float, sd: float = 0.0, stride: float = math.inf) -> int:
        self.parameters = _extended(self.parameters, (mean, mean, sd, stride))
        return len(self.parameters) - 1

    def add_logarithm(self, mean: float, sd: float) -> int:
        return self.add_parameter(mean, sd, stride=math.log(2))

    def add_log_time(self, share_of_elapsed: float, sd: float) -> int:
        index = self.add_logarithm(math.nan, sd)
        self._times += ((index, math.log(share_of_elapsed)),)
        return index

    def add_delay(self, least_s: float) -> int:
        index = self.add_parameter(math.nan, 1.0)
        self._delays += ((index, least_s),)
        return index

    def add_amplitude(self, coating: int, share_of_excursion: float) -> int:
        index = self.add_parameter(0.0, 1.0)
        self._amplitudes += ((index, coating, share_of_excursion),)
        return index

    def add_term(self, **fields: float) -> None:
        self.terms = _extended(self.terms, tuple(fields[name] for name in TERM.names or ()))

    def try_out(self, evidence: Evidence) -> float:
        """The log odds under the best drift and colour so far, leaving the fit as it is."""
        values, noise = self.parameters["value"].copy(), self.noise.copy()
        hypothesis = self._drifts()[self.drift : self.drift + 1]
        log_odds, *_ = self._fit(evidence, hypothesis, 0, noise, np.empty_like(self.baseline))
        self.parameters["value"] = values
        return log_odds

    def weigh_drifts(self, evidence: Evidence) -> float:
        if len(evidence.excursion) > 1:
            # Among an array's many unknowns, an early and poor guess can become a trap.
            rising = self.terms[self.first_rising :]
            for role in ("amplitude", "log_gain", "log_tau"):
                self.parameters["value"][rising[role]] = self.parameters["mean"][rising[role]]
        self.log_odds, self.drift, self.freedom, self.mean, self.covariance = self._fit(
            evidence, self._drifts(), self.drift, self.noise, self.baseline
        )
        return self.log_odds

    def weigh_colours(self, evidence: Evidence) -> None:
        if (self.noise[ESTIMATE].diagonal() < 1.01 * evidence.noise_floor).all():
            self.colour = 0  # There is no noise to speak of.
            return
        _, self.colour, *_ = self._fit(
            evidence, colours(self.drift), self.colour, self.noise, self.baseline
        )

    def _drifts(self) -> Records:
        return drifts(self.colour, was_straight=self.was_straight)

    def _fit(
        self, evidence: Evidence, hypotheses: Records, best: int, noise: Floats, baseline: Floats
    ) -> tuple[float, int, float, Floats, Floats]:
        self._scale_priors(evidence)
        noise[FLOOR] = evidence.noise_floor
        curve = self.terms, self.parameters
        log_evidence, best, freedom, mean, covariance = fit(
            evidence.bins, evidence.values, *curve, noise, hypotheses, best, baseline
        )
        log_odds = self.log_prior + log_evidence if math.isfinite(log_evidence) else -math.inf
        return log_odds, best, freedom, mean, covariance

    def _scale_priors(self, evidence: Evidence) -> None:
        parameters, elapsed_s = self.parameters, evidence.elapsed_s
        for index, log_share in self._times:
            value, _, sd, stride = parameters[index].item()
            mean = math.log(elapsed_s) + log_share
            parameters[index] = (value if sd and math.isfinite(value) else mean, mean, sd, stride)
        for index, least_s in self._delays:
            value, sd = parameters[index].item()[0], 0.2 * elapsed_s
            mean = least_s + sd / 4
            parameters[index] = (value if math.isfinite(value) else mean, mean, sd, sd)
        for index, coating, share in self._amplitudes:
            parameters["sd"][index] = share * evidence.excursion[coating]


def _extended(records: Records, row: tuple[float, ...]) -> Records:
    longer = np.empty(len(records) + 1, records.dtype)
    longer[:-1], longer[-1] = records, row
    return longer
