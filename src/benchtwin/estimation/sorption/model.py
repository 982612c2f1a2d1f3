"""One explanation of the readings: a curve, the priors of its parameters, and its latest fit."""

import math
from collections.abc import Sequence
from copy import copy
from enum import Enum, auto
from typing import NamedTuple, Self

import numpy as np

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sorption import constants
from benchtwin.estimation.sorption.curves import PARAMETER, TERM, Curve
from benchtwin.estimation.sorption.fit import BASELINE, Fit, fit
from benchtwin.estimation.sorption.history import History, Records
from benchtwin.estimation.sorption.hypotheses import (
    COLOURS,
    DRIFTS,
    STRAIGHT,
    WHITE,
    every_colour,
    every_drift,
)
from benchtwin.estimation.sorption.intake import Forecaster, Scales
from benchtwin.estimation.sorption.regression import Noise
from benchtwin.estimation.sorption.turns import place_turns


class Shape(Enum):
    EXPECTED = auto()
    LATE = auto()
    """The sample arrives later, or more gradually, than expected."""
    OTHER = auto()
    """The response is not of first order."""


class Evidence(NamedTuple):
    """What a model is fitted to."""

    history: History
    scales: Scales


class _Time(NamedTuple):
    """A logarithm of a time, which is expected to be a share of the time elapsed."""

    parameter: int
    log_share: float


class _Delay(NamedTuple):
    """A delay that is longer than the inlet's by some of the time elapsed."""

    parameter: int
    least_s: float


class _Amplitude(NamedTuple):
    """An amplitude whose sd is a share of one coating's excursion."""

    parameter: int
    coating: int
    share: float


class Model:
    """A line for each coating, to which parameters and terms are added.

    Each `add_` method for a parameter returns its index, by which terms refer to it.
    """

    def __init__(self, coatings: int) -> None:
        self.shape = Shape.EXPECTED
        self.log_prior = 0.0
        self.parameters = np.array([(0.0, 0.0, math.inf, math.inf)] * 2 * coatings, PARAMETER)
        self.terms = np.empty(0, TERM)
        self.first_rising = 0
        """The terms before it are what is left of earlier samples."""
        self.refills: tuple[tuple[int, int], ...] = ()
        """Pairs of such a term and the same analyte's rising one, where desorption differs."""
        self.noise, self.earlier_noise = np.eye(coatings), np.zeros((coatings, coatings))
        self.baseline = np.full(coatings, math.nan, BASELINE)
        self.drift = STRAIGHT
        self.colours: tuple[int, ...] = (WHITE,)
        """Those that contend, with the likeliest first."""
        self.was_straight = False
        """Whether the baseline was straight until the sample came."""
        self.log_odds = -math.inf
        self.freedom = 0.0
        """The noise's degrees of freedom."""
        self.mean, self.covariance = np.empty(0), np.empty((0, 0))
        # With no scale of their own, these priors take theirs from the exposure so far.
        self._times: tuple[_Time, ...] = ()
        self._delays: tuple[_Delay, ...] = ()
        self._amplitudes: tuple[_Amplitude, ...] = ()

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
        other.drift = STRAIGHT
        other.parameters["value"][[time.parameter for time in self._times]] = math.nan
        other.parameters["value"][[delay.parameter for delay in self._delays]] = delay_s
        return other

    @property
    def rising_terms(self) -> Records:
        """Those of the latest sample. It is a view, so the model changes with it."""
        return self.terms[self.first_rising :]

    @property
    def curve(self) -> Curve:
        return Curve(self.terms, self.parameters)

    @property
    def forecaster(self) -> Forecaster:
        return Forecaster(self.curve, self.baseline, self.noise)

    @property
    def total_noise_variance(self) -> float:
        return math.fsum(self.noise.diagonal().tolist())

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
        self._times += (_Time(index, math.log(share_of_elapsed)),)
        return index

    def add_delay(self, least_s: float) -> int:
        index = self.add_parameter(math.nan, 1.0)
        self._delays += (_Delay(index, least_s),)
        return index

    def add_amplitude(self, coating: int, share_of_excursion: float) -> int:
        index = self.add_parameter(0.0, 1.0)
        self._amplitudes += (_Amplitude(index, coating, share_of_excursion),)
        return index

    def add_term(self, **fields: float) -> None:
        self.terms = _extended(self.terms, tuple(fields[name] for name in TERM.names or ()))

    def try_out(self, evidence: Evidence) -> float:
        """The log odds under the best drift and colour so far, leaving the fit as it is."""
        hypothesis = self._drifts()[self.drift : self.drift + 1].copy()
        hypothesis["rows_to_milder"] = 0
        return self.log_prior + self.branch()._fit(evidence, hypothesis, 0).log_evidence

    def weigh_drifts(self, evidence: Evidence) -> float:
        """Fit under every drift and each contending colour, and return the log odds."""
        self._weigh_drifts(evidence)
        if self.refills and place_turns(self.curve, self.refills, self.covariance):
            self._weigh_drifts(evidence)
        return self.log_odds

    def weigh_colours(self, evidence: Evidence) -> None:
        """Give every colour of noise another chance to contend."""
        if (self.noise.diagonal() < 1.01 * evidence.scales.noise_floor).all():
            self.colours = (WHITE,)  # There is no noise to speak of.
            return
        found = self._fit(evidence, every_colour(self.drift), self.colours[0])
        scores = found.scores.reshape(-1, len(COLOURS)).max(axis=0)
        self.colours = _contending(range(len(COLOURS)), scores)

    def _weigh_drifts(self, evidence: Evidence) -> None:
        if len(self.baseline) > 1:
            # Among an array's many unknowns, an early and poor guess can become a trap.
            rising = self.rising_terms
            for role in ("amplitude", "log_gain", "log_tau"):
                self.parameters["value"][rising[role]] = self.parameters["mean"][rising[role]]
        found = self._fit(evidence, self._drifts(), self.drift)
        self.log_odds, self.drift = self.log_prior + found.log_evidence, found.best % len(DRIFTS)
        self.freedom, self.mean, self.covariance = found.freedom, found.mean, found.covariance
        if len(self.colours) > 1:
            scores = found.scores.reshape(-1, len(DRIFTS)).max(axis=1)
            self.colours = _contending(self.colours, scores)

    def _drifts(self) -> Records:
        return every_drift(self.colours, was_straight=self.was_straight)

    def _fit(self, evidence: Evidence, hypotheses: Records, best: int) -> Fit:
        self._scale_priors(evidence)
        noise = Noise(self.noise, self.earlier_noise, evidence.scales.noise_floor)
        return fit(evidence.history, self.curve, noise, self.baseline, hypotheses, best)

    def _scale_priors(self, evidence: Evidence) -> None:
        if not (self._times or self._delays):
            return
        parameters, history = self.parameters, evidence.history
        elapsed_s = max(history.bins["time_s"][-1] - history.onset_s, 1e-6)
        for index, log_share in self._times:
            value, _, sd, stride = parameters[index].item()
            mean = math.log(elapsed_s) + log_share
            parameters[index] = (value if sd and math.isfinite(value) else mean, mean, sd, stride)
        for index, least_s in self._delays:
            value, sd = parameters[index].item()[0], constants.UNKNOWN_DELAY_SHARE * elapsed_s
            mean = least_s + sd / 4
            parameters[index] = (value if math.isfinite(value) else mean, mean, sd, sd)
        for index, coating, share in self._amplitudes:
            parameters["sd"][index] = share * evidence.scales.excursion[coating]


def _extended(records: Records, row: tuple[float, ...]) -> Records:
    longer = np.empty(len(records) + 1, records.dtype)
    longer[:-1], longer[-1] = records, row
    return longer


def _contending(colours: Sequence[int], scores: Floats) -> tuple[int, ...]:
    """The colours whose scores are close to the best, with the best first."""
    ranked = sorted(zip(scores.tolist(), colours, strict=True), key=lambda pair: -pair[0])
    least = ranked[0][0] - constants.CONTENDING_LOG_ODDS
    return tuple(colour for score, colour in ranked if score >= least)
