"""Keeps the readings since the last flush began, and the models that compete to explain them."""

import math

import numpy as np

from benchtwin.estimation.coating_calibration import Inlet
from benchtwin.estimation.sorption import constants
from benchtwin.estimation.sorption.history import BIN, History
from benchtwin.estimation.sorption.intake import CHANNEL, Batch, forecast, scales, take_in
from benchtwin.estimation.sorption.model import Evidence, Model, Shape
from benchtwin.estimation.sorption.outliers import Rows, most_likely, off_the_line
from benchtwin.estimation.sorption.priors import (
    Sensor,
    exposure_models,
    flush_models,
    share_kept,
    with_stranger,
)


class Tracker:
    """Times are seconds from the first reading."""

    def __init__(self, sensor: Sensor) -> None:
        coatings = len(sensor.gain)
        self._sensor = sensor
        self._bins = np.zeros(constants.BINS, BIN)
        self._values = np.zeros((constants.BINS, coatings))
        self._history = History(self._bins, self._values, -math.inf, math.inf)
        self._size = 0
        self._channels = np.array([(math.nan, math.inf, 0, 0)] * coatings, CHANNEL)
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
        self._calm_variance = constants.STRAINED_VARIANCE_RATIO * float(self.leader.noise.trace())
        self._calm_drift = self.leader.drift
        self.readings = self.outliers = 0
        """Counted since the phase began."""
        self._next_fit, self._next_survey = 1, 1

    @property
    def silent_coatings(self) -> list[int]:
        """Those that fell silent while others went on, and are left out until the next flush."""
        is_silent = self._channels["missing"] == constants.MISSING_UNTIL_SILENT
        return [int(c) for c in np.flatnonzero(is_silent)]

    def expose(self, start_s: float, inlet: Inlet) -> None:
        """Call it when the sample is due at the sensor, having left the valve at `start_s`."""
        if self._size:
            self._survey(self._evidence())
            self.share_kept = max(self.share_kept, share_kept(self.contenders))
        self._history = self._history._replace(onset_s=start_s + inlet.delay_s)
        self._awaited, self.is_exposed = (start_s, inlet), True

    def flush(self, now_s: float) -> None:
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
        """Take readings up to the next fit. Return how many, and whether the fit was made.

        Their estimates end with each coating's baseline, then its fit, then 1 for an outlier.
        """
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

    def log_odds_of_swap(self, analyte: int, other: Sensor, stranger: int) -> float:
        """How much better the exposure is explained by one of `other`'s analytes in its place."""
        swapped = with_stranger(self.leader, analyte, other, stranger)
        evidence = self._evidence()
        return swapped.weigh_drifts(evidence) - self.leader.branch().weigh_drifts(evidence)

    def _fit(self, is_surprised: bool) -> None:
        if self._size == 1:
            for model in self._models:
                model.parameters["value"][: self._values.shape[1]] = self._values[0]
        is_doubtful = not self._bins["count"][max(self._size - 3, 0) : self._size].all()
        can_judge = (
            self._size >= constants.UNMERGED and self.readings > self._sensor.gain.shape[1] + 1
        )
        is_bent = self.is_exposed and self.readings <= constants.UNMERGED and self._is_strained()
        if can_judge and (
            is_surprised or is_doubtful or is_bent or self._size == constants.UNMERGED
        ):
            is_doubtful = self._screen(self.readings if is_bent else 1)
        evidence = self._evidence()
        if self.readings >= self._next_survey:
            self._survey(evidence)
            growth = 0.25 if self.is_exposed and self._is_strained() else 1.0
            self._next_survey = 3 + self.readings + int(growth * self.readings)
        else:
            was_strained = self._is_strained()
            self._compare(self.contenders, evidence)
            if self._is_strained() and not was_strained:
                self._next_survey = 0
        parts = constants.FIT_GROWTH_EXPOSED if self.is_exposed else constants.FIT_GROWTH_IDLE
        wait = 1 if is_doubtful or (self.is_exposed and not can_judge) else self.readings // parts
        if self._size < constants.UNMERGED:  # The first search for outliers must not be missed.
            wait = min(wait, constants.UNMERGED - self._size)
        self._next_fit = self.readings + min(max(wait, 1), constants.MOST_READINGS_BETWEEN_FITS)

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
        self.leader, self._forecaster = ranked[0], ranked[0].forecaster
        least = self.leader.log_odds - constants.CONTENDING_LOG_ODDS
        self.contenders = [model for model in ranked if model.log_odds >= least]

    def _is_strained(self) -> bool:
        """Whether it takes more to explain the readings than when the phase began."""
        leader = self.leader
        is_noisier = leader.noise.trace() > self._calm_variance
        return is_noisier or leader is not self._models[0] or leader.drift != self._calm_drift

    def _screen(self, unproven: int) -> bool:
        """Review the outliers and so many new readings. Return whether a recent one is out."""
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
        most = min(constants.LONGEST_RUN + 1, 2 * self._size // 5)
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
                return False
        leave_out(outliers)
        self.outliers += len(outliers) - len(before)
        return not outliers.isdisjoint(rows[-3:])

    def _forget_before(self, row: int) -> None:
        """The baseline has jumped, and what came before says nothing of it now."""
        kept = slice(row, self._size)
        self._size -= row
        self._bins[: self._size], self._values[: self._size] = self._bins[kept], self._values[kept]
        self.readings = self._size

    def _evidence(self) -> Evidence:
        bins, values, flush_s, onset_s = self._history
        history = History(bins[: self._size], values[: self._size], flush_s, onset_s)
        return Evidence(history, *scales(history, self._channels))
