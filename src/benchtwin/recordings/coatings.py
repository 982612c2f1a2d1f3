"""Calibrates coatings from runs and recordings, and from what the user says was in each sample."""

import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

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
from benchtwin.store.results import Exposure

Source: TypeAlias = AnyPath | StoredRun | Recording

_FEWEST_READINGS = 4
_AMOUNT = r"(\d+\.?\d*(?:e\d+)?|\.\d+)[ _]?(pp[bm]|[uμm]g/l)"
_SAMPLE = re.compile(rf"(?P<analyte>.*?[^\W_])(?: *: *| +|[_-]){_AMOUNT}", re.IGNORECASE)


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

    A run knows its exposures and coatings, and may know what it delivered. For a recording, give
    the `exposures` in seconds, and the column of each coating as `signals`.

    Say what each exposure held in one of three ways: `analyte` and `concentration`, such as
    "500 ppb", once for all or once for each in turn; `samples`, such as {"low": "benzene 500 ppb"},
    by bottle or file; or by a bottle or a file that is named like `benzene_500ppb`.

    To `extend` a calibration keeps its inlet, and the entries that are not fitted anew. `notify`
    hears of exposures that are left out.
    """
    if isinstance(sources, str | PathLike | StoredRun | Recording):
        sources = [sources]
    recordings = [_recording(source) for source in sources]
    by_recording = [each.exposures or _given(each, exposures) for each in recordings]
    found = [
        (r.path, each) for r, own in zip(recordings, by_recording, strict=True) for each in own
    ]
    standards = iter(_standards(found, samples or {}, analyte, concentration, notify))
    curves = []
    for recording, own in zip(recordings, by_recording, strict=True):
        held = [next(standards) for _ in own]
        for coating, column in (signals or _signals(recording)).items():
            curves.append(_curve(in_hertz(recording, [column]), coating, column, held))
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


def _given(recording: Recording, times_s: Sequence[tuple[float, float]]) -> list[Exposure]:
    """The exposures of a file that states none. Its name stands for their bottle's."""
    if not times_s:
        raise InputError(
            f"{recording.path}: say when the sample flowed, with --exposure START:END."
        )
    if not (np.diff(np.ravel(sorted(times_s))) >= 0).all():
        raise InputError("each exposure must end after it begins, and before the next begins.")
    return [Exposure(recording.path.stem, start_s, end_s) for start_s, end_s in times_s]


def _signals(recording: Recording) -> dict[str, str | int]:
    """The column of each coating that a run's bench has."""
    bench = load_run(recording.path).info["bench"] if is_run(recording.path) else {}
    coatings = bench.get("wiring", {}).get("saw", {}).get("sensing", {})
    if read := [coating for coating in coatings if f"{coating}_hz" in recording.table]:
        return {coating: f"{coating}_hz" for coating in read}
    raise InputError(f"{recording.path}: name the column and its coating: --signal COL=COATING.")


def _standards(
    found: Sequence[tuple[Path, Exposure]],
    samples: Mapping[str, str],
    analyte: str | Sequence[str],
    concentration: str | Sequence[str],
    notify: Callable[[str], object],
) -> list[Standard]:
    """A standard for each exposure. One that is left out has no analyte."""
    if not found:
        raise InputError("give at least one run or recording.")
    names = [(each.sample, str(path), path.name, path.stem) for path, each in found]
    for name in samples.keys() - {name for own in names for name in own}:
        raise unknown("bottle or file", name, dict.fromkeys(each.sample for _, each in found))
    analytes = _for_each("analyte", analyte, len(found))
    amounts = _for_each("concentration", concentration, len(found))
    standards, undescribed = [], dict[str, None]()
    for (_, each), own, given, amount in zip(found, names, analytes, amounts, strict=True):
        described = [samples[name] for name in own if name in samples]
        held, ppb = _parse_sample(described[0]) if described else _contents(each, given, amount)
        if each.is_spoilt:
            held = ""
            notify(f"{each.sample} from {each.start_s:g} s is left out, as it was interrupted")
        elif not held or math.isnan(ppb):
            held, undescribed[each.sample] = "", None
        standards.append(Standard(each.start_s, each.end_s, held or None, ppb, each.ml_per_min))
    if not any(standard.analyte for standard in standards):
        if not undescribed:
            raise InputError("every exposure was interrupted, so there is nothing to fit.")
        raise InputError(
            f"say what was in {', '.join(undescribed)}, as in --sample"
            f" '{next(iter(undescribed))}=benzene:500ppb', or with --analyte and --concentration."
        )
    for bottle in undescribed:
        notify(f"{bottle} is left out, as nothing says what it held")
    return standards


def _contents(exposure: Exposure, analyte: str, concentration: str) -> tuple[str, float]:
    """The analyte and its ppb: as given, or else as the run or the bottle's name states them."""
    if exposure.delivered and len(exposure.delivered) == 1 and not (analyte or concentration):
        ((held, amount),) = exposure.delivered.items()
        return held, _ppb(amount)
    named = _SAMPLE.fullmatch(exposure.sample)
    held, ppb = _parse_sample(named[0]) if named else ("", math.nan)
    # In `PEA_benzene_500ppb` or `day2_benzene_1ppm`, the analyte's name is not evident.
    held = analyte or ("" if re.search("[_ ]", held) else held)
    return held, _parse_ppb(concentration) if concentration else ppb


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
    return _ppb(Amount(float(match[1]), match[2]))


def _ppb(amount: Amount) -> float:
    """In ppb. Coatings measure in water, where that is a µg/L."""
    return amount.to("µg/L" if amount.unit.lower().endswith("l") else "ppb")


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
