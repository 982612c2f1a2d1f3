import base64
import re
import struct
from pathlib import Path

import pytest

from benchtwin import InputError, read_recording


def step(times_s, details=""):
    packed = base64.b64encode(struct.pack(f"<{len(times_s)}f", *times_s)).decode()
    arrays = (f'<Assay{a}Data Points="{len(times_s)}">{packed}</Assay{a}Data>' for a in "XY")
    return f"<Step>{details}{''.join(arrays)}</Step>"


def read(steps, **options):
    Path("a.frd").write_text(f"<ExperimentResults>{steps}</ExperimentResults>")
    return read_recording("a.frd", **options)


@pytest.mark.parametrize(
    ("mass", "molar", "delivered"),
    [(3, -1, {"IgG": (3, "ug/ml")}), (3, 20, {"IgG": (20, "nM")}), (0, -1, {}), (-1, -1, None)],
)
def test_an_association_is_an_exposure(mass, molar, delivered):
    details = (
        f"<CommonData><SampleID>IgG</SampleID><Concentration>{mass}</Concentration>"
        f"<ConcentrationUnits>ug/ml</ConcentrationUnits><MolarConcentration>{molar}"
        "</MolarConcentration><MolarConcUnits>nM</MolarConcUnits></CommonData>"
        "<StepType>ASSOC</StepType><ActualTime>2</ActualTime>"
    )
    steps = step([0, 1]) + step([2, 3], details) + step([4, 5])
    (exposure,) = read(steps).exposures
    assert (exposure.start_s, exposure.end_s, exposure.delivered) == (2, 4, delivered)
    assert not read(steps, end_s=1).exposures


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ("<Step>", "cut short"),
        ("", "without readings"),
        (step([0, 1]).replace('"2"', '"3"'), "2 of its 3"),
    ],
)
def test_damage_is_named(steps, message):
    with pytest.raises(InputError, match=message):
        read(steps)


@pytest.mark.parametrize(("sensor", "level"), [(1, 130), (3, 29.9), (5, 5.6), (7, 1), (8, 0)])
def test_measured_files_equal_their_bytes(data, sensor, level):
    path = data / "bli-octet" / f"230309_00{sensor}.frd"
    recording = read_recording(path)
    for axis, column in (("X", "time_s"), ("Y", "response_nm")):
        texts = re.findall(rf"<Assay{axis}Data[^>]*>([^<]*)", path.read_text("utf-8"))
        packed = b"".join(map(base64.b64decode, texts))
        assert recording.table[column].tolist() == [v for (v,) in struct.iter_unpack("<f", packed)]
    starts_s = [477, 1524, 2701, 3838, 4975, 6242, 7259, 8276, 9423]
    assert [round(each.start_s) for each in recording.exposures] == starts_s
    for each in recording.exposures:
        assert each.end_s - each.start_s == pytest.approx(300, abs=0.01)
        assert sum(amount.to("ug/ml") for amount in each.delivered.values()) == level
