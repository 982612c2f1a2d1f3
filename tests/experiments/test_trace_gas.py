import pytest

from benchtwin import InputError, InstrumentError, LaserSpectrometer, run_experiment


def read_once(**settings):
    readings = []

    def experiment(run):
        run.bench.ammonia.set_flow(sccm=100)
        run.wait(1200)
        try:
            readings.append(LaserSpectrometer(run.bench).read())
        except InstrumentError as error:
            readings.append(str(error))

    run_experiment(experiment, bench="trace-gas", settings={"twin.laser.scatter": 0} | settings)
    return readings[0]


def test_the_bundled_experiment_scatters_as_the_paper_and_finds_the_truth():
    run = run_experiment("trace-gas", seed=3, settings={"hours": 2})

    assert run.readings["gas"]["NH3_ppm"][:120].std() == pytest.approx(0.12, rel=0.2)
    for name, truth in (("NH3", 6), ("CO2", 8000)):
        result = run.results[name]
        assert result.truth == pytest.approx(truth)
        assert abs(result.value - truth) < 3 * result.sd < 0.05 * truth


def test_the_scatter_grows_with_the_concentration():
    run = run_experiment("trace-gas", settings={"hours": 1, "nh3_ppm": 40})

    assert run.readings["gas"]["NH3_ppm"][70:].std() == pytest.approx(0.02 * 40, rel=0.3)


@pytest.mark.parametrize("span_per_cm", [0.3, -0.4])
def test_uses_the_measured_pressure_and_temperature(span_per_cm):
    cell = {"twin.laser.pressure_torr": 70, "twin.laser.temperature_c": 25}
    reading = read_once(**cell, **{"wiring.laser.span_per_cm": span_per_cm})

    assert reading["NH3_ppm"] == pytest.approx(100, abs=0.6)
    assert reading["pressure_torr"] == pytest.approx(70, abs=2)


@pytest.mark.parametrize("offset_v", [-0.05, 3.0])
def test_a_clipped_scan_gives_no_reading(offset_v):
    assert "clipped" in read_once(**{"twin.instruments.scope.offset_v": offset_v})


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("wiring.laser.span_per_cm", 0.1, "must include the lines"),
        ("wiring.laser.temperature_channel", 101, "must differ"),
        ("twin.laser.cylinders.amonia", {"nh3_ppm": 1}, "Did you mean 'ammonia'"),
    ],
)
def test_explains_a_wrong_bench_file(key, value, message):
    with pytest.raises(InputError, match=message):
        read_once(**{key: value})
