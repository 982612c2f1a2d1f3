"""Each measured log against a reading of it that is told the layout, and uses no pandas."""

import math
from datetime import datetime
from itertools import zip_longest

import numpy as np
import pytest

from benchtwin import read_recording


def stamp(form, *places):
    def seconds(cells, _):
        moment = datetime.strptime(" ".join(cells[place] for place in places), form)
        return (moment - datetime(2000, 1, 1)).total_seconds()

    return seconds


def amount(*scales):
    return lambda cells, _: sum(float(c) * s for c, s in zip(cells, scales, strict=False) if s)


ISO = "%Y-%m-%d %H:%M:%S"
PICARRO = stamp(f"{ISO}.%f", 0, 1)
DAY_FIRST = stamp("%d/%m/%Y %H:%M:%S.%f", 0)
BENCHLINK = stamp("%m/%d/%Y %H:%M:%S:%f", 1)

# File, lines above the rows, rows, separator, time.
LOGS = [
    ("benchlink/*utf16.csv", 25, 1026, "\t", BENCHLINK),
    ("benchlink/*resaved.csv", 25, 1026, ";", BENCHLINK),
    ("gas-analyzers/CFADS*", 1, 2679, None, PICARRO),
    ("gas-analyzers/G2508.dat", 1, 308, None, PICARRO),
    ("gas-analyzers/HT8850.txt", 1, 181, "\t", stamp(f"{ISO}.%f", 0)),
    ("gas-analyzers/TG10-01087.data", 7, 507, "\t", amount(0, 1, 1e-9)),
    ("gas-analyzers/TG10-01087-metadata.csv", 1, 7, ",", stamp(ISO, 0, 1)),
    ("gas-analyzers/UGGA.txt", 2, 1786, ",", DAY_FIRST),
    ("gas-analyzers/aux_UGGA.txt", 1, 6, "\t", stamp(ISO, 1)),
    ("gas-analyzers/uCH4.txt", 1, 450, ",", DAY_FIRST),
    ("gas-analyzers/uN2O.txt", 1, 360, ",", DAY_FIRST),
    ("labview-lvm/long*", 22, 16384, "\t", lambda _, row: row * 0.000977),
    ("labview-lvm/multi*", 23, 3, "\t", amount(1)),
    ("labview-lvm/with_comments.lvm", 23, 9, "\t", amount(1)),
    ("labview-lvm/with_empty_fields.lvm", 23, 7, "\t", amount(1)),
    ("mox-ch4-laser/*raw_data.csv", 1, 9375, ",", stamp("%Y-%m-%dT%H:%M:%SZ", 0)),
    ("mox-ch4-laser/*flux.csv", 1, 15, ",", stamp("%Y-%m-%dT%H:%M:%SZ", 2)),
    ("mox-room-plumes/Exp05.csv", 1, 11892, ",", amount(1)),
    ("mox-room-plumes/Exp08.csv", 1, 14159, ",", amount(1)),
    ("openqcm/lipid*", 0, 12251, "\t", stamp("%d/%m/%y %H:%M:%S", 0, 1)),
    ("pid-spod/*.csv", 3, 7979, ",", stamp("%m/%d/%Y %H:%M", 0)),
    ("qcm-d/*hex*slb.txt", 1, 18470, ";", amount(1)),
    ("qcm-d/*oct*slb.txt", 1, 23694, ";", amount(1)),
    ("qcm-d/*hex*notes.csv", 1, 19, ",", amount(60)),
    ("qcm-d/*oct*notes.csv", 1, 14, ",", amount(60)),
    ("uci-air-quality/*.csv", 1, 9357, ";", stamp("%d/%m/%Y %H.%M.%S", 0, 1)),
    ("uci-wind-tunnel/2011*", 0, 11708, "\t", amount(1e-3)),
]
OPTIONS = {"uci-air-quality/*.csv": {"missing": -200}, "uci-wind-tunnel/2011*": {"time_unit": "ms"}}


def number(cell, missing):
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        return math.nan
    return math.nan if value == missing else value


@pytest.mark.parametrize("log", LOGS, ids=lambda log: log[0])
def test_every_row_time_and_number_is_read(data, log):
    pattern, above, count, separator, time = log
    (path,) = data.glob(pattern)
    options = OPTIONS.get(pattern, {})
    lines = path.read_text("utf-16" if "utf16" in pattern else "latin-1").split("\n")
    rows = [line.split(separator) for line in lines[above : above + count]]
    assert not any(line[:1].isdigit() for line in lines[above + count :])
    time_s = np.array([time(cells, row) for row, cells in enumerate(rows)])
    order = np.argsort(time_s, kind="stable")
    origin_s = time_s.min() if time.__name__ == "seconds" else 0

    recording = read_recording(path, **options)

    np.testing.assert_allclose(recording.table["time_s"], time_s[order] - origin_s, 0, 1e-6)
    assert len(recording.file_columns) - recording.table.shape[1] <= 1
    columns = zip(recording.file_columns, zip_longest(*rows, fillvalue=""), strict=False)
    missing = options.get("missing")
    for place, (name, cells) in enumerate(columns):
        values = np.array([number(cell, missing) for cell in cells])[order]
        if name in recording.table and not np.isnan(values).all():
            np.testing.assert_array_equal(recording.signal(place + 1), values, err_msg=name)


@pytest.mark.parametrize(
    ("pattern", "column", "unit", "first"),
    [
        ("benchlink/*utf16.csv", "101 <00>", "C", 16.22),
        ("gas-analyzers/G2508.dat", "CavityTemp", "", 45.000231117),
        ("gas-analyzers/TG10-01087.data", "CH4", "ppb", 2068.0002),
        ("gas-analyzers/UGGA.txt", "[CO2]_ppm", "ppm", 423.031),
        ("labview-lvm/multi*", "Acceleration", "g", 0.532608),
        ("pid-spod/*.csv", "pid1_PPB_Calc", "", 68.24),
        ("uci-air-quality/*.csv", "PT08.S1(CO)", "", 1360),
    ],
)
def test_names_and_units_are_the_files_own(data, pattern, column, unit, first):
    recording = read_recording(*data.glob(pattern))
    assert (recording.signal(column)[0], recording.unit(column)) == (first, unit)
