"""The charts of a run or a recording, chosen from what the store says of each series."""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle
from operator import itemgetter

import numpy as np

from benchtwin.reports.chart import COLOURS, GREY, INK, RED, Axis, Chart, Curve, Floats
from benchtwin.reports.content import Content
from benchtwin.reports.labels import heading, label, quantity, symbol, with_unit
from benchtwin.reports.quoting import Z_95, in_symbols
from benchtwin.reports.series import Columns, EstimatedStream
from benchtwin.store.results import Exposure, truth_name

Sections = dict[str, list[Chart]]
"""Charts, by the heading that they stand under."""

_CURVES: dict[str, Curve] = {"baseline": "dashes", "fit": "line"}
_MOST_DOTS = 600
_MOST_SIGNALS_APART = 2
_MOST_FAULTS = 500
_HEIGHT, _RESIDUALS_HEIGHT = 0.75, 0.5


def sections_of(content: Content) -> Sections:
    """The charts of the signals, the estimates and the residuals, all on one time axis."""
    time = Axis.of_time(*content.span_s)
    # Every stream's first chart comes before any second one, so that like stands by like.
    ranked = [(*each, s) for s in content.streams for each in enumerate(_groups(s.readings))]
    groups = [(stream, group) for _, group, stream in sorted(ranked, key=itemgetter(0))]
    signals = [_signal_chart(stream, group, content, time) for stream, group in groups]
    residuals = [_residual_chart(stream, group, content, time) for stream, group in groups]
    estimates = []
    for (series, name), colour in zip(_findings_apart(content), cycle(COLOURS)):
        estimates.append(_finding_chart(series, name, colour, content, time))
        residuals.append(_error_chart(series, name, content, time))
    residuals = [chart for chart in residuals if chart.layers]
    sections = {"Signal": signals, "Estimates": estimates, "Residuals": residuals}
    _mark_events(every_chart(sections), content)
    return sections


def every_chart(sections: Sections) -> list[Chart]:
    return [chart for charts in sections.values() for chart in charts]


def _mark_events(charts: Sequence[Chart], content: Content) -> None:
    faults = content.events_of("fault", "gap")
    faults = faults[:: 1 + len(faults) // _MOST_FAULTS]
    starts_s = [each.start_s for each in content.exposures]
    samples = [each.sample + " (spoilt)" * each.is_spoilt for each in content.exposures]
    for chart in charts:
        shade, line = ("exposure", "fault or gap") if chart is charts[0] else ("", "")
        chart.add_shades(starts_s, [each.end_s for each in content.exposures], samples, shade)
        chart.add_events([each.time_s for each in faults], [each.text for each in faults], line)
    if charts and samples:
        charts[0].add_names(starts_s, samples)


def _findings_apart(content: Content) -> Iterator[tuple[Columns, str]]:
    """The findings that need a chart of their own, since they are not drawn on a signal."""
    for stream in content.streams:
        for series in stream.estimates:
            drawn = {_denoised(series, signal) for signal in stream.readings.details["signals"]}
            yield from (
                (series, n) for n, c in series.details["findings"].items() if c not in drawn
            )


def _finding_chart(series: Columns, name: str, colour: str, content: Content, time: Axis) -> Chart:
    unit = series.units[series.details["findings"][name]]
    axis_name = "Concentration" if quantity(unit, "") == "Concentration" else heading(name)
    chart = Chart(heading(name), time, Axis(with_unit(axis_name, unit)), height=_HEIGHT)
    _add_finding(chart, series, name, colour, content)
    results = dict(content.results)
    if len(content.exposures) == 1 and name in results and results[name].exposure:
        chart.note = str(in_symbols(results[name]))
    return chart


def _error_chart(series: Columns, name: str, content: Content, time: Axis) -> Chart:
    """Draw a finding less the twin's truth, where there is no fit to give a residual."""
    column = series.details["findings"][name]
    unit = series.units[column]
    chart = Chart(heading(name), time, Axis(with_unit("Error", unit)), height=_RESIDUALS_HEIGHT)
    has_fit = _curve(series, "fit", series.details["inputs"][0])
    if not has_fit and (truth := _truth_of(series, name, content)) is not None:
        _add_misfit(chart, GREY, "estimate minus truth", series, series[column] - truth, unit)
    return chart


def _groups(readings: Columns) -> Iterator[list[str]]:
    """The signals of each chart. A few get one each; an array's share one if they share a unit."""
    by_unit: dict[str, list[str]] = {}
    for signal in readings.details["signals"]:
        by_unit.setdefault(readings.units[signal], []).append(signal)
    for signals in by_unit.values():
        size = 1 if len(signals) <= _MOST_SIGNALS_APART else len(COLOURS)
        yield from (signals[start : start + size] for start in range(0, len(signals), size))


def _blank_chart(readings: Columns, group: Sequence[str], content: Content, time: Axis) -> Chart:
    has_company = len(content.summaries) > 1
    unit = readings.units[group[0]]
    names = [label(signal, unit) for signal in group]
    title = [heading(readings.name)] if has_company or group[1:] else []
    title += [] if group[1:] else [heading(group[0], unit)]
    return Chart(
        ": ".join(filter(None, dict.fromkeys(title))),
        time,
        Axis(_signal_label(readings, group)),
        height=1.0 if group[1:] else _HEIGHT,
        colour_names=dict(zip(COLOURS, names, strict=False)) if len(group) > 1 else {},
    )


def _signal_label(readings: Columns, group: Sequence[str]) -> str:
    """What signals of one unit measure, for their axis."""
    unit = readings.units[group[0]]
    measured = quantity(unit, heading(group[0], unit) if len(group) == 1 else "Signal")
    is_shift = measured == "Frequency" and "shift" in readings.name
    return with_unit("Frequency shift" if is_shift else measured, unit)


def _signal_chart(
    stream: EstimatedStream, group: Sequence[str], content: Content, time: Axis
) -> Chart:
    readings = stream.readings
    chart = _blank_chart(readings, group, content, time)
    for signal, colour in zip(group, COLOURS, strict=False):
        values = readings[signal]
        # Readings are grey only to let an estimate stand out.
        shade = GREY if _estimates_of(stream, signal) and not group[1:] else colour
        chart.add(_style(values), readings.time_s, values, "readings", shade)
        for series in _estimates_of(stream, signal):
            for curve, style in _CURVES.items():
                if column := _curve(series, curve, signal):
                    chart.add(style, series.time_s, series[column], curve, colour)
            for name, column in series.details["findings"].items():
                if column == _denoised(series, signal):
                    _add_finding(chart, series, name, colour, content)
            is_sole = series.details["inputs"] == [signal] or _denoised(series, signal) == "value"
            flag = "outlier" if is_sole else f"{signal}_outlier"
            if flag in series.units:
                rows = np.flatnonzero(series[flag] > 0.5)
                spikes = _at_times_of(series, readings, signal)[rows]
                chart.add("crosses", series.time_s[rows], spikes, "left out", RED)
    if missing := sum(int(np.isnan(readings[signal]).sum()) for signal in group):
        chart.note = f"{missing:,} of {len(group) * len(readings.time_s):,} values are missing"
    # So that the largest sensor of an array does not flatten the rest.
    y = chart.y
    y.is_log = y.label.startswith("Resistance") and 0 < 20 * y.lowest < y.highest
    return chart


def _residual_chart(
    stream: EstimatedStream, group: Sequence[str], content: Content, time: Axis
) -> Chart:
    chart = _blank_chart(stream.readings, group, content, time)
    unit = stream.readings.units[group[0]]
    chart.y.label, chart.height = with_unit("Residual", unit), _RESIDUALS_HEIGHT
    for signal, colour in zip(group, COLOURS, strict=False):
        for series in _estimates_of(stream, signal):
            fit = _curve(series, "fit", signal)
            if column := fit or _denoised(series, signal):
                misfit = _at_times_of(series, stream.readings, signal) - series[column]
                meaning = f"reading minus {'fit' if fit else 'estimate'}"
                shade = colour if group[1:] else GREY
                _add_misfit(chart, shade, meaning, series, misfit, unit)
    return chart


def _add_misfit(
    chart: Chart, colour: str, meaning: str, series: Columns, misfit: Floats, unit: str
) -> None:
    chart.add(_style(misfit), series.time_s, misfit, meaning, colour)
    chart.y.keep_in_view(0)
    known = misfit[np.isfinite(misfit)]
    has_rms = len(chart.layers) == 1 and len(known)
    chart.note = f"RMS {math.sqrt(np.mean(known**2)):.3g} {symbol(unit)}" if has_rms else ""


def _add_finding(chart: Chart, series: Columns, name: str, colour: str, content: Content) -> None:
    """Draw an estimate with its interval, the truth, and rings where results were taken."""
    column = series.details["findings"][name]
    time_s = series.time_s
    line = value = series[column]
    if (interval := _interval(series, column)) is None:
        chart.y.keep_in_view(value)
    else:
        low, high = interval
        reach = (high - low) / 2
        chart.add_band(time_s, low, high, "95 % interval", colour, in_view=False)
        chart.y.keep_in_view(value[np.isnan(reach)])
        if len(known := reach[np.isfinite(reach)]):
            # The first intervals are enormous, and would flatten all that follows.
            is_telling = (reach <= 2 * np.median(known)) | (reach <= np.abs(value))
            chart.y.keep_in_view(low[is_telling])
            chart.y.keep_in_view(high[is_telling])
            # Within an interval far wider than the chart, the line would only flail.
            line = np.where(reach > chart.y.highest - chart.y.lowest, np.nan, value)
    if (truth := _truth_of(series, name, content)) is not None:
        chart.add("dashes" if _style(truth) == "dots" else "trace", time_s, truth, "truth", INK)
    chart.add("line", time_s, line, "estimate", colour, in_view=False)
    for end in (f"{column}_{side}" for side in ("below", "above")):
        if end in series.units:
            chart.add("dashes", time_s, series[end], "end of the calibrated range", RED)
    if series.details.get("takes_exposures"):
        # A result is the estimate at the last reading of its exposure.
        ends_s = [result.time_s for _, result in content.results if result.exposure]
        rows = np.unique(np.searchsorted(time_s, ends_s, side="right")) - 1
        rows = rows[rows >= 0]
        quoted = rows[np.isin(value[rows], [result.value for _, result in content.results])]
        # After a short exposure the band is too narrow to see, so the result has its own bar.
        bars = interval and (interval[0][quoted], interval[1][quoted])
        point = time_s[quoted], value[quoted]
        chart.add("rings", *point, "result", colour, interval=bars, in_view=False)
        chart.y.keep_in_view(value[quoted])


def _interval(series: Columns, column: str) -> tuple[Floats, Floats] | None:
    """The 95 % interval of a finding: the estimator's own, or else from its standard deviation."""
    if {f"{column}_low", f"{column}_high"} <= series.units.keys():
        return series[f"{column}_low"], series[f"{column}_high"]
    for spread in f"{column}_sd_total", f"{column}_sd":
        if spread in series.units:
            reach = Z_95 * series[spread]
            return series[column] - reach, series[column] + reach
    return None


def _truth_of(series: Columns, name: str, content: Content) -> Floats | None:
    """What a finding should have been, at each of its times."""
    truth = content.truth
    column = truth_name(name, series.units[series.details["findings"][name]])
    if truth is None or column not in truth.units or not len(truth.time_s):
        return None
    values = np.interp(series.time_s, truth.time_s, truth[column])
    if series.details.get("takes_exposures"):
        return _of_last_sample(series.time_s, values, content.exposures)
    return values


def _of_last_sample(time_s: Floats, truth: Floats, exposures: Sequence[Exposure]) -> Floats:
    """Hold the truth at its value before each flush, as the estimate of the sample is held."""
    held = np.full(len(truth), np.nan)
    for exposure in exposures:
        start, end = np.searchsorted(time_s, [exposure.start_s, exposure.end_s], side="right")
        held[start:end] = truth[start:end]
        held[end:] = truth[end - 1] if start < end else np.nan
    return held


def _estimates_of(stream: EstimatedStream, signal: str) -> list[Columns]:
    return [series for series in stream.estimates if signal in series.details["inputs"]]


def _curve(series: Columns, prefix: str, signal: str) -> str | None:
    """The column `fit` or `baseline` of an input. With several inputs each has one, in order."""
    inputs = series.details["inputs"]
    columns = [name for name in series.units if name.startswith(prefix) and "_sd" not in name]
    return columns[inputs.index(signal)] if len(columns) == len(inputs) else None


def _denoised(series: Columns, signal: str) -> str | None:
    """The finding that is `signal` without its noise. It has the signal's name, or is `value`."""
    is_first = series.details["inputs"][0] == signal
    column = "value" if is_first and "value" in series.units else signal
    return column if column in series.details["findings"].values() else None


def _at_times_of(series: Columns, readings: Columns, signal: str) -> Floats:
    """A signal's readings at the times of a series of estimates."""
    if np.array_equal(series.time_s, readings.time_s):
        return readings[signal]
    return np.append(readings[signal], np.nan)[np.searchsorted(readings.time_s, series.time_s)]


def _style(values: Floats) -> Curve:
    """Dots for a few values, and a thin line for many, where thinned dots would look hollow."""
    return "dots" if np.isfinite(values).sum() <= _MOST_DOTS else "trace"
