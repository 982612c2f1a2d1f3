from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from benchtwin import InputError, InstrumentError
from benchtwin.instruments.drivers.pid import Pid
from support.dialogue import dialogue
from support.racks import bench_of, on_twin


@contextmanager
def pid(**settings):
    """Its scanner reads whatever is put into `volts`."""
    with dialogue(Pid, channel=101, zero_v=0.1, volts_per_ppm=0.05, **settings) as driver:
        driver.scanner = SimpleNamespace(scan=lambda channels: {101: driver.volts})
        driver.prepare()
        yield driver


@pytest.mark.parametrize(
    ("settings", "ppm"),
    [
        ({}, 10),
        ({"gas": "m-xylene"}, 4.3),
        ({"gas": "ethanol", "correction_factors": {"ethanol": 11}}, 110),
        ({"gas": {"benzene": 0.5, "n-hexane": 0.5}}, 10 / (0.5 / 0.5 + 0.5 / 3.3)),
    ],
)
def test_the_isobutylene_reading_is_multiplied_by_the_factor(settings, ppm):
    with pid(**settings) as detector:
        detector.volts = 0.6
        assert detector.read_ppm() == pytest.approx(ppm)


@pytest.mark.parametrize(("volts", "reason"), [(2.8, "saturated"), (0.035, "lamp"), (0, "cable")])
def test_an_output_at_either_end_is_missing(volts, reason):
    with pid() as detector:
        detector.volts = volts
        assert reason in detector.read_ppm().reason
        with pytest.raises(InstrumentError, match=reason):
            detector.calibrate_zero()


@pytest.mark.parametrize(("volts", "keys"), [(0.06, {}), (0.042, {"lamp_out_v": False})])
def test_a_low_output_is_no_dead_lamp_unless_it_is_the_sensors_signal(volts, keys):
    with pid(**keys) as detector:
        detector.volts = volts
        assert detector.read_ppm() == pytest.approx((volts - 0.1) / 0.05)


def test_a_dead_lamp_that_is_not_signalled_reads_as_clean_air():
    rack, twin = on_twin(bench_of("scanner", "pid", pid={"lamp_out_v": False}))
    twin.world.terminals["pid"].inputs["ppm"] = lambda: {"isobutylene": 10}
    twin.inject("lamp_out")
    assert rack.bench.pid.read_ppm() == pytest.approx(0, abs=0.02)


def test_zero_and_span_replace_the_bench_files_figures():
    with pid(gas="acetone") as detector:
        detector.volts = 0.2
        detector.calibrate_zero()
        with pytest.raises(InstrumentError, match="no span gas"):
            detector.calibrate_span(ppm=20)
        detector.volts = 1.2
        detector.calibrate_span(ppm=20)
        detector.volts = 0.7
        assert detector.read_ppm() == pytest.approx(10)


def test_a_gas_without_a_factor_is_refused():
    with pytest.raises(InputError, match=r"Did you mean 'ethanol'.*correction_factors"):
        Pid.Settings.parse({"channel": 101, "gas": "etanol"})
