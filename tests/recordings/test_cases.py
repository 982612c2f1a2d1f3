"""Layouts that are easily misread. The files in `cases` have made-up values."""

from pathlib import Path

import pytest

from benchtwin import InputError, read_recording

CASES = Path(__file__).with_name("cases")


def every(step_s, rows=8):
    return [step_s * row for row in range(rows)]


def read(text, **options):
    Path("log").write_text(text, "utf-8")
    return read_recording("log", **options)


def log(header, rows):
    """Each of the rows, which a bar sets apart, gets its number as `y`."""
    return f"{header},y\n" + "".join(f"{row},{y}.5\n" for y, row in enumerate(rows.split("|")))


# The times from the first, and the first value of each column of numbers that is checked.
RIGHT = {
    "date_and_time_cells_two_sessions.xlsx": (
        [*every(600, 4), 262800, 263400, 264000, 264600],
        {"R": 100},
    ),
    "tod_over_24h.xlsx": (every(180), {"R": 100}),
    "formulas_unsaved.xlsx": (every(1), {"V": 1}),
    "toa5_four_header_rows.dat": (every(10), {"Batt_Min": 12.8, "CH4_Avg": 2, "RH": 55}),
    "keithley_fractional_seconds.csv": (every(0.25, 12), {"Reading": 2e-6}),
    "units_row_starts_with_hash.DTA": (every(0.1), {"Im": 1e-6}),
    "bracketed_stamp_then_csv.log": (every(1), {2: 310, 3: 122}),
    "comma_milliseconds.log": (every(1), {2: 310, 3: 122}),
    "changing_unit_prefix.csv": (every(1, 10), {"I": 120}),
    "day_month_hour_min_no_year.dat": (every(60), {"CO2 Ref": 410}),
    "twelve_hour.csv": (every(60), {"R": 100}),
    "millis_wrap.csv": (every(1), {"mq3": 300}),
    "arduino_arrow_csv.txt": (every(1), {"ms": 1000, "mq3": 310, "mq135": 122}),
    "arduino_plotter.txt": (every(1000), {"mq3": 310, "mq135": 122}),
    "xml_sensorgram.frd": (every(0.25), {"response": 0}),
}


@pytest.mark.parametrize("name", RIGHT)
def test_times_and_first_values(name):
    recording, (times_s, firsts) = read_recording(CASES / name), RIGHT[name]
    time_s = recording.table["time_s"]
    assert (time_s - time_s[0]).tolist() == pytest.approx(times_s)
    assert {column: recording.signal(column)[0] for column in firsts} == firsts
    assert not any("time order" in note for note in recording.notes)


def test_names_units_and_notes():
    def case(start):
        return read_recording(*CASES.glob(f"{start}*"))

    assert "8 formulas, from cell C2 on, have no stored values" in case("formulas").notes[0]
    names = ["RECORD", "Batt_Min", "CH4_Avg", "CO2_Avg", "AirT_Avg", "RH"]
    assert (list(case("toa5").table)[1:], case("toa5").unit("CH4_Avg")) == (names, "ppm")
    assert (case("units_row").table["time_s"][0], case("units_row").unit("Im")) == (0.1, "A")
    assert case("comma").origin == "2025-03-14 09:00:00.250"
    assert case("arduino_plotter").file_columns == ["time", "mq3", "mq135"]
    assert case("xml").signal(2).tolist() == every(0.125)
    currents = [120, 340, 780, 1200, 1400, 910, 500, 210, 150, 130]
    assert (case("changing").signal("I").tolist(), case("changing").unit("I")) == (currents, "nA")
    second_s = case("xy").table.dropna(subset="Y_2")["time_s"]
    assert second_s.tolist() == pytest.approx([1.1 + time_s for time_s in every(3, 10)])


@pytest.mark.parametrize(
    ("header", "rows", "times_s"),
    [
        (
            "Date,Time",
            "2025-03-03 0:00,1899-12-30 09:00:00|2025-03-04 0:00,1899-12-30 09:00:01",
            [0, 86401],
        ),
        ("Date,Time", "45719,0.375|45721,0.5", [0, 183600]),
        ("Date,Time", "45719,09:00:00|45721,12:00:00", [0, 183600]),
        ("time_s,time_us", "7,500000|8,250000", [0, 0.75]),
        ("Time,Milliseconds", "09:00:00,100|09:00:01,105", [0, 1.005]),
        ("Time,ms", "09:00:00,1000|09:00:01,2005", [0, 1]),
        ("Time (h),Min", "1,20|2,25", [0, 3600]),
        ("#YY,MM,DD,hh,mm", "2024,12,31,23,50|2025,1,1,0,0", [0, 600]),
        ("Day,Month,Time", "31,Dec,23:59:00|2,Jan,00:00:00", [0, 86460]),
        ("Day,Month,Hour", "28,2,23|29,2,0|1,3,0", [0, 3600, 90000]),
        ("Year,Day,Hour_Minute,Seconds", "2024,366,2359,30|2025,1,0,0", [0, 30]),
        ("when", "30/06 23:59:00|01/07 00:00:00", [0, 60]),
        ("t", "2024-01-05 11:58:00|2024-01-05 11:59:00|2024-01-06 12:00:00", [0, 60, 120]),
        ("t", "2024-01-05 23:58:00|2024-01-05 23:59:00|2024-01-05 00:00:00", [0, 60, 120]),
        ("t", "|".join(f"2024-10-27 2:{m}0:00" for m in "024024"), every(1200, 6)),
        ("time (us)", "2147482000|2147483000|-2147483296", [0, 0.001, 0.002]),
        ("time (h)", "23.5|23.75|0", [0, 900, 1800]),
        ("day,clock", "30,23:58:00|30,23:59:00|1,00:00:00", [0, 60, 120]),
        ("t", "500 ms|1.5 s|2 min", [0, 1, 119.5]),
    ],
)
def test_times_in_parts_and_clocks_that_wrap(header, rows, times_s):
    recording = read(log(header, rows))
    time_s = recording.table["time_s"]
    assert (time_s - time_s[0]).tolist() == pytest.approx(times_s)
    assert recording.signal("y").is_monotonic_increasing


@pytest.mark.parametrize(
    ("rows", "order"),
    [
        ("30|40|50|0|10|20", [3, 4, 5, 0, 1, 2]),
        ("0:00:01|0:00:00|23:59:59|23:59:58|23:59:57", [4, 3, 2, 1, 0]),
    ],
)
def test_rows_are_sorted_where_that_leaves_no_gap(rows, order):
    assert (read(log("time", rows)).signal("y") - 0.5).tolist() == order


@pytest.mark.parametrize("rows", ["50|51|52|0.2|1.2", "16:00:00|16:01:00|9:00:00|9:01:00"])
def test_a_step_back_that_nothing_explains_is_sorted_only_on_request(rows):
    with pytest.raises(InputError, match=r"starts again on line \d.*--sort"):
        read(log("time", rows))
    assert read(log("time", rows), sort=True).signal("y")[0] > 2


@pytest.mark.parametrize(
    "header",
    [
        "Time,CO,I\nmin,%,nA\nsince start,left one,right one",
        "Time,CO,I\nsince start,left one,right one\nmin,%,nA",
        "Time (min),CO (%),I (nA)\nsince start,left one,right one",
        "min,%,nA\nTime,CO,I",
        "Time,CO,I\nSerial,123,456\nmin,%,nA",
        "Time,CO,I\nfloat,float,int\nmin,%,nA",
    ],
)
def test_names_and_units_among_other_rows(header):
    recording = read(f"{header}\n0,1,2\n1,2,3\n")
    assert recording.table.to_numpy().tolist() == [[0, 1, 2], [60, 2, 3]]
    assert (recording.unit("CO"), recording.unit("I")) == ("%", "nA")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{};-31,1.5"),
        ("", "09:00:0{} -31, 1.5"),
        ("", "2025-03-14 09:00:0{},-31 1.5"),
        ("", "[   {}.000] -31;1,5"),
        ("", "2025-03-14 09:00:0{},250 - nose - INFO - -31,1.5"),
        ("time,a,b\n", "09:00:0{},250,-31,1.5"),
        ("09:00:00.000 -> Booting, please wait, thanks\n", "09:00:0{}.000 -> -31\t1.5"),
        ("", "09:00:0{}.000 -> Dew point: -31 °C  Rel Hum = 1.5%"),
        ("", "{}, T:-31; RH:1,5"),
        ("", "time:{}\na:-31\nb:1.5"),
        ("", 'lab/nose {{"t": {}, "v": {{"a": -31, "b": [1.5]}}}}'),
    ],
)
def test_lines_with_two_separators_or_with_names(header, row):
    table = read(header + "".join(row.format(second) + "\n" for second in range(4))).table
    assert table.to_numpy().tolist() == [[second, -31, 1.5] for second in range(4)]


def test_a_comma_that_may_separate_names_both_options():
    text = "09:00:00 310,122\n09:00:01 311,124\n"
    with pytest.raises(InputError, match=r"one number or two.*--separator ,.*--decimal ,"):
        read(text)
    assert read(text, separator=",").table.iloc[1].tolist() == [1, 311, 124]
    assert read(text, decimal=",").table.iloc[1].tolist() == [1, 311.124]
    assert read("time a,b\n" + text).table.iloc[1].tolist() == [1, 311, 124]


def test_a_second_reading_does_not_pass_for_the_decimals_of_the_first():
    def rows(after):
        return "".join(f"{row} {310 + 3 * row},{after[row % 3]}\n" for row in range(8))

    with pytest.raises(InputError, match="310,12 can be one number or two"):
        read(rows([12, 14, 13]))
    assert read(rows([12, 87, 43])).signal(2)[1] == 313.87
    assert read(rows([15, 15, 15])).signal(2)[1] == 313.15


@pytest.mark.parametrize("unit", ["mS", "µS"])
def test_a_rising_conductance_is_not_the_time(unit):
    assert read(f"x,G ({unit})\n0,1.5\n10,2.5\n20,2.9\n").table["time_s"].tolist() == [0, 10, 20]


def test_a_row_of_totals_hides_neither_dates_nor_a_12_hour_clock():
    rows = "2024-01-05 11:58:00|2024-01-05 11:59:00|2024-01-06 12:00:00|Total"
    assert read(log("When", rows)).table["time_s"].tolist() == [0, 60, 120]
    rows = "2025-03-03 00:00:00,09:00:00|2025-03-04 00:00:00,09:00:01|Total,"
    assert read(log("Date,Time", rows)).table["time_s"].tolist() == [0, 86401]


def test_an_empty_first_reading_shifts_nothing():
    table = read("Time of day,a,b\n09:00:00 -> 1,2\n09:00:01 -> ,4\n09:00:02 -> 5,6\n").table
    assert table["b"].tolist() == [2, 4, 6]


def test_a_pair_in_a_cell_is_a_remark():
    assert read(log("time,note", "09:00:00,valve=2|09:00:01,valve=2")).file_columns[1] == "note"


@pytest.mark.parametrize(
    ("header", "rows", "values", "unit"),
    [
        ("t,x", "0,470|1,1.2k|2,1.1M", [470, 1200, 1.1e6], ""),
        ("t,x", "0,470 Ohm|1,1.2 kOhm|2,1.1 MΩ", [470, 1200, 1.1e6], "Ohm"),
        ("t,x", "0,900 ppb|1,1.1 ppm", [900, 1100], "ppb"),
        ("t,x", "0,1 mM|1,2 M|2,5 µM", [1, 2000, 0.005], "mM"),
        ("t,x,unit", "0,900,mV DC|1,1.2,V DC", [900, 1200], "mV DC"),
        ("t,x", "0,300 K|1,301 K|2,302", [300, 301], "K"),
        ("t,x", "0,1 mA|1,2 mA|2,3 V", [1, 2], "mA"),
    ],
)
def test_only_multiples_of_one_unit_are_converted(header, rows, values, unit):
    recording = read(log(header, rows))
    assert (recording.signal("x").dropna().tolist(), recording.unit("x")) == (values, unit)
