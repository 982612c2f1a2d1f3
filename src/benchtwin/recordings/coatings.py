"""Calibrates coatings from runs and recordings, and from what the user says was in each sample."""

import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from benchtwin.concentrations import Amount
from benchtwin.errors import InputError, unknown
from benchtwin.estimation.coating_calibration import CoatingCalibration
from benchtwin.estimation.fitting.coatings import Curve, Standard, fit_coatings
from benchtwin.files.text import AnyPath, blaming
from benchtwin.recordings.readers.recording import Recording, read_recording
from benchtwin.recordings.readers.runs import is_run
from benchtwin.recordings.signals import Column
from benchtwin.store.reader import StoredRun, load_run

Source: TypeAlias = AnyPath | StoredRun | Recording

_FEWEST_READINGS = 4
_PPB = {"ppb": 1.0, "ppm": 1e3, "ug/l": 1.0, "μg/l": 1.0, "mg/l": 1e3}
_AMOUNT = rf"(\d+\.?\d*(?:e\d+)?|\.\d+)[ _]?({'|'.join(_PPB)})"
_SAMPLE = re.compile(rf"(?P<analyte>.*?[^\W_])(?: *: *| +|[_-]){_AMOUNT}", re.IGNORECASE)


class _Exposure(NamedTuple):
    recording: int
    bottle: str
    """For a recording that is no run, the file's name without its suffix."""
    start_s: float
    end_s: float
    ml_per_min: float | None = None
    delivered: Mapping[str, Amount] | None = None


def calibrate_coating(
    sources: Source | Sequence[Source],
    *,
    samples: Mapping[str, str] | None = None,
    analyte: str | Sequence[str] = (),
    concentration: str | Sequence[str] = (),
    exposures: Sequence[tuple[float, float]] = (),
    signals: Mapping[str, str | int] | None = None,
    extend: CoatingCalibration | None = None,
    notify: Callable[[str], object] = warnings.warn,
) -> CoatingCalibration:
    """Fit sensitivities, time constants and the inlet to exposures to single analytes.

    A run knows its exposures and coatings, and may know what it delivered.
    For a recording, give the `exposures` in seconds, and
    the column of each coating as `signals`. Say what each exposure held in one of three ways:
    `analyte` and `concentration`, such as "500 ppb", once for all or once for each in turn;
    `samples`, such as {"low": "benzene 500 ppb"}, by bottle or file; or by a bottle or a file
    that is named like `benzene_500ppb`. To `extend` a calibration keeps its inlet, and the entries
    that are not fitted anew. `notify` hears of exposures that are left out.
    """
    if isinstance(sources, str | PathLike | StoredRun | Recording):
        sources = [sources]
    recordings = [_recording(source) for source in sources]
    runs = [load_run(each.path) if is_run(each.path) else None for each in recordings]
    found = [
        _Exposure(number, *exposure)
        for number, (recording, run) in enumerate(zip(recordings, runs, strict=True))
        for exposure in _exposures(recording, run, exposures)
    ]
    standards = _standards(found, recordings, samples or {}, analyte, concentration, notify)
    curves = []
    for number, (recording, run) in enumerate(zip(recordings, runs, strict=True)):
        own = [
            s for s, exposure in zip(standards, found, strict=True) if exposure.recording == number
        ]
        for coating, column in (signals or _signals(recording, run)).items():
            curves.append(_curve(in_hertz(recording, [column]), coating, column, own))
    fitted = fit_coatings(curves, notify, inlet=extend.inlet if extend else None)
    coatings = dict(extend.coatings) if extend else {}
    for coating, film in fitted.coatings.items():
        coatings[coating] = coatings.get(coating, {}) | film
    return CoatingCalibration(coatings=coatings, inlet=fitted.inlet)


def in_hertz(recording: Recording, columns: Sequence[str | int]) -> Recording:
    """The recording with these columns in Hz. One that states no unit is taken to be."""
    table, units = recording.table.copy(), dict(recording.units)
    for column in columns:
        name = str(recording.signal(column).name)
        try:
            table[name], units[name] = Column(recording, column).values("Hz"), "Hz"
        except InputError as error:
            advice = "Coatings are for frequencies. For any other signal, use `calibrate sensor`."
            raise InputError(f"{error} {advice}") from None
    return replace(recording, table=table, units=units)


def _recording(source: Source) -> Recording:
    if isinstance(source, Recording):
        return source
    return read_recording(source.folder if isinstance(source, StoredRun) else source)


def _exposures(
    recording: Recording, run: StoredRun | None, given: Sequence[tuple[float, float]]
) -> list[tuple[Any, ...]]:
    if run is not None and run.exposures:
        return [(e.sample, e.start_s, e.end_s, e.ml_per_min, e.delivered) for e in run.exposures]
    if not given:
        raise InputError(
            f"{recording.path}: say when the sample flowed, with --exposure START:END."
        )
    if not (np.diff(np.ravel(sorted(given))) >= 0).all():
        raise InputError("each exposure must end after it begins, and before the next begins.")
    return [(recording.path.stem, start_s, end_s) for start_s, end_s in given]


def _signals(recording: Recording, run: StoredRun | None) -> dict[str, str | int]:
    coatings = run.info["bench"].get("wiring", {}).get("saw", {}).get("sensing", {}) if run else {}
    if read := [coating for coating in coatings if f"{coating}_hz" in recording.table]:
        return {coating: f"{coating}_hz" for coating in read}
    raise InputError(f"{recording.path}: name the column and its coating: --signal COL=COATING.")


def _standards(
    exposures: Sequence[_Exposure],
    recordings: Sequence[Recording],
    samples: Mapping[str, str],
    analyte: str | Sequence[str],
    concentration: str | Sequence[str],
    notify: Callable[[str], object],
) -> list[Standard]:
    if not exposures:
        raise InputError("give at least one run or recording.")
    paths = [recordings[exposure.recording].path for exposure in exposures]
    names = [(e.bottle, str(p), p.name, p.stem) for e, p in zip(exposures, paths, strict=True)]
    for name in samples.keys() - {name for own in names for name in own}:
        raise unknown("bottle or file", name, dict.fromkeys(own[0] for own in names))
    analytes = _for_each("analyte", analyte, len(exposures))
    amounts = _for_each("concentration", concentration, len(exposures))
    standards, undescribed = [], dict[str, None]()
    for exposure, own, given, amount in zip(exposures, names, analytes, amounts, strict=True):
        if described := [samples[name] for name in own if name in samples]:
            held, ppb = _parse_sample(described[0])
        elif len(exposure.delivered or ()) == 1 and not (given or amount):
            ((held, stated),) = dict(exposure.delivered or {}).items()
            ppb = _parse_ppb(str(stated))
        else:
            named = _SAMPLE.fullmatch(exposure.bottle)
            held, ppb = _parse_sample(named[0]) if named else ("", math.nan)
            # In `PEA_benzene_500ppb` or `day2_benzene_1ppm`, the analyte's name is not evident.
            held = given or ("" if re.search("[_ ]", held) else held)
            ppb = _parse_ppb(amount) if amount else ppb
        if not held or math.isnan(ppb):
            held, undescribed[exposure.bottle] = "", None
        standards.append(
            Standard(exposure.start_s, exposure.end_s, held or None, ppb, exposure.ml_per_min)
        )
    if not any(standard.analyte for standard in standards):
        raise InputError(
            f"say what was in {', '.join(undescribed)}, as in --sample"
            f" '{next(iter(undescribed))}=benzene:500ppb', or with --analyte and --concentration."
        )
    for bottle in undescribed:
        notify(f"{bottle} is left out, as nothing says what it held")
    return standards


def _for_each(what: str, given: str | Sequence[str], count: int) -> list[str]:
    items = [given] if isinstance(given, str) or np.isscalar(given) else list(given)
    if len(items) not in (0, 1, count):
        raise InputError(
            f"give the {what} once, or once for each of the {count} exposure(s), not"
            f" {len(items)} times."
        )
    texts = [str(item).strip() for item in items] or [""]
    return texts * (count // len(texts))


def _parse_sample(text: str) -> tuple[str, float]:
    if not (match := _SAMPLE.fullmatch(text.strip())) or re.search(_AMOUNT, match[1], re.I):
        raise InputError(f"write one analyte and its amount, as in benzene:500ppb, not {text!r}.")
    return match["analyte"], _parse_ppb(match[2] + match[3])


def _parse_ppb(text: str) -> float:
    if not (match := re.fullmatch(_AMOUNT, text.casefold())):
        raise InputError(
            f"write a concentration with its unit, as in 500ppb, 0.5ppm or 0.5mg/L, not {text!r}."
        )
    return float(match[1]) * _PPB[match[2]]


def _curve(
    recording: Recording, coating: str, column: str | int, standards: Sequence[Standard]
) -> Curve:
    shift_hz = np.asarray(recording.signal(column), np.float64)
    is_present = np.isfinite(shift_hz)
    time_s = recording.table["time_s"].to_numpy(float)[is_present]
    stretches = {"before the first exposure": (-math.inf, min(s.start_s for s in standards))}
    stretches |= {f"from {s.start_s:g} to {s.end_s:g} s": (s.start_s, s.end_s) for s in standards}
    with blaming(recording.path):
        for where, (start_s, end_s) in stretches.items():
            if len(np.unique(time_s[(start_s < time_s) & (time_s <= end_s)])) < _FEWEST_READINGS:
                raise InputError(
                    f"a fit needs {_FEWEST_READINGS} readings {where}. They run from"
                    f" {time_s[0]:g} to {time_s[-1]:g} s."
                )
    return Curve(str(recording.path), coating, time_s, shift_hz[is_present], standards)
