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
    CONTRADICTION_ODDS,
    DETECTION_SDS,
    LEAST_CONTRADICTION,
    TIE_BREAK,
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


class Contest:
    def __init__(self, standards: Sequence[Standard], analytes: Sequence[str]) -> None:
        self._standards = standards
        self._levels = np.array([[each.levels[name] for name in analytes] for each in standards])
        self.exposure_s = float(np.median([each.duration_s for each in standards]))
        self.series = cache(self._series)

    def require_a_response(self) -> None:
        clearest = max(np.abs(s.heights / s.height_sds).max() for s in self.series(False).values())
        if clearest < DETECTION_SDS:
            raise InputError(
                "these standards cannot support a calibration: no response stands out from the"
                " baseline's noise. Check the signal's column, and the exposures' times."
            )

    def select(self) -> Selection:
        """The best model, fitted without any standards that contradict the others."""
        # The most supple kinetics settle the other choices, so that not all pairs need a trial.
        carrying = [True, False] if any(each.follows for each in self._standards) else [True]
        choices = product(responses := self._responses(), carrying)
        supple = self._ranked([self._trial(Candidate("two sites", *each)) for each in choices])[0]
        while (without := self._without_a_contradiction(supple)) is not None:
            supple = without
        others = [supple.candidate._replace(model=model) for model in ("linear", "one site")]
        durations_s = [each.duration_s for each in self._standards]
        if self._levels.shape[1] == 1 and min(durations_s) > 0.9 * max(durations_s):
            others += [Candidate("curves", each, False) for each in responses]
        trials = self._ranked([supple, *(self._trial(c, supple.design.excluded) for c in others)])
        errors = {each.candidate.model: each.typical_error for each in reversed(trials)}
        return Selection(trials[0], dict(sorted(errors.items(), key=lambda item: item[1])))

    def _series(self, is_relative: bool) -> dict[str, Series]:
        sensors = self._standards[0].signals
        return {s: Series.of(self._standards, s, self.exposure_s, is_relative) for s in sensors}

    def _responses(self) -> list[bool]:
        """Whether the response may be relative: each answer that is worth a trial."""
        spreads = []
        for series in self.series(False).values():
            zeros = np.array([each.zero for each in series.baselines])
            if not (np.abs(zeros.sum(0)) == np.abs(zeros).sum(0)).all():
                return [False]
            if np.abs(zeros).min() < 50 * series.white:
                return [False]
            spreads.append(np.ptp(np.log(np.abs(zeros)), axis=0).max())
        # On equal baselines the two are the same, and only the unit can tell.
        return [False, True] if max(spreads) > 0.02 else [self._is_usually_relative()]

    def _is_usually_relative(self) -> bool:
        units = (each.unit for each in self._standards[0].signals.values())
        return all(map(_HAS_A_TRUE_ZERO.fullmatch, units))

    def _trial(self, candidate: Candidate, excluded: Collection[int] = ()) -> Trial:
        standards, carries = self._standards, candidate.carries_over
        rest_s = [each.rest_s if each.follows and carries else math.inf for each in standards]
        design = Design(self._levels, [each.duration_s for each in standards], rest_s, excluded)
        return Trial(candidate, self.series(candidate.is_relative), design)

    def _ranked(self, trials: Sequence[Trial]) -> list[Trial]:
        """By the probability that each gave to the truth, with near ties settled."""

        def handicap(trial: Trial) -> float:
            model, is_relative, _ = trial.candidate
            if model == "curves":
                return 1  # Kinetics that fit say more, and reach further.
            if not trial.is_described:
                return 3
            rivals = (t for t in trials if t.candidate.is_relative == is_relative)
            best = max(t.log_evidence for t in rivals if t.candidate.model != "curves")
            return min(best - trial.log_evidence, 2)

        def score(trial: Trial) -> float:
            is_unusual = trial.candidate.is_relative != self._is_usually_relative()
            return float(trial.scores.sum()) - TIE_BREAK * (handicap(trial) + is_unusual)

        return sorted(trials, key=score, reverse=True)

    def _without_a_contradiction(self, trial: Trial) -> Trial | None:
        """Without a standard that the others rule out, if they also agree better without it."""
        used, excluded = trial.design.used, trial.design.excluded
        if len(used) < _FEWEST_TO_EXCLUDE_FROM or len(excluded) >= len(self._standards) / 8:
            return None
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
            is_ruled_out = without.surprise(at, -1) * len(used) < CONTRADICTION_ODDS
            if is_far and is_ruled_out and without.is_described and gain > best_gain:
                best, best_gain = without, gain
        return best
