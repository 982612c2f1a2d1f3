"""One table, saved with several quirks at once, must never read as another."""

import csv
import gzip
import io
import json
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from random import Random

import openpyxl
import pytest

from benchtwin import InputError, read_recording
from support.fuzzing import EFFORT

# The names of the time columns, and the format of each. A number is a unit in seconds.
SINGLE_STAMPS = [
    {"Timestamp": "%Y-%m-%dT%H:%M:%S.%fZ"},
    {"Date Time": "%d/%m/%Y %H:%M:%S"},
    {"When": "%m/%d/%y %I:%M:%S %p"},
    {"When": "%Y-%m-%d %I:%M:%S"},
    {"When": "%b %d %H:%M:%S"},
    {"Time": "%H:%M:%S,%f"},
    {"Time": "%I:%M:%S"},
]
AMOUNTS = [{"Time (s)": 1}, {"t [ms]": 1e-3}, {"elapsed_min": 60}]
IN_PARTS = [
    {"When": "%d %b %Y %H:%M:%S"},
    {"Date": "%d.%m.%Y", "Time": "%H:%M:%S"},
    {"Date": "%m/%d/%Y", "Time": "%H.%M.%S"},
    {"Date": "%Y-%m-%d 00:00:00", "Time": "1899-12-30 %H:%M:%S"},
    {"Date": "%Y-%m-%d", "Time": "%H:%M:%S", "Fractional Seconds": "0.%f"},
    {"Time": "%H:%M:%S", "usec": "%f"},
    {"Day": "%d", "Month": "%m", "Hour": "%H", "Min": "%M", "Sec": "%S"},
    {"Year": "%Y", "DOY": "%j", "Time": "%H:%M:%S"},
    {"millis": "counter"},
]
TITLES = ["Run 12, chamber B", "Exported;2024-01-31 10:00:00", "Gain\t2", "# 3 sensors", "", "v1.2"]
ENDINGS = ["", "End of data", "Rows: 20", "\nChecksum 4f2a", "Total,1,2"]


@dataclass
class Curve:
    time_s: list
    values: list
    names: list
    rows: list
    """As cells of text: the time's, then the value."""


def curve(random, form, start, name, decimal, offset_s=0):
    def written(number, digits):
        return f"{number:.{digits}f}".replace(".", decimal)

    def time_cell(each, seconds):
        if each == "counter":
            return str(round(seconds * 1000 - 1500) % 2**32)
        if isinstance(each, str):
            return (start + timedelta(seconds=seconds)).strftime(
                each.replace("0.%f", f"0{decimal}%f")
            )
        return written(seconds / each, 2)

    def value_cell(value):
        if not has_prefixes:
            return written(value, digits)
        return (
            f"{written(value / 1000, digits + 3)} MΩ"
            if value > 999
            else f"{written(value, digits)} kΩ"
        )

    has_fractions = any("%f" in str(each) for each in form.values())
    step_s = random.choice([3, 30, 600] + [0.25] * has_fractions)
    time_s = [offset_s + row * step_s for row in range(random.choice([4, 8, 40]))]
    has_prefixes, digits = random.random() < 0.25, random.choice([0, 1, 3, 6])
    scale = 1500 if has_prefixes else random.choice([1, 50, 1e7])
    values = [round(random.uniform(-0.2, 1) * scale, digits) for _ in time_s]
    rows = [
        [*(time_cell(each, seconds) for each in form.values()), value_cell(value)]
        for seconds, value in zip(time_s, values, strict=True)
    ]
    return Curve(time_s, values, [*form, name], rows)


def as_rows(random, make, decimal):
    """One curve or two, side by side under a header of one to three rows."""
    form = random.choice(SINGLE_STAMPS + AMOUNTS + IN_PARTS)
    curves = [make(form, "R (kΩ)", decimal)]
    if form in [*AMOUNTS, *SINGLE_STAMPS[:3]] and random.random() < 0.4:
        curves.append(make(form, "S (kΩ)", decimal, offset_s=6))
    remarks = random.choice([["ok"], ["1"], ["NA", "7"], ["-", "valve 2 open"]])
    rows = [
        [
            *(cell for c in curves for cell in (c.rows[row:] or [[""] * len(c.names)])[0]),
            random.choice(remarks),
        ]
        for row in range(max(len(c.rows) for c in curves))
    ]
    names = [*(name for c in curves for name in c.names), "State"]
    units = ["[kΩ]" if "Ω" in name else "-" for name in names[:-1]] + ["[-]"]
    methods = ["Min" if "Ω" in name else "Smp" for name in names]
    return [names, units, methods][: random.choice([1, 1, 2, 3])] + rows, curves


def as_table(random, make, decimal):
    rows, curves = as_rows(random, make, decimal)
    table, separator = io.StringIO(), random.choice([",", ";", "\t", " "])
    quoting = random.choice([csv.QUOTE_MINIMAL] * 3 + [csv.QUOTE_ALL])
    if separator == " " and len(curves) > 1:
        quoting = csv.QUOTE_ALL
    csv.writer(table, delimiter=separator, quoting=quoting, lineterminator="\n").writerows(rows)
    lines = [*random.sample(TITLES, random.randrange(4)), table.getvalue() + random.choice(ENDINGS)]
    return "\n".join(lines), curves


def as_workbook(random, make, decimal):
    rows, curves = as_rows(random, make, decimal)
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([cell or None for cell in row])
    book.save(content)
    return content.getvalue(), curves


def as_terminal_log(random, make, decimal):
    stamp = random.choice(["%H:%M:%S.%f", "%Y-%m-%d %H:%M:%S", "%b %d %H:%M:%S"])
    one = make({"Time": stamp}, "R", decimal)
    lead = random.choice(["[{}] ", "{} -> ", "{}: ", "{} INFO ", "{} ", "{}\t"])
    separator = random.choice([";", "\t"] + [",", ", "] * (decimal == "."))
    header = [["start", separator.join(["R", "count"])]] * random.randrange(2)
    rows = header + [[when, f"{value}{separator}12"] for when, value in one.rows]
    text = "".join(lead.format(when) + rest + "\n" for when, rest in rows)
    if lead.strip() != "{}":  # The terminal stamps the header too.
        text = text.replace("start", one.rows[0][0])
    one.names[-1] = "R" if header else 2
    return text.replace("start", "Time"), [one]


def as_pairs(random, make, decimal):
    one = make(random.choice(SINGLE_STAMPS + AMOUNTS + IN_PARTS), "R", decimal)
    mark, gap = random.choice([":", "=", ": "]), random.choice([", ", ";", "\t", "  "])
    rows = (zip([*one.names, "n"], [*row, "7"], strict=True) for row in one.rows)
    return "".join(gap.join(map(mark.join, row)) + "\n" for row in rows), [one]


def as_json_lines(random, make, _):
    one = make(random.choice(SINGLE_STAMPS + AMOUNTS + IN_PARTS), "R", ".")
    rows = (dict(zip(one.names, row, strict=True)) for row in one.rows)
    return "".join(json.dumps(row) + "\n" for row in rows), [one]


def resaved(random):
    """The file's bytes, the curves in it, and the true answer to each option."""
    month, day = random.choice([(12, 31), (6, 30), (random.randint(1, 12), random.randint(1, 27))])
    start = datetime(2024, month, day, random.choice([9, 12, 23]), 59, 54)
    decimal = random.choice(".,")
    save = random.choice(
        [as_table] * 6 + [as_terminal_log] * 2 + [as_pairs, as_json_lines, as_workbook]
    )
    content, curves = save(
        random, lambda form, *a, **k: curve(random, form, start, *a, **k), decimal
    )
    if isinstance(content, str):
        text = content.replace("\n", random.choice(["\n", "\r\n"]))
        content = text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16"]))
    order = "dmy" if "Date Time" in curves[0].names or "." in curves[0].rows[0][0] else "mdy"
    answers = {"--decimal": {"decimal": decimal}, "--date-order": {"date_order": order}}
    if save is as_terminal_log and decimal == ".":
        answers = {"--separator": {"separator": ","}}
    return content, curves, answers


def read_following_advice(answers):
    options = {}
    while True:
        try:
            recording = read_recording("log", **options)
        except InputError as error:
            advised = [option for option in answers if option in str(error).splitlines()[0]]
            if not advised:
                raise
            options |= answers.pop(advised[0])
            continue
        # Without a header, nothing tells two whole numbers from one with a decimal comma.
        if "--separator" not in answers or "one number or two" not in str(recording.notes):
            return recording, options
        options |= answers.pop("--separator")


@pytest.mark.parametrize("seed", range(4))
def test_quirks_together_are_read_exactly_at_once_or_with_the_option_that_the_error_names(seed):
    random, advised = Random(seed), 0
    for _ in range(50 * EFFORT):
        content, curves, answers = resaved(random)
        Path("log").write_bytes(random.choice([bytes] * 9 + [gzip.compress])(content))
        recording, options = read_following_advice(answers)
        advised += bool(options)
        time_s = recording.table["time_s"] - recording.table["time_s"][0]
        for each in curves:
            signal = recording.signal(each.names[-1]).dropna()
            scale = 1000 if recording.unit(each.names[-1]) == "MΩ" else 1
            assert time_s[signal.index].tolist() == pytest.approx(each.time_s), content
            assert (signal * scale).tolist() == pytest.approx(each.values, rel=1e-12), content
    assert advised < 10 * EFFORT
