import numpy as np
import pandas as pd
import pytest

from benchtwin import (
    InputError,
    MeterChannels,
    MoxArray,
    MoxCalibration,
    MoxEstimator,
    ReferenceDetector,
    calibrate_mox,
    load_calibration,
    run_experiment,
)

STILL_AIR = {f"twin.plume.{key}": 0 for key in ("spread", "meander", "whiffs")}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    settings = {"step_s": 20, "clean_s": 30, "twin.plume.sensors.tgs2620.breaks_at_s": 350}
    return run_experiment("plume", settings=settings, out=tmp_path_factory.mktemp("plume"))


def test_the_array_follows_the_true_whiffs_though_a_sensor_breaks(run):
    estimate = run.estimates["ethanol"]
    truth = np.interp(estimate["time_s"], run.truth["time_s"], run.truth["ethanol_ppm"])
    error = estimate["concentration"] - truth
    assert np.sqrt(np.mean(error**2)) < 0.35 * truth.std()
    assert estimate["sensors"].iloc[[0, -1]].tolist() == [8, 7]
    assert run.results["rms_error_against_pid"].value == pytest.approx(
        np.sqrt(np.mean(error**2)), rel=0.15
    )
    assert 90 < run.results["coverage_of_pid"].value < 99


def test_each_release_is_an_exposure_in_a_plume_that_often_misses(run):
    released_ppm = [each.delivered["ethanol"].value for each in run.exposures]
    assert released_ppm[-7:] == [120, 35, 200, 90, 170, 60, 145]
    ppm = run.truth.query(f"{run.exposures[-7].start_s + 10} < time_s < {run.exposures[-1].end_s}")
    assert np.mean(ppm["ethanol_ppm"] < ppm["ethanol_ppm"].mean() / 10) > 0.15


def test_the_saved_calibration_gives_the_same_estimates(run):
    estimator = MoxEstimator(load_calibration(run.folder / "mox.toml", MoxCalibration))
    online = run.estimates["ethanol"]
    readings = run.readings["array"].tail(len(online))
    offline = estimator.update_all(readings["time_s"], readings[list(estimator.inputs)])
    assert offline["concentration"] == pytest.approx(online["concentration"].to_numpy())


def with_a_hygrometer(run):
    array = run.sample(MoxArray(run.bench, ["tgs2611"]), every=1)
    pid = run.sample(ReferenceDetector(run.bench), every=1)
    air = run.sample(MeterChannels(run.bench, "scanner", ["humidity"]), every=5)
    for ppm in (200, 50, 120):
        with run.exposure(ethanol_ppm=ppm):
            run.wait(40)
        run.wait(40)
    table = pd.concat(map(run.readings, (array, pid, air)))
    columns = {"reference": "reference_ppm", "humidity": "humidity_percent"}
    calibration = calibrate_mox(table, signals=array.signals, **columns)
    estimator = run.estimate(MoxEstimator(calibration), on=[array, air], name="ethanol")
    run.bench.gas.set_flow(sccm=500)
    run.bench.air.set_flow(sccm=500)
    run.wait(40)
    assert estimator.remarks() == []


def test_a_script_takes_the_humidity_from_a_slower_stream():
    hygrometer = {
        "transducer": "hygrometer",
        "instrument": "scanner",
        "channel": 1010,
        "per_volt": 20,
    }
    settings = STILL_AIR | {"wiring.sensors.humidity": hygrometer}
    run = run_experiment(with_a_hygrometer, bench="plume", settings=settings)
    assert run.results["ethanol"].value == pytest.approx(100, rel=0.15)


def blend_a_quarter(run):
    run.sample(MoxArray(run.bench, ["tgs2611"]), every=1)
    run.sample(ReferenceDetector(run.bench), every=1)
    run.bench.gas.set_flow(sccm=250)
    run.bench.air.set_flow(sccm=750)
    run.wait(60)


def test_the_blend_reaches_both_kinds_of_sensor_after_ten_seconds():
    run = run_experiment(blend_a_quarter, bench="plume", settings=STILL_AIR)
    ppm, ohms = run.readings["reference"]["reference_ppm"], run.readings["array"]["tgs2611_ohms"]
    assert ppm[:9].to_numpy() == pytest.approx(0, abs=0.2)
    assert ppm[12:].to_numpy() == pytest.approx(50, rel=0.02)
    assert ohms.iloc[0] / ohms.iloc[-1] == pytest.approx((1 + 50 / 15) ** 0.42, rel=0.04)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"wiring.plume.sensors.tgs2602": 1001}, "share a channel"),
        ({"wiring.plume.sensors.tgs2602": 1009}, "1009 is in use"),
        ({"twin.plume.sensors.tgs26022.rise_s": 1}, "Did you mean 'tgs2602'"),
    ],
)
def test_a_miswired_bench_is_refused(settings, complaint):
    with pytest.raises(InputError, match=complaint):
        run_experiment(blend_a_quarter, bench="plume", settings=settings)
