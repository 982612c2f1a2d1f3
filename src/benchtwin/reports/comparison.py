"""Several runs on one page: their exposures overlaid, and their results side by side."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress, cycle
from os import PathLike
from os.path import commonprefix
from typing import NamedTuple

import pandas as pd

from benchtwin.errors import InputError
from benchtwin.files.text import AnyPath
from benchtwin.notebooks import DisplaysAsReport
from benchtwin.reports.chart import COLOURS, GREY, INK, Axis, Chart
from benchtwin.reports.content import origin_of
from benchtwin.reports.document import Document, Heading, Notice, Part, TextTable
from benchtwin.reports.labels import heading, quantity, symbol, with_unit
from benchtwin.reports.overlays import overlays, telling_names
from benchtwin.reports.quoting import in_symbols, interval_of, limit_of
from benchtwin.store.listing import RunSummary
from benchtwin.store.reader import StoredRun, load_run
from benchtwin.store.results import Result

_MOST_RESULTS = 8
_LONG_NAME = 12


class _Row(NamedTuple):
    """What one exposure gave, or a run apart from its exposures."""

    run: str
    sample: str
    results: dict[str, Result]


@dataclass(frozen=True, repr=False)
class Comparison(DisplaysAsReport):
    runs: dict[str, StoredRun]
    """By the shortest names that tell them apart."""

    def __repr__(self) -> str:
        return f"<comparison of {', '.join(self.runs)}>"

    @property
    def results(self) -> pd.DataFrame:
        """A row for each result of each run."""
        rows = [
            {"run": row.run, "name": name, **vars(result)}
            for row in self._rows()
            for name, result in row.results.items()
        ]
        return pd.DataFrame(rows)

    def quoted_results(self) -> TextTable:
        rows = self._rows()
        names = list(dict.fromkeys(name for row in rows for name in row.results))
        cells = [
            [
                run,
                sample,
                *(str(in_symbols(found[name])) if name in found else "" for name in names),
            ]
            for run, sample, found in rows
        ]
        return TextTable(["Run", "Sample", *map(heading, names)], cells)

    def document(self) -> Document:
        parts: list[Part] = []
        for name, run in self.runs.items():
            if (status := run.info["status"]) != "finished":
                parts.append(Notice(f"{name} did not finish. Its status is: {status}."))
        if (results := self.quoted_results()).rows:
            parts += [Heading("Results"), results]
            if any("±" in cell for row in results.rows for cell in row):
                parts.append("± is one standard deviation.")
        parts += [Heading("Exposures"), *overlays(self.runs)]
        if charts := self._result_charts():
            parts += [Heading("Results as charts"), *charts]
        parts += [Heading("What was run"), self._differences()]
        simulated = [name for name, run in self.runs.items() if origin_of(run.info).is_simulated]
        which = "data" if len(simulated) == len(self.runs) else f"runs: {', '.join(simulated)}"
        footnote = f"Simulated {which}" if simulated else ""
        title = f"{len(self.runs)} runs compared" if len(self.runs) > 1 else "Exposures compared"
        return Document(title, [footnote, *parts], footnote)

    def _rows(self) -> list[_Row]:
        rows: list[_Row] = []
        for label, run in self.runs.items():
            for stored_name, result in run.results.items():
                # The second exposure's `benzene` is stored as `benzene_2`.
                first = re.sub(r"_\d+$", "", stored_name)
                name = first if result.exposure and first in run.results else stored_name
                place = label, result.exposure or ""
                if not rows or rows[-1][:2] != place or name in rows[-1].results:
                    rows.append(_Row(*place, {}))
                rows[-1].results[name] = result
        return rows

    def _result_charts(self) -> list[Chart]:
        by_kind: dict[tuple[str, str], list[tuple[_Row, Result]]] = {}
        for row in self._rows():
            for name, result in row.results.items():
                if interval_of(result) and math.isfinite(result.value):
                    by_kind.setdefault((name, symbol(result.unit)), []).append((row, result))
        charts = []
        for ((name, unit), found), colour in zip(by_kind.items(), cycle(COLOURS)):
            x = Axis("", categories=_shortened(telling_names([row[:2] for row, _ in found])))
            chart = Chart(heading(name), x, Axis(with_unit(quantity(unit, heading(name)), unit)))
            chart.note = "bars are 95 % intervals"
            for place, (_, result) in enumerate(found):
                meaning, shade = ("out of range", GREY) if limit_of(result) else ("result", colour)
                chart.add(
                    "points", place, result.value, meaning, shade, interval=interval_of(result)
                )
                if result.truth is not None:
                    chart.add("crosses", place, result.truth, "truth", INK)
            charts.append(chart)
        return charts[:_MOST_RESULTS]

    def _differences(self) -> TextTable:
        """Each run's tags, and those parameters that are not the same for all."""
        rows = []
        summaries = [RunSummary.of(run) for run in self.runs.values()]
        settings = [each.parameters | {"seed": each.seed} for each in summaries]
        for (name, run), summary, own in zip(self.runs.items(), summaries, settings, strict=True):
            differing = {k: v for k, v in own.items() if any(o.get(k) != v for o in settings)}
            listed = (
                ", ".join(f"{k} = {v}" for k, v in each.items())
                for each in (summary.tags, differing)
            )
            started = run.info["started"][:16].replace("T", " ")
            rows.append([name, summary.experiment, started, origin_of(run.info).name, *listed])
        header = ["Run", "Experiment", "Started", "Where", "Tags", "Differs in"]
        is_used = list(map(any, zip(*rows, strict=True)))
        header, *rows = (list(compress(row, is_used)) for row in (header, *rows))
        return TextTable(header, rows)


def compare_runs(runs: Iterable[StoredRun | AnyPath]) -> Comparison:
    """Set runs, or their folders, side by side. `write_report` and `draw_figure` take the result.

    Its `results` is a pandas table with a row for each result.
    """
    given = [runs] if isinstance(runs, str | PathLike | StoredRun) else runs
    loaded = (each if isinstance(each, StoredRun) else load_run(each) for each in given)
    by_folder = {run.folder.resolve(): run for run in loaded}
    if not by_folder:
        raise InputError("there are no runs to compare.")
    depth = 1
    while len({folder.parts[-depth:] for folder in by_folder}) < len(by_folder):
        depth += 1
    return Comparison({"/".join(folder.parts[-depth:]): run for folder, run in by_folder.items()})


def _shortened(names: Sequence[str]) -> list[str]:
    """The names without a long start that all share, such as an experiment and a date."""
    shared = commonprefix(names).rfind("-") + 1  # noqa: RUF071 (text, and no path)
    return [f"…{name[shared:]}" if shared > _LONG_NAME else name for name in names]
