"""Lets the models compete on left-out standards, and finds a standard that contradicts the rest."""

import math
import re
from collections.abc import Collection, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from benchtwin.errors import InputError
from benchtwin.estimation.sensor.constants import (
    DEPARTURE_HANDICAP,
    DETECTION_SDS,
    DISMISSAL_ODDS,
    EXCLUSION_ODDS,
    HANDICAPS,
    LEAST_BASELINE,
    LEAST_CONTRADICTION,
    LEAST_DISMISSAL,
    OUTCLASSING_RATIO,
)
from benchtwin.estimation.sensor.design import Design
from benchtwin.estimation.sensor.standards import Series, Standard
from benchtwin.estimation.sensor.trial import Candidate, Trial

_HAS_A_TRUE_ZERO = re.compile(r"[pnuµμmkMG]?(?:[oO]hms?|[ΩΩ]|S|A)")
_FEWEST_TO_EXCLUDE_FROM = 5


class Selection(NamedTuple):
    winner: Trial
    errors: dict[str, float]
    """The typical relative error of each model."""


class _Suspect(NamedTuple):
    place: int
    without: Trial
    odds: float
    """That one of so many sound standards is as far off."""


class Contest:
    def __init__(self, standards: Sequence[Standard], analytes: Sequence[str]) -> None:
        self._standards = standards
        self._levels = np.array([[each.levels[name] for name in analytes] for each in standards])
        self.exposure_s = float(np.median([each.duration_s for each in standards]))
        self.series = cache(self._series)
        self.clipped = sorted({at for s in self.series(False).values() for at in s.clipped_s})
        """The places of the standards that are left out for that reason."""

    def require_a_response(self) -> None:
        clearest = max(np.abs(s.heights / s.height_sds).max() for s in self.series(False).values())
        if clearest < DETECTION_SDS:
            raise InputError(
                "these standards cannot support a calibration: no response stands out from the"
                " baseline's noise. Check the signal's column, and the exposures' times."
            )

    def select(self) -> Selection:
        """The best model, fitted without any standards that are clipped or contradict the rest."""
        # The most supple kinetics settle the other choices, so that not all pairs need a trial.
        carrying = [True, False] if any(each.follows for each in self._standards) else [True]
        choices = product(responses := self._responses(), carrying)
        candidates = (Candidate("two sites", *each) for each in choices)
        supple = self._ranked([self._trial(each, self.clipped) for each in candidates])[0]
        doubtful = []
        while (suspect := self._suspect(supple)) and suspect.odds < EXCLUSION_ODDS:
            supple = suspect.without
            is_far = np.abs(supple.errors[suspect.place]).max() > LEAST_DISMISSAL
            doubtful += [] if is_far and suspect.odds < DISMISSAL_ODDS else [suspect.place]
        others = [supple.candidate._replace(model=model) for model in ("linear", "one site")]
        durations_s = [each.duration_s for each in self._standards]
        if self._levels.shape[1] == 1 and min(durations_s) > 0.9 * max(durations_s):
            others += [Candidate("curves", each, False) for each in responses]
        excluded = supple.design.excluded
        trials = self._ranked([supple, *(self._trial(each, excluded) for each in others)])
        errors = {each.candidate.model: each.typical_error for each in reversed(trials)}
        winner = self._trial(trials[0].candidate, excluded, doubtful) if doubtful else trials[0]
        return Selection(winner, dict(sorted(errors.items(), key=lambda item: item[1])))

    def _series(self, is_relative: bool) -> dict[str, Series]:
        sensors = self._standards[0].signals
        return {s: Series.of(self._standards, s, self.exposure_s, is_relative) for s in sensors}

    def _responses(self) -> list[bool]:
        """Whether the response may be relative: each answer that is worth a trial."""
        spreads = []
        for series in self.series(False).values():
            zeros = series.zeros
            if not (np.abs(zeros.sum(0)) == np.abs(zeros).sum(0)).all():
                return [False]
            if np.abs(zeros).min() < LEAST_BASELINE * series.white:
                return [False]
            spreads.append(np.ptp(np.log(np.abs(zeros)), axis=0).max())
        # On equal baselines the two are the same, and only the unit can tell.
        return [False, True] if max(spreads) > 0.02 else [self._is_usually_relative()]

    def _is_usually_relative(self) -> bool:
        units = (each.unit for each in self._standards[0].signals.values())
        return all(map(_HAS_A_TRUE_ZERO.fullmatch, units))

    def _trial(
        self, candidate: Candidate, excluded: Collection[int], doubtful: Collection[int] = ()
    ) -> Trial:
        standards, carries = self._standards, candidate.carries_over
        rest_s = [each.rest_s if each.follows and carries else math.inf for each in standards]
        design = Design(
            self._levels, [each.duration_s for each in standards], rest_s, excluded, doubtful
        )
        return Trial(candidate, self.series(candidate.is_relative), design)

    def _ranked(self, trials: Sequence[Trial]) -> list[Trial]:
        """The best first, by the probability that each gave to the truth."""
        # Handicaps settle near ties only. A linear model draws each curve of a power law exactly,
        # and would win by putting their heights down to scatter.
        best_error = min(each.typical_error for each in trials)
        most_error = max(OUTCLASSING_RATIO * best_error, LEAST_CONTRADICTION)
        contenders = [each for each in trials if each.typical_error <= most_error]
        least = min((each.departure for each in contenders if each.is_described), default=1.0)

        def handicap(trial: Trial) -> float:
            if trial.candidate.model == "curves":
                return HANDICAPS["curves"]
            if not trial.is_described:
                return HANDICAPS["undescribed"]
            further = DEPARTURE_HANDICAP * math.log(trial.departure / least)
            return HANDICAPS[trial.candidate.model] + further

        def score(trial: Trial) -> float:
            model, is_relative, carries_over = trial.candidate
            is_regenerated = model != "curves" and not carries_over
            unusual = (is_relative != self._is_usually_relative()) + is_regenerated
            return float(trial.scores.sum()) - handicap(trial) - HANDICAPS["unusual"] * unusual

        return sorted(trials, key=lambda each: (each in contenders, score(each)), reverse=True)

    def _suspect(self, trial: Trial) -> _Suspect | None:
        """The standard that is far off, and whose absence lets the others agree best."""
        used, excluded = trial.design.used, trial.design.excluded
        contradicting = len(excluded) - len(self.clipped)
        if len(used) < _FEWEST_TO_EXCLUDE_FROM or contradicting >= len(self._standards) / 8:
            return None
        if trial.typical_error > LEAST_DISMISSAL and len(used) > 2 * _FEWEST_TO_EXCLUDE_FROM:
            return None  # One standard among so many cannot have spoilt them all.
        sizes = (np.abs(trial.errors) * trial.weights[:, 0]).max(axis=1)
        best, best_gain = None, 0.0
        for at in np.argsort(-sizes)[:3].tolist():
            rest = np.delete(self._levels, [*excluded, at], axis=0)
            has_levels = all(len(np.unique(each[each > 0])) >= 3 for each in rest.T)
            if sizes[at] < max(LEAST_CONTRADICTION, sizes.max()) / 2 or not has_levels:
                continue
            without = self._trial(trial.candidate, [*excluded, at])
            gain = float(np.delete(without.scores - trial.scores, at, axis=0).sum())
            is_far = np.abs(without.errors[at]).max() > LEAST_CONTRADICTION
            # Behind a long tube, the early checks tell nothing and only the last one counts.
            is_far &= without.last_error(at) > LEAST_CONTRADICTION / 2
            others_agree = without.is_described and without.typical_error < LEAST_CONTRADICTION
            if is_far and others_agree and gain > best_gain:
                odds = len(used) * min(without.surprise(at, check) for check in (-1, -2))
                best, best_gain = _Suspect(at, without, odds), gain
        return best
