"""A run's results, on standard output."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict

from benchtwin.store.reader import StoredRun
from benchtwin.store.results import Result, minutes_and_seconds


def print_results(results: Sequence[tuple[str, Result]]) -> None:
    several_exposures = len({result.exposure for _, result in results}) > 1
    rows = [
        (
            name,
            str(result),
            f"(measurement alone ± {result.rounded(result.sd_measurement)})"
            if result.sd_measurement < result.sd and not result.is_below_limit
            else "",
            f"time constant {result.time_constant}" if result.time_constant else "",
            "" if result.truth is None else f"truth {result.rounded(result.truth)} {result.unit}",
            result.exposure or "" if several_exposures else "",
        )
        for name, result in results
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (cell.ljust(width) for cell, width in zip(row, widths, strict=True) if width)
        print(f"  {'   '.join(cells).rstrip()}")


def where(run: StoredRun) -> str:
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
        "results": {name: _plain(asdict(result)) for name, result in run.results.items()},
        "exposures": [_plain(asdict(e) | {"time_saved_s": e.time_saved_s}) for e in run.exposures],
    }
    print(json.dumps(summary, indent=2))


def _plain(fields: dict[str, object]) -> dict[str, object]:
    """Leave out what does not apply, and write what is unknown as null: JSON has no NaN."""
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in fields.items()
        if value is not None
    }
