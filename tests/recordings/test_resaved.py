"""One table, saved with several quirks at once, must never read as another."""

import csv
import io
from datetime import datetime, timedelta
from pathlib import Path
from random import Random

import pytest

from benchtwin import InputError, read_recording
from support.fuzzing import EFFORT

# The names of the time columns, and their unit in seconds or the formats of their dates.
TIMES = [
    (["Time (s)"], 1),
    (["t [ms]"], 1e-3),
    (["elapsed_min"], 60),
    (["Timestamp"], ["%Y-%m-%dT%H:%M:%S.%fZ"]),
    (["Date Time"], ["%d/%m/%Y %H:%M:%S"]),
    (["When"], ["%m/%d/%y %I:%M:%S %p"]),
    (["When"], ["%d %b %Y %H:%M:%S"]),
    (["Date", "Time"], ["%d.%m.%Y", "%H:%M:%S"]),
    (["Date", "Time"], ["%m/%d/%Y", "%H.%M.%S"]),
    (["Time"], ["%H:%M:%S,%f"]),
]
TITLES = ["Run 12, chamber B", "Exported;2024-01-31 10:00:00", "Gain\t2", "# 3 sensors", "", "v1.2"]
ENDINGS = ["", "End of data", "Rows: 20", "\nChecksum 4f2a", "Total,1,2"]


def resaved(random):
    """The file's bytes, and the times and values that it holds."""
    separator = random.choice([",", ";", "\t", " "])
    decimal = random.choice(".,")
    names, form = random.choice(TIMES)
    start = datetime(2024, random.randint(1, 12), random.randint(1, 28), random.choice([9, 23]), 59)
    step_s, digits = random.choice([3, 30, 3600]), random.choice([0, 1, 3, 6])
    time_s = [row * step_s for row in range(random.choice([3, 8, 40]))]
    scale = random.choice([1, 50, 1e7])
    values = [round(random.uniform(-0.2, 1) * scale, digits) for _ in time_s]

    def written(number, digits):
        return f"{number:.{digits}f}".replace(".", decimal)

    def time_cells(seconds):
        if isinstance(form, list):
            return [(start + timedelta(seconds=seconds)).strftime(each) for each in form]
        return [written(seconds / form, 2)]

    remarks = random.choice([["ok"], ["1"], ["NA", "7"], ["-", "valve 2 open"]])
    rows = [
        [*time_cells(seconds), written(value, digits), random.choice(remarks)]
        for seconds, value in zip(time_s, values, strict=True)
    ]
    header = [[*names, "R (kΩ)", "State"], [*["-"] * len(names), "[kΩ]", "[-]"]]
    quoting = random.choice([csv.QUOTE_MINIMAL] * 3 + [csv.QUOTE_ALL])
    table = io.StringIO()
    writer = csv.writer(table, delimiter=separator, quoting=quoting, lineterminator="\n")
    writer.writerows(header[: random.choice([1, 1, 2])] + rows)
    lines = [*random.sample(TITLES, random.randrange(4)), table.getvalue() + random.choice(ENDINGS)]
    text = "\n".join(lines).replace("\n", random.choice(["\n", "\r\n"]))
    return text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16"])), time_s, values


def test_quirks_together_give_the_clean_result_or_name_an_option():
    random, refusals = Random(0), []
    for _ in range(100 * EFFORT):
        content, time_s, values = resaved(random)
        Path("log").write_bytes(content)
        try:
            recording = read_recording("log")
        except InputError as error:
            refusals.append(str(error))
            continue
        assert recording.table["time_s"].tolist() == pytest.approx(time_s), content
        assert recording.signal("R").tolist() == pytest.approx(values, rel=1e-12), content
    assert all("--decimal" in each or "--date-order" in each for each in refusals)
    assert len(refusals) < 10 * EFFORT
