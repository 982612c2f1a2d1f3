import gzip
import io
from contextlib import suppress
from pathlib import Path
from random import Random

import numpy as np
import openpyxl
import pytest
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from benchtwin import InputError, read_recording
from support.fuzzing import EFFORT, damaged, only_clean_errors

pytestmark = pytest.mark.filterwarnings("error")


def rows(head, row):
    return (head + "".join(row.format(number) + "\n" for number in range(10, 16))).encode()


def workbook():
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in (["t (s)", "y"], [0, 1.5], [1, 2.5]):
        book.active.append(row)
    book.save(content)
    return content.getvalue()


def matlab():
    savemat(content := io.BytesIO(), {"t": [0, 1], "s": {"y": [1.5, 2.5]}})
    return b"MATLAB 5.0".ljust(116) + content.getvalue()[116:]  # Without today's date.


def tdms():
    with TdmsWriter(content := io.BytesIO()) as writer:
        writer.write_segment([ChannelObject("log", "y", np.ones(9), {"wf_increment": 0.5})])
    return content.getvalue()


SAMPLES = {
    "plain.csv": rows("time_s,y,note\n", '{0},-1.{0}e3,"a, b"'),
    "european.csv": rows("Title\n\nDate;Time;CO (ppm);;\n", "{0}/03/2004;18.{0}.00;1.2{0},6;;"),
    "american.txt": rows("Scan\tTime\tR\n\t\tohm\n", "{0}\t4/9/24 2:37:{0}:233 PM\t{0} mV"),
    "spaced.dat": rows("DATE   TIME   SECONDS  NANOSECONDS y\n", "20240131  1000{0}  {0}  5  NA"),
    "calendar.csv": rows("Year,Month,Day,Hour,y\n", "2024,1,{0},3,{0}.5"),
    "labview.lvm": rows("LabVIEW Measurement\nDelta_X\t0.5\nX_Value\tF\tComment\n", "\t0,{0}"),
    "packed.gz": gzip.compress(rows("", "00:{0}:00Z,{0}"), mtime=0),
    "book.xlsx": workbook(),
    "curves.txt": rows("X\tY\tX\tY\n", "{0}\t{0} nA\t{0}.5\t1.{0} uA"),
    "terminal.log": rows("12:59:00.000 -> a,b\n", "12:59:{0}.000 -> {0},5"),
    "pairs.log": rows("", "time:{0}, T = 2{0}.5 C"),
    "lines.jsonl": rows("", '{{"t": {0}, "y": {{"a": [{0}, null]}}}}'),
    "octet.frd": (Path(__file__).parents[1] / "recordings/cases/xml_sensorgram.frd").read_bytes(),
    "variables.mat": matlab(),
    "channels.tdms": tdms(),
    "sweeps/1.s1p": b"! time_s = 1\n# MHz S MA R 50\n1 .9 0\n2 .8 9\n3 .2 0\n4 .7 -9\n5 .9 0\n",
}
OPTIONS = [
    *[{}] * 8,
    *({"time": 1}, {"time": 2}, {"time_unit": "min"}, {"interval_s": 2}, {"date_order": "mdy"}),
    *({"decimal": ","}, {"decimal": "."}, {"missing": ["x", 10]}, {"encoding": "utf-16"}),
]


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_recording_gives_a_sound_table_or_a_clean_error(name):
    random, path = Random(name), Path(name)
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(SAMPLES[name])
    read_recording(path.parts[0])
    for _ in range(20 * EFFORT):
        content, options = damaged(SAMPLES[name], random), random.choice(OPTIONS)
        path.write_bytes(content)
        with only_clean_errors((content, options)):
            recording = read_recording(path.parts[0], **options)
            time_s = recording.table["time_s"]
            assert np.isfinite(time_s).all()
            assert time_s.is_monotonic_increasing
            recording.to_csv("out.csv")
            for column in recording.file_columns[:5]:
                with suppress(InputError):
                    assert not np.isinf(recording.signal(column)).any()
