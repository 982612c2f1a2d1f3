"""Exposures of known concentration, as a fit takes them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from benchtwin.errors import InputError
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sensor.clipping import count_unclipped
from benchtwin.estimation.sensor.constants import CHECKS, FEWEST_READINGS, FLUSH_SPAN
from benchtwin.estimation.sensor.covariance import (
    combined,
    fit_parts,
    noise_parts,
    priors,
    white_part,
    whitener,
    without_baseline,
)
from benchtwin.estimation.sensor.observation import (
    Baseline,
    Observation,
    measure_baseline,
    observe,
    white_noise,
)


class Signal(NamedTuple):
    """One sensor's readings, with none missing."""

    time_s: Floats
    """Since the exposure began."""
    values: Floats
    """A column for the signal, and one for its reference if it has one."""
    unit: str
    reference: str | None = None


@dataclass(frozen=True)
class Standard:
    name: str
    levels: Mapping[str, float]
    """By analyte, each in its own unit. All are zero in a blank."""
    duration_s: float
    signals: Mapping[str, Signal]
    """By sensor."""
    rest_s: float = math.inf
    """Since an earlier exposure of the same film ended."""
    follows: bool = False
    """That exposure is the standard before this one."""
    flush_s: float = math.inf
    """Until the next exposure begins."""


@dataclass(frozen=True)
class Series:
    """One sensor's observations of all the standards."""

    whole: list[Observation]
    so_far: list[dict[int, Observation]]
    """As the estimator would have had them, by the number of each check that they last to."""
    baselines: list[Baseline]
    white: float
    exposure_s: float
    clipped_s: dict[int, float]
    """When each standard that is clipped began to be, by its place."""

    @classmethod
    def of(
        cls, standards: Sequence[Standard], sensor: str, exposure_s: float, is_relative: bool
    ) -> Self:
        baselines = [_baseline(each, sensor, exposure_s, is_relative) for each in standards]
        readings = [_after_start(each, sensor) for each in standards]
        responses = [b.response(values) for b, (_, values) in zip(baselines, readings, strict=True)]
        noises = [b.white or white_noise(r) for b, r in zip(baselines, responses, strict=True)]
        # Made-up curves have no noise at all, and a covariance needs some.
        least = 1e-5 * max(abs(np.median(each)) for each in responses)
        white = float(max(np.median(noises), least)) or 1.0
        whole, so_far, clipped_s = [], [], {}
        for at, (time_s, values) in enumerate(readings):
            duration_s, baseline = standards[at].duration_s, baselines[at]
            whole.append(observe(baseline, time_s, values, duration_s, white))
            if (unclipped := count_unclipped(baseline.last_values, values)) < len(values):
                clipped_s[at] = float(time_s[unclipped])
            so_far.append({
                check: observe(baseline, time_s[:count], values[:count], math.inf, white)
                for check, count in _counts_at_checks(time_s, duration_s, exposure_s)
                if count <= unclipped
            })  # fmt: skip
        return cls(whole, so_far, baselines, white, exposure_s, clipped_s)

    @cached_property
    def zeros(self) -> Floats:
        """Each standard's baseline: of the signal and, if it has one, of its reference."""
        return np.array([each.zero for each in self.baselines])

    @cached_property
    def noise_parts(self) -> list[dict[str, Floats]]:
        return [noise_parts(each, self.exposure_s) for each in self.whole]

    @cached_property
    def curves(self) -> list[tuple[Floats, Floats]]:
        """The times of each standard's bins, and its response less its baseline."""
        return [
            (seen.time_s, without_baseline(seen, white_part(seen) + combined(own, self.first_sds)))
            for seen, own in zip(self.whole, self.noise_parts, strict=True)
        ]

    @cached_property
    def heights(self) -> Floats:
        """Each standard's response late in its exposure."""
        pairs = zip(self.curves, self.whole, strict=True)
        return np.array([np.median(y[seen.is_exposed > 0][-3:]) for (_, y), seen in pairs])

    @cached_property
    def height_sds(self) -> Floats:
        """What the baseline's noise and drift leave unknown of the height of a typical rise."""
        sds = []
        for seen, parts in zip(self.whole, self.noise_parts, strict=True):
            noise = white_part(seen) + combined(parts, self.first_sds)
            rows = whitener(noise)
            ramp = rows @ (seen.is_exposed * np.sqrt(seen.time_s.clip(0) / seen.duration_s))
            sds.append(1 / np.linalg.norm(ramp[: np.flatnonzero(seen.is_exposed)[-1]]))
        return np.array(sds)

    @cached_property
    def first_sds(self) -> dict[str, float]:
        """The noise as the baselines alone tell it, and the scatter that is typical."""
        prior = priors(self.white, self.exposure_s)
        typical = {name: each.typical for name, each in prior.items()}
        if not (seen := [each.baseline_only() for each in self.whole if each.before > 1]):
            return typical
        parts = [noise_parts(each, self.exposure_s) for each in seen]
        # From a small start alone, the search can put a steady drift down to a wandering one.
        drifting = typical | {"slope": max(typical["slope"], *(each.drift for each in seen))}
        return fit_parts(seen, [each.response for each in seen], parts, prior, typical, drifting)


def _baseline(standard: Standard, sensor: str, exposure_s: float, is_relative: bool) -> Baseline:
    time_s, values, *_ = standard.signals[sensor]
    baseline = measure_baseline(time_s, values, exposure_s, standard.rest_s, is_relative)
    if baseline is None:
        raise InputError(
            f"{standard.name} has no baseline: there is no reading at or shortly before its start."
            " Check that time, which is in seconds on the file's own clock."
        )
    return baseline


def _counts_at_checks(
    time_s: Floats, duration_s: float, exposure_s: float
) -> Iterator[tuple[int, int]]:
    """The number of each check that an exposure reaches, and its readings until then."""
    for check, share in enumerate(CHECKS):
        count = int(time_s.searchsorted(min(share * exposure_s, duration_s), "right"))
        if count >= FEWEST_READINGS and share * exposure_s < 1.5 * duration_s:
            yield check, count


def _after_start(standard: Standard, sensor: str) -> tuple[Floats, Floats]:
    """The times and values of the exposure, and of as much of its flush as is fitted."""
    time_s, values, *_ = standard.signals[sensor]
    is_exposed = (time_s > 0) & (time_s <= standard.duration_s)
    if time_s[-1] < standard.duration_s / 2:
        raise InputError(
            f"{standard.name} lasts {standard.duration_s:g} s, but the readings end"
            f" {time_s[-1]:g} s after its start. Check its start and end, which are seconds."
        )
    if is_exposed.sum() < FEWEST_READINGS:
        raise InputError(
            f"{standard.name} has {is_exposed.sum()} reading(s) in its {standard.duration_s:g} s,"
            f" and needs {FEWEST_READINGS}. Check its start and end, which are seconds."
        )
    flush_s = min(standard.flush_s, FLUSH_SPAN * standard.duration_s)
    rows = (time_s > 0) & (time_s <= standard.duration_s + flush_s)
    # A flush that goes far beyond the response is a regeneration, or a lead that was pulled.
    during = values[max(is_exposed.argmax() - 1, 0) :][: is_exposed.sum() + 1]
    low, high = during.min(axis=0), during.max(axis=0)
    is_wild = (np.abs(values - (low + high) / 2) > 1.5 * (high - low)).any(axis=1) & rows
    rows &= np.cumsum(is_wild) < FEWEST_READINGS
    rows &= ~is_wild
    return time_s[rows], values[rows]
