"""Fits a sensor calibration, and writes down what the winning trial found."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from benchtwin.errors import InputError
from benchtwin.estimation.coating_calibration import Inlet
from benchtwin.estimation.sensor import calibration as stored
from benchtwin.estimation.sensor.constants import (
    CHECKS,
    CORRELATION_TIME,
    LEAST_CONTRADICTION,
    MISFIT_ALARM,
    SPIKE_SDS,
)
from benchtwin.estimation.sensor.kinetics import (
    BINDING_FIELDS,
    DELAY,
    FIRST_BULK,
    MIXING,
    STEP,
    Kinetics,
)
from benchtwin.estimation.sensor.merit import baseline_figures, figures_of_merit
from benchtwin.estimation.sensor.selection import Contest
from benchtwin.estimation.sensor.sensor_fit import SensorFit
from benchtwin.estimation.sensor.standards import Signal, Standard
from benchtwin.estimation.sensor.trial import Trial

MOST_ANALYTES = 5


def fit_sensor(standards: Sequence[Standard], units: Mapping[str, str]) -> stored.SensorCalibration:
    """Calibrate from standards in the order of their exposure, given each analyte's unit."""
    analytes = list(units)
    _require_enough(standards, analytes)
    contest = Contest(standards, analytes)
    if clipped := [*_clipped(standards, contest)]:
        whole = [each for at, each in enumerate(standards) if at not in contest.clipped]
        try:
            _require_enough(whole, analytes)
        except InputError as error:
            raise InputError(f"{'. '.join(clipped)}. What is left of {error}") from None
    contest.require_a_response()
    trial, errors = contest.select()
    scale, first = trial.design.scale, trial.first_sound_check
    validation = stored.Validation(
        checks_s=[trial.exposure_s * CHECKS[check] for check in trial.checks[first:]],
        widening=dict(zip(analytes, trial.widening[first:].T.tolist(), strict=True)),
        misfit=MISFIT_ALARM * max(1.0, trial.usual_misfit),
        errors=errors,
        unsupported=np.compress(trial.is_guess, analytes).tolist(),
    )
    calibration = stored.SensorCalibration(
        kind="sensor",
        version=1,
        model=trial.candidate.model,
        relative=trial.candidate.is_relative,
        carries_over=trial.candidate.carries_over,
        exposure_s=trial.exposure_s,
        analytes={
            name: stored.Analyte(unit=units[name], lowest=lowest, highest=highest)
            for name, lowest, highest in zip(analytes, scale.lowest, scale.highest, strict=True)
        },
        sensors={
            n: _sensor(fit, standards[0].signals[n], analytes) for n, fit in trial.fits.items()
        },
        validation=validation,
        standards=[_record(trial, at, each, analytes) for at, each in enumerate(standards)],
    )
    folds = {name: fit.fold_models for name, fit in trial.fits.items()}
    baselines = {name: fit.series.zeros[trial.design.used, 0] for name, fit in trial.fits.items()}
    more = {
        "figures": figures_of_merit(calibration, folds) + baseline_figures(calibration, baselines),
        "warnings": [*clipped, *_warnings(calibration, trial, contest.clipped)],
    }
    return stored.SensorCalibration.model_validate(
        _rounded(stored.SensorCalibration(**dict(calibration) | more).model_dump())
    )


def _require_enough(standards: Sequence[Standard], analytes: Sequence[str]) -> None:
    problem = "these standards cannot support a calibration"
    if not analytes:
        raise InputError(f"{problem}: they are all blanks.")
    if len(analytes) > MOST_ANALYTES:
        raise InputError(
            f"{problem}: they hold {', '.join(analytes)}, and the most is {MOST_ANALYTES} analytes."
        )
    levels = np.array([[each.levels[name] for each in standards] for name in analytes]).T
    for name, own in zip(analytes, levels.T, strict=True):
        exposures, distinct = np.count_nonzero(own), np.count_nonzero(np.unique(own))
        if exposures < 3 or distinct < 2:
            raise InputError(
                f"{problem}: {name} has {exposures} exposure(s) at {distinct} level(s) above zero."
                " It needs three exposures at two levels, so that one can be left out. Five levels"
                " are better."
            )
    if np.linalg.matrix_rank(levels / levels.max(0), tol=0.02) < len(analytes):
        raise InputError(f"{problem}: the analytes always come in the same proportions. Vary them.")


def _clipped(standards: Sequence[Standard], contest: Contest) -> Iterator[str]:
    """A warning for each standard that is clipped."""
    for at in contest.clipped:
        series = contest.series(False).items()
        time_s, sensor = min((s.clipped_s[at], name) for name, s in series if at in s.clipped_s)
        yield (
            f"{standards[at].name} is clipped, and is left out of the fit: {sensor} stops at one"
            f" value after {time_s:.3g} s. Repeat it on a wider range of the instrument"
        )


def _sensor(fit: SensorFit, signal: Signal, analytes: Sequence[str]) -> stored.Sensor:
    series, model = fit.series, fit.model
    noise = {name: sd for name, sd in fit.sds.items() if name in stored.Noise.model_fields}
    intervals_s = [seen.duration_s / (seen.count @ seen.is_exposed) for seen in series.whole]
    sensor = stored.Sensor(
        unit=signal.unit,
        baseline=np.median(series.zeros[:, 0]),
        reference=signal.reference,
        noise=stored.Noise(
            white=series.white,
            interval_s=np.median(intervals_s),
            correlation_s=CORRELATION_TIME * series.exposure_s,
            **noise,
        ),
        scatter=stored.Scatter(**{name: sd for name, sd in fit.sds.items() if name not in noise}),
    )
    if not isinstance(model, Kinetics):
        return sensor
    sites = [
        {
            name: stored.Binding(**dict(zip(BINDING_FIELDS, own, strict=True)))
            for name, own in zip(analytes, site, strict=True)
        }
        for site in model.sites.tolist()
    ]
    switch = model.switch.tolist()
    kinetics = {
        "sites": tuple(sites),
        "step": switch[STEP],
        "bulk": dict(zip(analytes, switch[FIRST_BULK:], strict=True)),
        "inlet": Inlet(delay_s=switch[DELAY], mixing_s=switch[MIXING]),
    }
    return sensor.model_copy(update=kinetics)


def _record(
    trial: Trial, at: int, standard: Standard, analytes: Sequence[str]
) -> stored.StandardRecord:
    design, first = trial.design, trial.first_sound_check
    checks = [check for check in range(first, len(trial.checks)) if (at, check) in trial.posteriors]
    time_s = [trial.exposure_s * CHECKS[trial.checks[check]] for check in checks]
    # By analyte, then the interval's lower end, the median and the upper end, then by check.
    found = design.scale.levels(trial.quantiles[at, checks].transpose(0, 2, 1)).clip(0).T.tolist()
    curves = {name: fit.series.curves[at] for name, fit in trial.fits.items()}
    return stored.StandardRecord(
        name=standard.name,
        levels=standard.levels,
        duration_s=standard.duration_s,
        rest_s=design.rest_s[at] if design.rest_s[at] < math.inf else None,
        curves={
            n: stored.Curve(time_s=t.tolist(), response=y.tolist()) for n, (t, y) in curves.items()
        },
        found={
            name: stored.Found(time_s=time_s, value=value, low=low, high=high)
            for name, (low, value, high) in zip(analytes, found, strict=True)
        },
        excluded=at in design.excluded,
    )


def _warnings(
    calibration: stored.SensorCalibration, trial: Trial, clipped: Sequence[int]
) -> Iterator[str]:
    for name in calibration.validation.unsupported:
        yield (
            f"these standards cannot support a calibration of {name}: left out in turn, they are"
            " found little better than by guessing. Check their concentrations and times, repeat"
            " them, or choose levels at which the responses differ more"
        )
    for at, each in enumerate(calibration.standards):
        if each.excluded and at not in clipped:
            held = " and ".join(
                f"{found.value[-1]:.3g} {calibration.analytes[name].unit} of {name}"
                for name, found in each.found.items()
            )
            doubt = ". Chance might explain that, so it still widens the intervals"
            yield (
                f"{each.name} contradicts the other standards, and is left out of the fit. They"
                f" read it as {held}{doubt if at in trial.design.counted else ''}"
            )
    if len(calibration.analytes) == len(trial.fits) == 1:
        yield from _out_of_order(calibration, trial)


def _out_of_order(calibration: stored.SensorCalibration, trial: Trial) -> Iterator[str]:
    """Standards that respond clearly less than a weaker one did. Which is wrong cannot be told."""
    (fit,), design = trial.fits.values(), trial.design
    if any(design.leftovers(fit.model)):
        return  # A film that still holds an earlier sample rightly responds less.
    levels, whole = design.levels[:, 0], fit.series.whole
    sign, sds = np.sign(fit.series.heights[design.used].sum()), SPIKE_SDS * fit.series.height_sds

    def size(at: int, beside: int) -> float:
        """A standard's mean response, over as long as both were exposed."""
        seen = whole[at]
        weights = seen.count * seen.is_exposed * (seen.time_s <= whole[beside].duration_s)
        return float(sign * (weights @ seen.response) / max(weights.sum(), 1))

    for at in sorted(design.used, key=levels.__getitem__):
        excess = {i: size(i, at) - size(at, i) for i in design.used if levels[i] < levels[at]}
        weaker = max(excess, key=excess.__getitem__, default=at)
        own, expected = size(at, weaker), size(weaker, at)
        if expected - own > max(LEAST_CONTRADICTION * abs(expected), sds[at], sds[weaker]):
            one, other = (calibration.standards[each].name for each in (at, weaker))
            yield f"{one} contradicts {other}: it holds more, and responds less. Both are used"


def _rounded(value: Any) -> Any:
    """Round every number to eight digits, which keeps a stored calibration readable."""
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, tuple | list):
        return [_rounded(each) for each in value]
    return float(f"{value:.8g}") if isinstance(value, float) else value
