"""The summary of a sweep, as charts against the setting that was varied most."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchtwin.experiments.sweeps.sweep import Sweep
from benchtwin.reports.chart import Axis, Chart, Curve, Floats, distinct_colours
from benchtwin.reports.document import Document, TextTable
from benchtwin.reports.quoting import Z_95

_MOST_RESULTS = 6
_LOG_AXIS_FROM_RATIO = 20
_RATES: dict[str, tuple[Curve, str]] = {
    "detection_rate": ("points", "present, with 95 % interval"),
    "false_alarm_rate": ("rings", "absent: false alarms"),
}


def document_of(sweep: Sweep) -> Document:
    summary = sweep.summary
    varied = list(summary.columns[: list(summary.columns).index("result")])
    results = [table for _, table in summary.groupby("result", sort=False)][:_MOST_RESULTS]
    charts = [chart for table in results for chart in _charts(table, varied)]
    cells = [[_text(cell) for cell in row] for row in summary.itertuples(index=False)]
    return Document(
        f"A sweep of {len(sweep.runs)} runs",
        [*charts, TextTable([str(name).replace("_", " ") for name in summary.columns], cells)],
        footnote="Simulated",
    )


def _charts(table: pd.DataFrame, varied: list[str]) -> Iterator[Chart]:
    """One result's rate of detection and its error, with a line for each further setting."""
    name, unit = table["result"].iloc[0], table["unit"].iloc[0]
    along = max(varied, key=lambda each: table[each].nunique(), default="result")
    axis, places = _axis(table[along])
    others = [each for each in varied if each != along]
    labels = [
        ", ".join(f"{_short(k)} = {_text(row[k])}" for k in others) for _, row in table.iterrows()
    ]
    rates = Chart(f"How often {name} is detected", axis, Axis("Share of runs (%)"))
    rates.y.keep_in_view([0, 100])
    # A result that has no truth has no error either.
    score, what = ("rms_error", "RMS error") if table.rms_error.notna().any() else ("mean", "Mean")
    errors = Chart(f"{what} of {name}", axis, Axis(f"{what} ({unit})" if unit else what))
    errors.y.keep_in_view([0])
    lines = table.assign(place=places, label=labels).sort_values("place", kind="stable")
    for label, colour in distinct_colours(labels).items():
        line = lines[lines.label == label]
        if label:
            rates.colour_names[colour] = errors.colour_names[colour] = label
        if not axis.categories:
            rates.add("line", line.place, 100 * line.detection_rate, colour=colour)
            rates.add("dashes", line.place, 100 * line.false_alarm_rate, colour=colour)
            errors.add("line", line.place, line[score], colour=colour)
        for column, (style, meaning) in _RATES.items():
            rate = line[column].to_numpy(float)
            interval = _wilson_percent(rate, line.runs.to_numpy(float))
            rates.add(style, line.place, 100 * rate, meaning, colour, interval=interval)
        errors.add("points", line.place, line[score], colour=colour)
    if table[list(_RATES)].notna().any(axis=None):
        yield rates
    yield errors


def _axis(values: "pd.Series[float]") -> tuple[Axis, Floats]:
    label = _short(str(values.name))
    numbers = np.asarray(pd.to_numeric(values.map(str), errors="coerce"), np.float64)
    if np.isfinite(numbers).all():
        is_log = 0 < _LOG_AXIS_FROM_RATIO * numbers.min() <= numbers.max()
        return Axis(label, is_log=bool(is_log)), numbers
    places, names = pd.factorize(values.astype(str))
    return Axis(label, categories=list(names)), np.asarray(places, np.float64)


def _wilson_percent(rate: Floats, runs: Floats) -> tuple[Floats, Floats]:
    """The 95 % interval of a rate, which stays honest at 0 and at 100 %."""
    extra = Z_95**2 / np.maximum(runs, 1)
    middle, reach = rate + extra / 2, np.sqrt(extra * rate * (1 - rate) + extra**2 / 4)
    return 100 * (middle - reach) / (1 + extra), 100 * (middle + reach) / (1 + extra)


def _short(dotted_key: str) -> str:
    return dotted_key.rpartition(".")[2]


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return "-" if np.isnan(cell) else f"{cell:.4g}"
    return str(cell)
