"""Runs and their results, on standard output."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict

from benchtwin.reports.quoting import limit_of
from benchtwin.store.listing import RunSummary
from benchtwin.store.reader import StoredRun
from benchtwin.store.results import Result, minutes_and_seconds

_MOST_LISTED = 3


def print_results(results: Sequence[tuple[str, Result]]) -> None:
    several_exposures = len({result.exposure for _, result in results}) > 1
    rows = [
        (
            name,
            str(result),
            _remark(result),
            f"time constant {result.time_constant}" if result.time_constant else "",
            "" if result.truth is None else f"truth {result.rounded(result.truth)} {result.unit}",
            result.exposure or "" if several_exposures else "",
        )
        for name, result in results
    ]
    print_table(rows, indent="  ")


def _remark(result: Result) -> str:
    if limit := limit_of(result):
        return f"({limit})"
    if result.low is None and result.sd_measurement < result.sd:
        return f"(measurement alone ± {result.rounded(result.sd_measurement)})"
    return ""


def print_table(rows: Sequence[Sequence[str]], indent: str = "") -> None:
    """Print the rows in aligned columns, and leave out those that are empty."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (cell.ljust(width) for cell, width in zip(row, widths, strict=True) if width)
        print(f"{indent}{'   '.join(cells).rstrip()}")


def where(run: StoredRun) -> str:
    """Whether it ran on the twin or on hardware, in words."""
    if run.info["simulated"]:
        return f"simulated, seed {run.info['seed']}"
    parts = ", ".join(run.info.get("simulated_parts", ()))
    place = "as on hardware, against a served twin" if run.info.get("served") else "on hardware"
    return f"{place}, with {parts} simulated" if parts else place


def print_run(run: StoredRun) -> None:
    duration = minutes_and_seconds(run.duration_s)
    print(f"{run.info['experiment']} ({where(run)}): {duration} of bench time")
    print_results(list(run.results.items()))
    for each in run.exposures:
        if each.time_saved_s > 0:
            print(
                f"Time saved: {minutes_and_seconds(each.time_saved_s)}. The exposure to"
                f" {each.sample} took {minutes_and_seconds(each.end_s - each.start_s)}; the sensor"
                f" settles in {minutes_and_seconds(each.settling_time_s)}."
            )


def print_run_as_json(run: StoredRun) -> None:
    summary = {
        "run": str(run.folder),
        "simulated": run.info["simulated"],
        "simulated_parts": run.info["simulated_parts"],
        "served": run.info["served"],
        "seed": run.info["seed"],
        "duration_s": run.duration_s,
        "results": _plain_results(run.results),
        "exposures": [_plain(asdict(e) | {"time_saved_s": e.time_saved_s}) for e in run.exposures],
    }
    print(json.dumps(summary, indent=2))


def print_listing(runs: Sequence[RunSummary]) -> None:
    """Print a line for each run, with only those parameters that tell it from others."""
    values = defaultdict(set)
    for run in runs:
        for key, value in run.parameters.items():
            values[run.experiment, key].add(repr(value))

    def differences(run: RunSummary) -> Iterator[str]:
        for key, value in run.parameters.items():
            is_under_samples = key == "sample" and [value] == run.samples
            is_bench_key = "." in key
            if is_bench_key or (len(values[run.experiment, key]) > 1 and not is_under_samples):
                yield f"{key}={value}"

    columns = {
        "Run": [run.run for run in runs],
        "Started": [(run.started or "")[:16].replace("T", " ") for run in runs],
        "Experiment": [run.experiment + " (simulated)" * bool(run.simulated) for run in runs],
        "Status": [run.status for run in runs],
        "Tags": [" ".join(f"{k}={v}" for k, v in run.tags.items()) for run in runs],
        "Parameters": [" ".join(differences(run)) for run in runs],
        "Samples": [_first_few(run.samples) for run in runs],
        "Results": [_first_few([f"{k} {v}" for k, v in run.results.items()]) for run in runs],
    }
    filled = ([header, *cells] for header, cells in columns.items() if any(cells))
    print_table([[" ".join(cell.split()) for cell in row] for row in zip(*filled, strict=True)])


def print_listing_as_json(runs: Sequence[RunSummary]) -> None:
    rows = [vars(run) | {"results": _plain_results(run.results)} for run in runs]
    # A parameter may be infinite or NaN too.
    print(json.dumps(json.loads(json.dumps(rows), parse_constant=lambda _: None), indent=2))


def _first_few(texts: Sequence[str]) -> str:
    more = f" and {len(texts) - _MOST_LISTED} more" if texts[_MOST_LISTED:] else ""
    return ", ".join(texts[:_MOST_LISTED]) + more


def _plain_results(results: Mapping[str, Result]) -> dict[str, object]:
    return {name: _plain(asdict(result)) for name, result in results.items()}


def _plain(fields: dict[str, object]) -> dict[str, object]:
    """Leave out what does not apply, and write what is unknown as null: JSON has no NaN."""
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in fields.items()
        if value is not None
    }
