"""Keeps the readings since the last flush began, and the models that compete to explain them.

A phase is a flush or an exposure. Most of its fits take only the contenders: the models that are
not far behind the leader. Now and then a survey takes all models, and all colours of noise.
"""

import math

import numpy as np

from benchtwin.estimation.coating_calibration import Inlet
from benchtwin.estimation.sorption import constants
from benchtwin.estimation.sorption.history import BIN, History
from benchtwin.estimation.sorption.intake import (
    CHANNEL,
    Batch,
    Scales,
    find_scales,
    forecast,
    take_in,
)
from benchtwin.estimation.sorption.model import Evidence, Model, Shape
from benchtwin.estimation.sorption.outliers import Rows, most_likely, off_the_line
from benchtwin.estimation.sorption.priors import (
    Sensor,
    exposure_models,
    flush_models,
    share_kept,
    with_substitute,
)


class Tracker:
    """Decides when to fit, and which models. Times are seconds from the first reading."""

    def __init__(self, sensor: Sensor) -> None:
        coatings = len(sensor.gain)
        self._sensor = sensor
        self._bins = np.zeros(constants.BINS, BIN)
        self._values = np.zeros((constants.BINS, coatings))
        self._history = History(self._bins, self._values, -math.inf, math.inf)
        self._size = 0
        self._channels = np.array([(math.nan, math.inf, 0, 0)] * coatings, CHANNEL)
        self._scales = Scales(np.empty(coatings), np.empty(coatings))
        self._awaited: tuple[float, Inlet] | None = None
        """The start and the inlet of an exposure that has had no reading yet."""
        self.is_exposed = False
        self.share_kept = 0.0
        """The largest share of an earlier sample that the films may have kept."""
        self._begin_phase([Model(coatings)])

    def _begin_phase(self, models: list[Model]) -> None:
        self._models = self.contenders = models
        self.leader = models[0]
        self._forecaster = self.leader.forecaster
        self._first_variance = self.leader.total_noise_variance
        self._first_drift = self.leader.drift
        self._misfits = False
        """Whether it takes more to explain the readings than when the phase began."""
        self.readings = self.outliers = 0
        """Counted since the phase began."""
        self._next_fit, self._next_survey = 1, 1

    @property
    def silent_coatings(self) -> list[int]:
        """Those that fell silent while others went on, and are left out until the next flush."""
        is_silent = self._channels["missing"] == constants.MISSING_UNTIL_SILENT
        return [int(c) for c in np.flatnonzero(is_silent)]

    def expose(self, start_s: float, inlet: Inlet) -> None:
        """Begin an exposure whose sample left the valve at `start_s`, and is now due."""
        if self._size:
            self._survey(self._evidence())
            self.share_kept = max(self.share_kept, share_kept(self.contenders))
        self._history = self._history._replace(onset_s=start_s + inlet.delay_s)
        self._awaited, self.is_exposed = (start_s, inlet), True

    def flush(self, now_s: float) -> None:
        """Begin a flush, whose carrier is now due. The readings so far are forgotten."""
        if self._awaited is None and self.leader.freedom > 0:
            self._begin_phase(flush_models(self._sensor, self.leader, now_s))
        else:
            self._begin_phase([Model(len(self._sensor.gain))])
        if self.silent_coatings:  # They get another chance, with nothing known of their noise.
            self._channels["missing"] = 0
            for model in self._models:
                model.earlier_noise = np.zeros_like(model.noise)
        self._history = self._history._replace(flush_s=now_s, onset_s=math.inf)
        self._awaited, self.is_exposed, self._size = None, False, 0

    def take(self, batch: Batch) -> tuple[int, bool]:
        """Take readings up to the next fit. Return how many, and whether the fit was made."""
        if self._awaited:
            self._next_fit = self.readings + 1
        most = self._next_fit - self.readings
        rows, taken, self._size, is_surprised = take_in(
            self._history, self._size, self._channels, self._forecaster, batch, most
        )
        if taken and self._awaited:
            self._begin_phase(exposure_models(self._sensor, self.leader, *self._awaited))
            self._awaited = None
        self.readings += taken
        if self.readings < self._next_fit and not is_surprised:
            return rows, False
        self._fit(is_surprised)
        last = batch.out[rows - 1]
        forecast(self._forecaster, batch.time_s[rows - 1], last)
        last[-1] = self._bins["count"][self._size - 1] == 0
        return rows, True

    def log_odds_of_swap(self, analyte: int, other: Sensor, compound: int) -> float:
        """How much better the exposure is explained by one of `other`'s analytes in its place."""
        swapped = with_substitute(self.leader, analyte, other, compound)
        evidence = self._evidence()
        return swapped.weigh_drifts(evidence) - self.leader.branch().weigh_drifts(evidence)

    def _fit(self, is_surprised: bool) -> None:
        if self._size == 1:
            for model in self._models:
                model.parameters["value"][: self._values.shape[1]] = self._values[0]
        unknowns = self._sensor.gain.shape[1] + 1
        can_screen = self._size >= constants.UNMERGED and self.readings > unknowns
        if can_screen:
            if self.is_exposed and self.readings <= constants.UNMERGED and self._misfits:
                self._screen(unproven=self.readings)  # An outlier may have bent the curve to it.
            elif is_surprised or self._has_recent_outlier() or self._size == constants.UNMERGED:
                self._screen(unproven=1)
        self._refit()
        is_urgent = self._has_recent_outlier() or (self.is_exposed and not can_screen)
        self._next_fit = self.readings + (1 if is_urgent else self._readings_until_fit())

    def _readings_until_fit(self) -> int:
        parts = constants.FIT_GROWTH_EXPOSED if self.is_exposed else constants.FIT_GROWTH_IDLE
        wait = min(self.readings // parts, constants.MOST_READINGS_BETWEEN_FITS)
        if self._size < constants.UNMERGED:  # The first search for outliers must not be missed.
            wait = min(wait, constants.UNMERGED - self._size)
        return max(wait, 1)

    def _refit(self) -> None:
        if self.readings >= self._next_survey:
            self._survey(self._evidence())
            is_urgent = self.is_exposed and self._misfits
            growth = constants.MISFIT_SURVEY_GROWTH if is_urgent else constants.SURVEY_GROWTH
            wait = constants.LEAST_READINGS_BETWEEN_SURVEYS + int(growth * self.readings)
            self._next_survey = self.readings + wait
        else:
            had_misfit = self._misfits
            self._compare(self.contenders, self._evidence())
            if self._misfits and not had_misfit:
                self._next_survey = 0

    def _survey(self, evidence: Evidence) -> None:
        """Give every model, and every colour of noise, another chance."""
        if self._size > constants.UNMERGED:
            for model in self.contenders:
                model.weigh_colours(evidence)
            for model in self._models:
                if model not in self.contenders:
                    model.colours = self.leader.colours
        self._compare(self._models, evidence)
        if self.leader is not self._models[0]:
            # A time constant may have locked on to a fast part and left the rest to the drift, or
            # the mixing may stand in for a delay.
            for index, model in enumerate(self._models):
                if self.leader.drift or model.shape is Shape.LATE:
                    fresh = model.afresh(self.leader.delay_s)
                    if fresh.weigh_drifts(evidence) > model.log_odds + 1:
                        self._models[index] = fresh
            self._rank(self._models)

    def _compare(self, models: list[Model], evidence: Evidence) -> None:
        for model in models:
            model.weigh_drifts(evidence)
        self._rank(models)

    def _rank(self, models: list[Model]) -> None:
        ranked = sorted(models, key=lambda model: -model.log_odds)
        self.leader = leader = ranked[0]
        least = leader.log_odds - constants.CONTENDING_LOG_ODDS
        self.contenders = [model for model in ranked if model.log_odds >= least]
        self._forecaster = leader.forecaster
        self._misfits = (
            leader is not self._models[0]
            or leader.drift != self._first_drift
            or leader.total_noise_variance > constants.MISFIT_VARIANCE_RATIO * self._first_variance
        )

    def _has_recent_outlier(self) -> bool:
        first = max(self._size - constants.RECENT_READINGS, 0)
        return 0 in self._bins["count"][first : self._size].tolist()

    def _screen(self, unproven: int) -> None:
        """Review the outliers, and so many of the latest readings."""
        rows = range(self._size - constants.UNMERGED, self._size)
        counts = self._bins["count"]
        before = frozenset(row for row in rows if not counts[row])
        evidence = self._evidence()

        def leave_out(outliers: Rows) -> None:
            counts[rows.start : rows.stop] = [row not in outliers for row in rows]

        def log_odds_without(outliers: Rows) -> float:
            leave_out(outliers)
            return self.leader.try_out(evidence)

        guess = before if rows.start else before | off_the_line(evidence.history.values)
        most = min(constants.LONGEST_RUN + 1, int(constants.MOST_OUTLIER_SHARE * self._size))
        outliers = most_likely(log_odds_without, guess, rows[-unproven:], most)
        if len(outliers) > 1 and rows[-1] in outliers:
            # The leader may be what is wrong: another shape or a rougher drift may explain them.
            leave_out(outliers)
            log_odds = self.leader.branch().weigh_drifts(evidence)
            leave_out(frozenset())
            if any(model.branch().weigh_drifts(evidence) > log_odds for model in self._models):
                outliers, self._next_survey = frozenset(), 0
        if len(outliers) > constants.LONGEST_RUN:
            first, outliers, self._next_survey = min(outliers), frozenset(), 0
            if not self.is_exposed:
                leave_out(outliers)
                self._forget_before(first)
                return
        leave_out(outliers)
        self.outliers += len(outliers) - len(before)

    def _forget_before(self, row: int) -> None:
        """The baseline has jumped, and what came before says nothing of it now."""
        kept = slice(row, self._size)
        self._size -= row
        self._bins[: self._size], self._values[: self._size] = self._bins[kept], self._values[kept]
        self.readings = self._size

    def _evidence(self) -> Evidence:
        bins, values, flush_s, onset_s = self._history
        history = History(bins[: self._size], values[: self._size], flush_s, onset_s)
        find_scales(history, self._channels, self._scales)
        return Evidence(history, self._scales)
