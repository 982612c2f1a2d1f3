"""Tables of standards, as people write them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchtwin import (
    CoatingCalibration,
    ConcentrationEstimator,
    InputError,
    calibrate_coating,
    calibrate_sensor,
    load_calibration,
    read_recording,
    save_calibration,
)
from benchtwin.recordings import standards
from benchtwin.recordings.signals import as_calibrated
from sensors_made import Sensor

HEADER = "file,signal,start_s,end_s,analyte,concentration,unit"


@pytest.fixture
def gathered(monkeypatch):
    """Gives the standards that a table describes, unfitted."""
    time_s = np.arange(100.0)
    for name, unit, size in (("a.csv", "ohm", 1), ("b.csv", "kOhm", 1e-3), ("c.csv", "V", 1)):
        columns = {f"R{n} ({unit})": size * (1000 * n + time_s) for n in (1, 2, 3)}
        pd.DataFrame({"time_s": time_s} | columns).to_csv(name, index=False)

    def stop(found, units):
        raise StopIteration(found, units)

    monkeypatch.setattr(standards, "fit_sensor", stop)

    def gather(*lines, header=HEADER, **options):
        Path("table.csv").write_text("\n".join([header, *lines]), encoding="utf-8")
        with pytest.raises(StopIteration) as stopped:
            calibrate_sensor("table.csv", **options)
        return stopped.value.args

    return gather


def at_start(standard):
    return {name: s.values[s.time_s == 0][0].tolist() for name, s in standard.signals.items()}


def test_exposures_of_one_file_follow_each_other_in_one_unit(gathered):
    found, units = gathered(
        "a.csv,R1,50,60,NO2,2,ppm", "b.csv,R1,10,20,NO2,500,ppb", "a.csv,R1,10,30,,0,"
    )
    assert units == {"NO2": "ppm"}
    assert [each.levels["NO2"] for each in found] == [0, 2, 0.5]
    assert [(each.rest_s, each.follows) for each in found] == [
        (np.inf, False),
        (20, True),
        (np.inf, False),
    ]
    assert at_start(found[2]) == {"R1": [pytest.approx(1010)]}


def test_rows_that_start_together_are_a_mixture_on_an_array(gathered):
    rows = [f"a.csv,{s},10,20,{held},ppm" for s in ("R1", "R2") for held in ("H2S,4", "SO2,9")]
    (found,), _ = gathered(*rows)
    assert found.levels == {"H2S": 4, "SO2": 9}
    assert at_start(found) == {"R1": [1010], "R2": [2010]}


def test_columns_of_different_levels_are_exposures_of_their_own(gathered):
    found, _ = gathered("a.csv,R1,10,20,IgG,1,nM", "a.csv,R2,10,20,IgG,2,nM", "a.csv,R3,10,20,,0,")
    assert [at_start(each)["signal"] for each in found] == [[1010], [2010], [3010]]


def test_devices_are_averaged_and_a_reference_goes_along(gathered):
    rows = [f"a.csv,{signal},10,20,NH3,5,ppm,Cu,R3,b.csv" for signal in ("R1", "R2")]
    (found,), _ = gathered(*rows, header=f"{HEADER},sensor,reference,reference_file")
    assert at_start(found) == {"Cu": [1510, pytest.approx(3010)]}


def test_an_analyte_may_be_typed_in_either_case(gathered):
    notes = []
    _, units = gathered("a.csv,R1,10,20,NO2,1,ppm", "a.csv,R1,50,60,No2,2,ppm", notify=notes.append)
    assert (units, notes) == ({"NO2": "ppm"}, ["No2 is taken to be NO2"])


def test_a_spreadsheets_title_headings_and_commas_are_read(gathered):
    header = "Monday's standards;;\nFile;Signal;Start (s);End (s);Analyte;Concentration;Unit;Note"
    (found,), units = gathered("a.csv;R1;10;20,5;IgG;0,25;µg/ml;fresh", header=header)
    assert (found.levels, found.duration_s, units) == ({"IgG": 0.25}, 10.5, {"IgG": "µg/ml"})


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["a.csv,R1,10,20,NO2,ten,ppm"], "line 2: concentration: 'ten' is not a number"),
        (["a.csv,R1,10,20,NO2,0,5,ppm"], "line 2: it has more cells than the header"),
        (["a.csv,R1,9:10,9:20,NO2,1,ppm"], "line 2: start_s: write 9:10 as seconds"),
        (["a.csv,R1,20,10,NO2,1,ppm"], "line 2: the exposure ends at 10 s"),
        (["a.csv,R1,10,20,NO2,-1,ppm"], "line 2: a concentration cannot be -1"),
        (["a.csv,R1,10,20,NO2,1,"], "line 2: its unit is empty"),
        (["z.csv,R1,10,20,NO2,1,ppm"], "line 2: z.csv"),
        (["a.csv,R9,10,20,NO2,1,ppm"], "line 2: a.csv: unknown column 'R9'"),
        (["a.csv,R1,10,20,NO2,1,ppm", "a.csv,R1,10,20,NO2,2,ppm"], "line 3: it gives 2 ppm"),
        (["a.csv,R1,10,20,NO2,1,ppm", "a.csv,R1,15,30,NO2,2,ppm"], "line 3: it begins before"),
        (["a.csv,R1,10,20,NO2,1,ppm", "b.csv,R1,10,20,NO2,2,nM"], "line 3: 2 nM cannot be"),
        (["a.csv,R1,10,20,NO2,1,ppm", "c.csv,R1,10,20,NO2,2,ppm"], "line 3: c.csv: 'R1' is in V"),
        ([], "lists no standards"),
    ],
)
def test_a_mistake_is_named_with_its_line(gathered, lines, cause):
    with pytest.raises(InputError, match=cause):
        gathered(*lines)


def test_a_recording_is_no_table(gathered):
    with pytest.raises(InputError, match=r"a\.csv: it has no column file"):
        calibrate_sensor("a.csv")


def test_an_unknowns_columns_are_matched_to_the_sensors(gathered):
    recording, array = read_recording("b.csv"), {"Cu": ("ohm", None), "Ni": ("ohm", None)}
    for signals in (["R1", "R3"], ["R3=Ni", "R1=Cu"], ["R1=Cu", "R3=Ni", "R3=Ni"]):
        table = as_calibrated(recording, array, signals).table
        assert table.iloc[0].to_dict() == pytest.approx({"time_s": 0, "Cu": 1000, "Ni": 3000})
    with pytest.raises(InputError, match="also needs Ni"):
        as_calibrated(recording, array, ["R1=Cu"])
    with pytest.raises(InputError, match=r"unknown column 'Cu'.*--signal COL"):
        as_calibrated(recording, array)
    with pytest.raises(InputError, match="had a reference subtracted"):
        as_calibrated(recording, {"Cu": ("ohm", "blank")}, ["R1"])


def test_a_reference_takes_out_what_both_channels_suffer():
    sensor, random = Sensor(noise=1, drift_per_s=0), np.random.default_rng(0)
    table = sensor.write_standards(Path(), [[500, 1000, 2000, 4000]], random)
    readings = pd.read_csv("series0.csv")
    readings["ref (Hz)"] = 300 * np.sin(readings["time_s"] / 100)
    readings["f (Hz)"] += readings["ref (Hz)"]
    readings.to_csv("series0.csv", index=False)
    estimator = ConcentrationEstimator(calibrate_sensor(table, reference="ref (Hz)"))
    time_s, signal, (start_s,) = sensor.record([1500], random)
    estimator.begin_exposure(start_s)
    found = estimator.update_all(
        time_s[:100], np.transpose([signal + time_s**1.1, time_s**1.1])[:100]
    )
    assert found["benzene"][-1] == pytest.approx(1500, rel=0.02)


def test_a_linear_sensor_is_a_coating_and_another_unit_is_not():
    sensor = replace(Sensor(), flush_tau_s=300)
    table = sensor.write_standards(Path(), [[1000, 2000, 4000, 8000]], np.random.default_rng(0))
    path = save_calibration(calibration := calibrate_sensor(table), "film.toml")
    assert load_calibration(path) == calibration
    (film,) = load_calibration(path, CoatingCalibration).coatings.values()
    found = (
        film["benzene"].sensitivity_hz_per_ppm,
        film["benzene"].tau_s,
        film["benzene"].desorption_tau_s,
    )
    assert found == pytest.approx((244, 120, 300), rel=0.05)

    sensor.write_standards(Path(), [[1000]], np.random.default_rng(0), column="R (ohm)")
    with pytest.raises(InputError, match=r"is in ohm.*calibrate sensor"):
        calibrate_coating(
            "series0.csv",
            analyte="a",
            concentration="1 ppm",
            exposures=[(900, 1440)],
            signals={"film": "R"},
        )
