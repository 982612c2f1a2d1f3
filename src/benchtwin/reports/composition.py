"""Decides what to draw, from what the store says of each series."""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle
from operator import itemgetter
from typing import get_args

import numpy as np

from benchtwin.reports.account import Account
from benchtwin.reports.chart import GREY, Chart, Layer, Section, Style
from benchtwin.reports.labels import heading, label, quantity, symbol, with_unit
from benchtwin.reports.series import EstimatedStream, Floats, Series
from benchtwin.store.results import Exposure, truth_name

Z_95 = 1.96

_COLOURS = ("#1f63b5", "#d0601a", "#23885a", "#8551b0", "#c03a63", "#128a9c", "#94741a", "#5b6673")
_INK, _RED = "#16191d", "#c62828"
_CURVES: dict[str, Style] = {"baseline": "dashes", "fit": "line"}
_MOST_DOTS = 600
_MOST_SIGNALS_APART = 2


def charts_of(account: Account) -> list[Chart]:
    """The signals, then the estimates, then the residuals."""
    # Every stream's first chart comes before any second one, so that like stands by like.
    ranked = [(*each, s) for s in account.streams for each in enumerate(_groups(s.readings))]
    groups = [(stream, group) for _, group, stream in sorted(ranked, key=itemgetter(0))]
    residuals = (_residual_chart(stream, group, account) for stream, group in groups)
    charts = [_signal_chart(stream, group, account) for stream, group in groups]
    charts += [chart for chart in residuals if chart.layers]
    for (series, name), colour in zip(_findings_apart(account), cycle(_COLOURS)):
        charts += _finding_charts(series, name, colour, account)
    return sorted(charts, key=lambda chart: get_args(Section).index(chart.section))


def _findings_apart(account: Account) -> Iterator[tuple[Series, str]]:
    """Those that are not drawn on a signal."""
    for stream in account.streams:
        for series in stream.estimates:
            drawn = {_denoised(series, signal) for signal in stream.readings.details["signals"]}
            yield from (
                (series, n) for n, c in series.details["findings"].items() if c not in drawn
            )


def _finding_charts(series: Series, name: str, colour: str, account: Account) -> Iterator[Chart]:
    column = series.details["findings"][name]
    unit = series.units[column]
    axis_name = "Concentration" if quantity(unit, "") == "Concentration" else heading(name)
    chart = Chart("Estimates", heading(name), with_unit(axis_name, unit))
    _add_finding(chart, series, name, colour, account)
    yield chart
    # Without a fit the signal has no residual, but the twin knows the error.
    has_fit = _curve(series, "fit", series.details["inputs"][0])
    if not has_fit and (truth := _truth_of(series, name, account)) is not None:
        chart = Chart("Residuals", heading(name), with_unit("Error", unit))
        _add_misfit(chart, GREY, "estimate minus truth", series, series[column] - truth, unit)
        yield chart


def _groups(readings: Series) -> Iterator[list[str]]:
    """A few signals get a chart each. Those of an array share one, if they share a unit."""
    by_unit: dict[str, list[str]] = {}
    for signal in readings.details["signals"]:
        by_unit.setdefault(readings.units[signal], []).append(signal)
    for signals in by_unit.values():
        size = 1 if len(signals) <= _MOST_SIGNALS_APART else len(_COLOURS)
        yield from (signals[start : start + size] for start in range(0, len(signals), size))


def _new_chart(
    section: Section,
    readings: Series,
    group: Sequence[str],
    account: Account,
) -> Chart:
    has_company = len(account.glances) > 1
    unit = readings.units[group[0]]
    names = [label(signal, unit) for signal in group]
    measured = quantity(unit, heading(group[0], unit) if len(group) == 1 else "Signal")
    if measured == "Frequency" and "shift" in readings.name:
        measured = "Frequency shift"
    title = [heading(readings.name)] if has_company or group[1:] else []
    title += [] if group[1:] else [heading(group[0], unit)]
    return Chart(
        section,
        ": ".join(filter(None, dict.fromkeys(title))),
        with_unit(measured if section == "Signal" else "Residual", unit),
        colour_names=dict(zip(_COLOURS, names, strict=False)) if len(group) > 1 else {},
    )


def _signal_chart(stream: EstimatedStream, group: Sequence[str], account: Account) -> Chart:
    readings = stream.readings
    chart = _new_chart("Signal", readings, group, account)
    for signal, colour in zip(group, _COLOURS, strict=False):
        values = readings[signal]
        chart.add(
            _style(values), colour if group[1:] else GREY, "readings", readings.time_s, values
        )
        chart.keep_in_view(values)
        for series in _estimates_of(stream, signal):
            for curve, style in _CURVES.items():
                if column := _curve(series, curve, signal):
                    chart.add(style, colour, curve, series.time_s, series[column])
                    chart.keep_in_view(series[column])
            for name, column in series.details["findings"].items():
                if column == _denoised(series, signal):
                    _add_finding(chart, series, name, colour, account)
            is_sole = series.details["inputs"] == [signal] or _denoised(series, signal) == "value"
            flag = "outlier" if is_sole else f"{signal}_outlier"
            if flag in series.units:
                rows = np.flatnonzero(series[flag] > 0.5)
                spikes = _at_times_of(series, readings, signal)[rows]
                chart.add("crosses", _RED, "left out", series.time_s[rows], spikes)
    if missing := sum(int(np.isnan(readings[signal]).sum()) for signal in group):
        chart.note = f"{missing:,} of {len(group) * len(readings.time_s):,} values are missing"
    return chart


def _residual_chart(stream: EstimatedStream, group: Sequence[str], account: Account) -> Chart:
    chart = _new_chart("Residuals", stream.readings, group, account)
    for signal, colour in zip(group, _COLOURS, strict=False):
        for series in _estimates_of(stream, signal):
            fit = _curve(series, "fit", signal)
            if column := fit or _denoised(series, signal):
                misfit = _at_times_of(series, stream.readings, signal) - series[column]
                meaning = f"reading minus {'fit' if fit else 'estimate'}"
                shade = colour if group[1:] else GREY
                _add_misfit(chart, shade, meaning, series, misfit, stream.readings.units[signal])
    return chart


def _add_misfit(
    chart: Chart, colour: str, meaning: str, series: Series, misfit: Floats, unit: str
) -> None:
    chart.add(_style(misfit), colour, meaning, series.time_s, misfit)
    chart.keep_in_view(misfit)
    known = misfit[np.isfinite(misfit)]
    has_rms = len(chart.layers) == 1 and len(known)
    chart.note = f"RMS {math.sqrt(np.mean(known**2)):.3g} {symbol(unit)}" if has_rms else ""


def _add_finding(chart: Chart, series: Series, name: str, colour: str, account: Account) -> None:
    column = series.details["findings"][name]
    time_s = series.time_s
    line = value = series[column]
    spread = next((s for s in (f"{column}_sd_total", f"{column}_sd") if s in series.units), None)
    if spread is None:
        chart.keep_in_view(value)
    else:
        reach = Z_95 * series[spread]
        low, high = value - reach, value + reach
        chart.layers.append(Layer("band", colour, "95 % interval", time_s, low, high))
        if len(known := reach[np.isfinite(reach)]):
            # The first intervals are enormous, and would flatten all that follows.
            is_telling = (reach <= 2 * np.median(known)) | (reach <= np.abs(value) / 2)
            chart.keep_in_view(low[is_telling])
            chart.keep_in_view(high[is_telling])
            # Within an interval far wider than the chart, the line would only flail.
            line = np.where(reach > chart.highest - chart.lowest, np.nan, value)
    if (truth := _truth_of(series, name, account)) is not None:
        chart.add("dashes" if _style(truth) == "dots" else "trace", _INK, "truth", time_s, truth)
        chart.keep_in_view(truth)
    chart.add("line", colour, "estimate", time_s, line)
    if series.details.get("takes_exposures"):
        # A result is the estimate at the last reading of its exposure.
        ends_s = [result.time_s for _, result in account.results if result.exposure]
        rows = np.unique(np.searchsorted(time_s, ends_s, side="right")) - 1
        rows = rows[rows >= 0]
        quoted = rows[np.isin(value[rows], [result.value for _, result in account.results])]
        chart.add("result", colour, "result", time_s[quoted], value[quoted])
        chart.keep_in_view(value[quoted])


def _truth_of(series: Series, name: str, account: Account) -> Floats | None:
    """What a finding should have been, at each of its times."""
    truth = account.truth
    column = truth_name(name, series.units[series.details["findings"][name]])
    if truth is None or column not in truth.units or not len(truth.time_s):
        return None
    values = np.interp(series.time_s, truth.time_s, truth[column])
    if series.details.get("takes_exposures"):
        return _of_last_sample(series.time_s, values, account.exposures)
    return values


def _of_last_sample(time_s: Floats, truth: Floats, exposures: Sequence[Exposure]) -> Floats:
    """After a flush an estimate is still that of the sample, and so must its truth be."""
    held = np.full(len(truth), np.nan)
    for exposure in exposures:
        start, end = np.searchsorted(time_s, [exposure.start_s, exposure.end_s], side="right")
        held[start:end] = truth[start:end]
        held[end:] = truth[end - 1] if start < end else np.nan
    return held


def _estimates_of(stream: EstimatedStream, signal: str) -> list[Series]:
    return [series for series in stream.estimates if signal in series.details["inputs"]]


def _curve(series: Series, prefix: str, signal: str) -> str | None:
    """The column `fit` or `baseline` of an input. With several inputs each has one, in order."""
    inputs = series.details["inputs"]
    columns = [name for name in series.units if name.startswith(prefix) and "_sd" not in name]
    return columns[inputs.index(signal)] if len(columns) == len(inputs) else None


def _denoised(series: Series, signal: str) -> str | None:
    """The finding that is `signal` without its noise. It has the signal's name, or is `value`."""
    is_first = series.details["inputs"][0] == signal
    column = "value" if is_first and "value" in series.units else signal
    return column if column in series.details["findings"].values() else None


def _at_times_of(series: Series, readings: Series, signal: str) -> Floats:
    if np.array_equal(series.time_s, readings.time_s):
        return readings[signal]
    return np.append(readings[signal], np.nan)[np.searchsorted(readings.time_s, series.time_s)]


def _style(values: Floats) -> Style:
    """Thinned dots would leave a hollow band, where a line fills it as all the dots would."""
    return "dots" if np.isfinite(values).sum() <= _MOST_DOTS else "trace"
