"""PyMeasure's and QCoDeS's drivers, unmodified, on the emulators."""

import os
from contextlib import ExitStack, closing, contextmanager

import numpy as np
import pytest
from pymeasure.instruments.agilent import AgilentE5062A
from pymeasure.instruments.hp import HP8753E
from pymeasure.instruments.keithley import Keithley2000, Keithley2700
from pymeasure.instruments.keysight import KeysightDSOX1102G
from qcodes.instrument_drivers.HP.HP_8753D import HP8753D
from qcodes.instrument_drivers.Keysight.keysight_34980a import Keysight34980A

from support.racks import bench_of, serving

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:Parameter trace")

DELAY_S = 2e-9


def cable(frequency_hz):
    """6 dB of loss, and a delay."""
    return 0.5 * np.exp(-2j * np.pi * frequency_hz * DELAY_S)


@pytest.fixture
def serve(tmp_path):
    """Gives an instrument's VXI-11 address, with these inputs at its terminals."""
    with ExitStack() as stack:

        def address_of(name, inputs, **options):
            options = options or {"vxi11": True}
            served, _ = stack.enter_context(serving(bench_of(name), tmp_path, **options))
            served._twin.world.terminals[name].inputs |= inputs
            return served.addresses[name][0]

        yield address_of


@contextmanager
def pymeasure(driver, address, **options):
    instrument = driver(address, visa_library="@py", **options)
    with closing(instrument.adapter):
        instrument.adapter.connection.timeout = 60_000
        yield instrument


def test_qcodes_reads_a_trace_of_the_8753_in_each_format(serve):
    address = serve("old_analyzer", {"S21": cable})
    with closing(HP8753D("vna", address, visalib="@py", timeout=60)) as vna:
        vna.reset()
        vna.s_parameter("S21")
        vna.start_freq(10e6)
        vna.stop_freq(110e6)
        vna.trace_points(11)
        vna.sweep_time(0.1)
        vna.run_N_times(2)
        degrees = -360 * np.linspace(10e6, 110e6, 11) * DELAY_S
        expected = {"Log mag": (-6.02, 0.05), "Phase": (degrees, 0.3), "Lin mag": (0.5, 0.003)}
        for name, (values, tolerance) in (expected | {"Delay": (DELAY_S, 1e-10)}).items():
            vna.display_format(name)
            vna.trace.prepare_trace()
            np.testing.assert_allclose(vna.trace(), np.broadcast_to(values, 11), atol=tolerance)
        assert (vna.trace.label, vna.display_scale()) == ("S21", 10)
        assert vna.ask("OUTPERRO").startswith("0,")


def test_qcodes_finds_the_modules_of_the_34980a_and_hears_of_an_error(serve):
    with closing(Keysight34980A("unit", serve("scanner", {}), visalib="@py", timeout=60)) as unit:
        models = {slot: info["model"] for slot, info in unit.system_slots_info.items()}
        assert models == {1: "34921A", 2: "34941A"}
        unit.write("ROUT:CLOS (@1003,2102)")
        unit.disconnect_all()
        assert unit.ask("ROUT:CLOS? (@1003,2102)") == "0,1"
        with pytest.warns(UserWarning, match="STB was: 32"):
            unit.write("NONSENSE")
        assert unit.get_error().startswith("-113")


@pytest.mark.skipif(os.name != "posix", reason="its driver counts a serial port's bytes")
def test_pymeasure_sets_up_the_8753_and_reads_a_trace(serve):
    address = serve("old_analyzer", {"S12": cable}, vxi11=False)
    with pymeasure(HP8753E, address, read_termination="\n") as vna:
        settings = {"measuring_parameter": "S12", "start_frequency": 1e7, "stop_frequency": 2e8}
        settings |= {"scan_points": 21, "IFBW": 1000, "power": -5, "sweep_time": 0.1}
        settings |= {"averaging_enabled": True, "averages": 2, "correction_enabled": False}
        set_and_read_back(vna, settings)
        vna.scan()
        np.testing.assert_allclose(vna.data_complex, cable(vna.frequencies), atol=0.003)
        assert (vna.model, vna.sn, vna.trigger_hold) == ("8753ES", "US00000000", True)
        vna.shutdown()
        assert not vna.output_enabled
        assert vna.ask("OUTPERRO").startswith("0,")


def test_pymeasure_sweeps_two_channels_of_the_e5061b(serve):
    with pymeasure(AgilentE5062A, serve("new_analyzer", {"S21": cable})) as vna:
        vna.reset()
        set_and_read_back(vna, {"display_layout": "D12", "trigger_source": "BUS"})
        for channel, spacing in ((vna.ch_1, "LIN"), (vna.ch_2, "LOG")):
            settings = {"start_frequency": 1e7, "stop_frequency": 1e8, "scan_points": 11}
            settings |= {"sweep_type": spacing, "IF_bandwidth": 1000, "attenuation": 10}
            settings |= {"power": -12, "averaging_enabled": True, "averages": 4}
            settings |= {"visible_traces": 2, "sweep_time_auto_enabled": False, "sweep_time": 0.1}
            set_and_read_back(channel, settings)
            channel.traces[2].parameter = "S21"
            channel.traces[2].activate()
            channel.trigger_initiate()
        vna.trigger_single()
        vna.wait_for_complete()
        np.testing.assert_allclose(vna.ch_1.data[0], -6.02, atol=0.05)
        vna.ch_2.trace_format = "POL"
        real, imaginary = vna.ch_2.data
        np.testing.assert_allclose(vna.ch_2.frequencies, np.geomspace(1e7, 1e8, 11))
        np.testing.assert_allclose(real + 1j * imaginary, cable(vna.ch_2.frequencies), atol=0.003)
        assert vna.pop_err() == (0, "No error")


def test_pymeasure_sets_up_the_scope_and_downloads_a_sine(serve):
    address = serve("scope", {2: lambda fractions, averages: 1 + np.sin(2 * np.pi * fractions)})
    with pymeasure(KeysightDSOX1102G, address) as scope:
        scope.autoscale()
        assert scope.ch2.offset == pytest.approx(1)
        scope.ch2.setup(coupling="dc", display=True, probe_attenuation=10, scale=0.5, offset=1)
        scope.timebase_setup(mode="main", offset=0, scale=2e-4)
        assert scope.timebase == {"MODE": "MAIN", "REF": "CENT", "MAIN:RANG": 2e-3, "POS": 0}
        assert scope.ch2.current_configuration.items() >= {"CHAN": 2, "RANG": 4, "PROB": 10}.items()
        set_and_read_back(scope, {"acquisition_type": "average", "acquisition_mode": "realtime"})
        scope.digitize("channel2")
        volts, preamble = scope.download_data("channel2", points=250)
        time_s = preamble["xorigin"] + preamble["xincrement"] * np.arange(preamble["points"])
        assert (time_s[0], len(time_s)) == (-1e-3, 250)
        np.testing.assert_allclose(volts, 1 + np.sin(2 * np.pi * 1e3 * time_s), atol=0.01)
        scope.single()
        assert len(scope.download_data("channel1")[0]) == 250
        assert scope.check_errors() == []


def test_pymeasure_sets_up_the_keithley_2000(serve):
    with pymeasure(Keithley2000, serve("dmm", {0: lambda: 0.75}), read_termination="\n") as meter:
        meter.reset()
        meter.measure_voltage(max_voltage=1)
        set_and_read_back(meter, {"mode": "voltage", "voltage_nplc": 0.5, "voltage_digits": 6})
        meter.enable_filter(count=3)
        assert meter.voltage == pytest.approx(0.75, abs=1e-4)
        meter.voltage_reference = 0.5
        meter.enable_reference()
        meter.auto_range()
        assert meter.voltage == pytest.approx(0.25, abs=1e-4)
        assert meter.check_errors() == []


def test_pymeasure_finds_the_cards_of_the_keithley_2700(serve):
    with pymeasure(Keithley2700, serve("card_dmm", {}), read_termination="\n") as meter:
        meter.reset()
        meter.open_all_channels()
        assert meter.cards == {1: "7700", 2: "7700"}
        assert meter.check_errors() == []


def set_and_read_back(part, settings):
    for name, value in settings.items():
        setattr(part, name, value)
    assert {name: getattr(part, name) for name in settings} == settings
