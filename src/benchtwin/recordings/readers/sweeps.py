"""A folder of network-analyzer sweeps as a stream of frequencies."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchtwin.errors import InputError
from benchtwin.files.text import blaming
from benchtwin.instruments.roles import Trace
from benchtwin.recordings.readers.columns import Columns, side_by_side
from benchtwin.recordings.readers.dates import has_clock, has_date, read_stamps
from benchtwin.recordings.readers.options import Options
from benchtwin.recordings.readers.touchstone import is_touchstone, read_comments, read_sweep
from benchtwin.recordings.readers.tracking import choose_follower, is_noise

_STAMP_IN_NAME = re.compile(r"(20\d\d)\D?(\d\d)\D?(\d\d)\D?(\d\d)\D?(\d\d)\D?(\d\d(?:\.\d+)?)")
_COUNTER = re.compile(r"(?:[\W_]+\d[\d\W_T]*|\d+)$")


def read_sweeps(folder: Path, options: Options, notes: list[str]) -> Columns:
    """Read `frequency_hz` and `level_db` from each sweep. Several devices get a pair each."""
    found = (path for pattern in ("[!.]*", "[!.]*/[!.]*") for path in folder.glob(pattern))
    paths = sorted(filter(is_touchstone, found), key=_by_number)
    if not paths:
        raise InputError("is a folder with neither a run nor Touchstone files (.s1p, .s2p...).")
    comments = [_comments(path) for path in paths]
    sweeps = pd.DataFrame({"path": paths, "line": _line_names(folder, paths, comments)})
    time_s = None if options.interval_s else _stated_times(paths, comments, options, notes)
    if time_s is None:
        counts = sweeps.groupby("line").cumcount()
        time_s = np.asarray(counts * (options.interval_s or 1), np.float64)
        if not options.interval_s:
            notes.append("the sweeps state no times, and were taken as 1 s apart; set --interval")
    sweeps = sweeps.assign(time_s=time_s).sort_values("time_s", kind="stable")
    if (sweeps["line"] != sweeps["line"].shift()).sum() == sweeps["line"].nunique() < len(paths):
        sweeps["line"] = ""  # Names that follow one another are stages of one device's series.
    tables = []
    for line, each in sweeps.groupby("line", sort=False):
        table = _follow(list(each["path"]), notes).add_prefix(f"{line!s}_" if line else "")
        tables.append(table.assign(time_s=each["time_s"].to_numpy()))
    table = _with_shifts(side_by_side(tables))
    units = {"hz": "Hz", "db": "dB", "s": "s"}
    return Columns(table, {str(name): units[str(name).rpartition("_")[2]] for name in table})


def _by_number(path: Path) -> list[str]:
    """A key that sorts sweep 9 before sweep 10."""
    return [re.sub(r"(?<![\d.])\d+", lambda n: n[0].zfill(20), part) for part in path.parts]


def _comments(path: Path) -> dict[str, str]:
    """The first `line`, `time_s` and `date` that the file's comments state."""
    stated: dict[str, str] = {}
    with blaming(path.name):
        for comment in read_comments(path):
            if match := re.fullmatch(
                r"(line) = (.+)|(time_s) ?[=:] ?(-?\d+\.?\d*(?:e-?\d+)?)", comment
            ):
                stated.setdefault(match[1] or match[3], match[2] or match[4])
            stamp = re.sub(r"^(?:[A-Za-z /&]+[:=])?\s*(?:UTC )?", "", comment)
            if has_date(stamp) and has_clock(stamp):
                stated.setdefault("date", stamp)
    return stated


def _line_names(folder: Path, paths: list[Path], comments: list[dict[str, str]]) -> list[str]:
    """The device of each sweep, from its comments, its folder or its name without the number."""
    if all("line" in stated for stated in comments):
        return [stated["line"] for stated in comments]
    folders = [path.parent.relative_to(folder).name for path in paths]
    for names in (folders, [_COUNTER.sub("", path.stem) for path in paths]):
        if len(counts := Counter(names)) > 1 and min(counts.values()) > 1:
            return names
    return [""] * len(paths)


def _stated_times(
    paths: list[Path], comments: list[dict[str, str]], options: Options, notes: list[str]
) -> NDArray[np.float64] | None:
    """The time of each sweep, from its comments, its name or when it was saved."""
    if all("time_s" in stated for stated in comments):
        return np.array([stated["time_s"] for stated in comments], float)
    in_names = [_STAMP_IN_NAME.search(path.stem) for path in paths]
    for stamps in (
        [stated.get("date", "") for stated in comments],
        [match.expand(r"\1-\2-\3 \4:\5:\6") if match else "" for match in in_names],
    ):
        if all(stamps) and len(set(stamps)) > 1:
            time_s = read_stamps(stamps, options.date_order, None, notes)
            if np.isfinite(time_s).all():
                return time_s
    saved_s = np.array([path.stat().st_mtime for path in paths])
    # Copying gives all files much the same time.
    if (np.diff(saved_s) >= 0.5).all():
        notes.append("the times are those at which the files were saved; --interval sets others")
        return np.asarray(saved_s - saved_s[0]).round(3)
    return None


def _follow(paths: list[Path], notes: list[str]) -> pd.DataFrame:
    """Follow one device's frequency and level through its sweeps."""
    with blaming(paths[0].name):
        frequency_hz, s = read_sweep(paths[0])
        port = int(s.shape[1] > 1 and not is_noise(s[:, 1, 0]))
        feature, follow = choose_follower(Trace(frequency_hz, s[:, port, 0]), port == 0)
    ports, rows = s.shape[1], []
    for path in paths:
        with blaming(path.name):
            frequency_hz, s = read_sweep(path)
            if s.shape[1] != ports:
                raise InputError(f"has {s.shape[1]} port(s), but {paths[0].name} has {ports}.")
        with np.errstate(all="ignore"):
            found_hz = follow(Trace(frequency_hz, s[:, port, 0]))
            level_db = 20 * np.log10(np.interp(found_hz, frequency_hz, np.abs(s[:, port, 0])))
        rows.append((found_hz, level_db))
    table = pd.DataFrame(rows, columns=["frequency_hz", "level_db"])
    if table["frequency_hz"].isna().all():
        raise InputError(f"{paths[0].name} shows neither a delay line nor a whole resonance.")
    notes.append(f"followed {feature} in S{port + 1}1, from {paths[0].name} on")
    return table


def _with_shifts(table: pd.DataFrame) -> pd.DataFrame:
    """Add each device's frequency less that of the one named `ref` or `reference`."""
    lines = [m[1] for name in table if (m := re.fullmatch(r"(.+)_frequency_hz", str(name)))]
    for reference in [line for line in lines if re.search(r"(?i)(\b|_)ref(erence)?$", line)][:1]:
        known = table[["time_s", f"{reference}_frequency_hz"]].dropna().to_numpy().T
        reference_hz = np.interp(table["time_s"], *known)
        for line in lines:
            if line != reference:
                table[f"{line}_shift_hz"] = table[f"{line}_frequency_hz"] - reference_hz
    return table
