"""Binary files of named arrays: LabVIEW's TDMS and MATLAB's MAT."""

import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchtwin.errors import InputError, require_extra, unknown
from benchtwin.recordings.readers.columns import Columns, choose_table, require_shape, side_by_side
from benchtwin.recordings.readers.curves import is_axis
from benchtwin.recordings.readers.decoding import reading_as
from benchtwin.recordings.readers.header import is_time_name
from benchtwin.recordings.readers.nesting import flattened
from benchtwin.units import seconds_in, split_unit

Arrays = dict[str, NDArray[Any]]


def is_tdms(data: bytes) -> bool:
    return data.startswith(b"TDSm")


def is_matlab(data: bytes) -> bool:
    return data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI")


def read_tdms(data: bytes, name: str | None, notes: list[str]) -> Columns:
    """Read the channels of one group, by default the fullest. A waveform has its own times."""
    require_extra("files", "nptdms")
    from nptdms import TdmsFile

    with reading_as("TDMS"):
        file = TdmsFile.open(io.BytesIO(data))
        groups = {g.name: [c for c in g.channels() if len(c)] for g in file.groups()}
        sizes = {group: sum(map(len, channels)) for group, channels in groups.items()}
        channels = groups[choose_table("group", sizes, name, notes)]
        require_shape(max(map(len, channels), default=0), len(channels))
        if file.file_status.incomplete_final_segment:
            notes.append("the file is cut short, and was read as far as it goes")
        arrays = {channel.name: channel[:] for channel in channels}
        stated = {channel.name: channel.properties for channel in channels}
        units = {name: str(each.get("unit_string", "")) for name, each in stated.items()}
        has_time = any(map(_is_time, arrays, arrays.values()))
        if not has_time and all(map(_is_waveform, stated.values())):
            return _waveforms(arrays, stated, units)
        return _columns(arrays, units, notes)


def read_matlab(data: bytes, name: str | None, notes: list[str]) -> Columns:
    """Read all vectors and matrices, in structures too, or those of one variable."""
    with reading_as("a MATLAB file"):
        variables = _hdf5_variables(data) if data.startswith(b"MATLAB 7.3") else _variables(data)
    if name is not None:
        if name not in variables:
            raise unknown("variable", name, variables)
        variables = {name: variables[name]}
    first = next(iter(variables.values()), None)
    is_one_structure = len(variables) == 1 and isinstance(first, dict)
    return _columns(dict(_vectors(first if is_one_structure else variables, notes)), {}, notes)


def _is_time(name: str, values: NDArray[Any]) -> bool:
    return values.dtype.kind == "M" or is_time_name(name)


def _is_waveform(properties: Mapping[str, Any]) -> bool:
    in_seconds = seconds_in(properties.get("wf_xunit_string") or "s") == 1
    return in_seconds and 0 < properties.get("wf_increment", 0) < math.inf


def _waveforms(arrays: Arrays, stated: Mapping[str, Any], units: dict[str, str]) -> Columns:
    if not arrays:
        raise InputError("has no rows of numbers.")
    starts = [each.get("wf_start_time") for each in stated.values()]
    # LabVIEW writes its own day zero, in 1904, for a waveform that has no date.
    dated = [start for start in starts if start is not None and start > np.datetime64("1905")]
    tables = []
    for (name, values), start in zip(arrays.items(), starts, strict=True):
        start_s = (start - min(dated)) / np.timedelta64(1, "s") if start in dated else 0
        start_s += stated[name].get("wf_start_offset", 0)
        time_s = start_s + stated[name]["wf_increment"] * np.arange(len(values))
        tables.append(pd.DataFrame({"time_s": time_s.round(12), name: _cells(values)}))
    return Columns(side_by_side(tables), {"time_s": "s"} | _units(arrays, units))


def _variables(data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    file: Any = io.BytesIO(data)
    for _, shape, _ in whosmat(file):
        require_shape(math.prod(shape), 1)
    variables = loadmat(file, simplify_cells=True)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _hdf5_variables(data: bytes) -> dict[str, Any]:
    require_extra("files", "h5py")
    import h5py  # type: ignore[import-untyped]

    variables: dict[str, Any] = {}

    def add(path: str, item: Any) -> None:
        is_numeric = re.search("double|single|int|logical", str(item.attrs.get("MATLAB_class")))
        if isinstance(item, h5py.Dataset) and is_numeric and not path.startswith("#"):
            require_shape(item.size, 1)
            *structures, name = path.split("/")
            parent = variables
            for structure in structures:
                parent = parent.setdefault(structure, {})
            parent[name] = np.squeeze(item[()]).T

    with h5py.File(io.BytesIO(data)) as file:
        file.visititems(add)
    return variables


def _vectors(variables: object, notes: list[str]) -> Iterator[tuple[str, NDArray[Any]]]:
    """Each vector of real numbers, and each column of a matrix. Scalars and text are settings."""
    for name, value in flattened(variables):
        if not isinstance(value, np.ndarray) or (value.size < 2 and value.dtype.kind != "V"):
            continue
        if value.dtype.kind not in "biuf" or value.ndim > 2:
            notes.append(f"left out {name}, which is no vector or matrix of real numbers")
        elif value.ndim == 1:
            yield name, value
        else:
            require_shape(max(value.shape), min(value.shape))
            for number, column in enumerate(value.T if len(value) >= len(value.T) else value, 1):
                yield f"{name}_{number}", column


def _columns(arrays: Arrays, units: dict[str, str], notes: list[str]) -> Columns:
    """Set the arrays side by side. Those of each length need a time of their own."""
    if not arrays:
        raise InputError("has no vectors or matrices of numbers. Save its tables as CSV.")
    by_length: dict[int, list[str]] = {}
    for name, values in arrays.items():
        by_length.setdefault(len(values), []).append(name)
    times = [name for name in arrays if _is_time(name, arrays[name]) or is_axis(name)]
    groups = [names for names in by_length.values() if 0 < len({*names} & {*times}) < len(names)]
    groups = groups or [by_length[max(by_length)]]
    kept = [name for names in groups for name in _times_first(names, times)]
    if others := [name for name in arrays if name not in kept]:
        notes.append(f"left out {', '.join(others[:5])}: no time column is of that length")
    require_shape(max(len(arrays[name]) for name in kept), len(kept))
    cells = pd.DataFrame({name: _cells(arrays[name]) for name in kept})
    cells.index += 1
    return Columns(cells, _units(kept, units))


def _times_first(names: list[str], times: list[str]) -> list[str]:
    """Put each time before its readings: t1, t2, y1, y2 becomes t1, y1, t2, y2."""
    own = [name for name in names if name in times]

    def likeness(time: str, name: str) -> int:
        return len({*re.findall(r"\d+|[^\W\d_]+", time)} & {*re.findall(r"\d+|[^\W\d_]+", name)})

    def place(name: str) -> tuple[int, bool]:
        before = [time for time in own if names.index(time) <= names.index(name)]
        time = max([*before[::-1], *own], key=lambda time: likeness(time, name))
        return own.index(time), name not in own

    return sorted(names, key=place) if own else names


def _cells(values: NDArray[Any]) -> "pd.Series[Any]":
    if values.dtype.kind in "bf":
        return pd.Series(values, dtype=np.float64)
    return pd.Series(values if values.dtype.kind in "iu" else values.astype(str))


def _units(names: Iterable[str], stated: Mapping[str, str]) -> dict[str, str]:
    return {name: stated.get(name) or split_unit(name)[1] for name in names}
