"""PyMeasure's and QCoDeS's own drivers, named in a bench file."""

import json

import numpy as np
import pytest
from pymeasure.instruments import Instrument

from benchtwin import InputError, InstrumentError, replay_run, run_experiment
from benchtwin.bench.bench_file import BenchFile
from benchtwin.instruments import FlowController, Scanner
from benchtwin.instruments.library_values import from_plain, to_plain
from support.racks import on_twin, serving

KEITHLEY = {
    "driver": "pymeasure.instruments.keithley:Keithley2000",
    "address": "GPIB0::16::INSTR",
    "setup": {"mode": "resistance", "resistance_range": 1e4},
    "safe": {"beep_state": "disabled", "local": []},
    "reads": ["resistance"],
}
EMULATED = KEITHLEY | {"model": "Keithley 2000"}
SOURCE = {
    "driver": "qcodes.instrument_drivers.Keithley:Keithley2400",
    "address": "GPIB0::24::INSTR",
    "safe": {"output": False},
    "reads": ["curr"],
}


def connected(table, **twin_table):
    document = {"instruments": {"it": table}, "twin": {"instruments": {"it": twin_table}}}
    rack, twin = on_twin(document)
    return rack.bench.it, rack, twin


class Controller(Instrument):
    setpoint = Instrument.control("S?", "S %g", "In slpm.")
    flow = Instrument.measurement("F?", "In slpm.")


class Ohmmeter:
    name, signals, channels = "film", ("ohms",), {"ohms": "Ω"}

    def __init__(self, bench):
        self.read = lambda: {"ohms": bench.meter.resistance}


def experiment(run):
    run.bench.meter.resistance_nplc = 0.1
    run.sample(Ohmmeter(run.bench), every=0.5)
    run.wait(1.2)
    run.result("nplc", run.bench.meter.resistance_nplc)


@pytest.mark.parametrize("sockets_only", [False, True])
@pytest.mark.parametrize(("table", "terminal"), [(EMULATED, 0), (KEITHLEY, "resistance")])
def test_pymeasures_keithley_takes_readings_in_a_run_on_the_served_twin(
    tmp_path, table, terminal, sockets_only
):
    document = {"instruments": {"meter": table}}
    with serving(document, tmp_path, sockets_only=sockets_only) as (served, bench):
        served._twin.world.terminals["meter"].inputs[terminal] = lambda: 4700.0
        run = run_experiment(experiment, bench=bench, hardware=True, out=tmp_path / "run")
    ohms = run.readings["film"].ohms
    assert len(ohms) > 0
    np.testing.assert_allclose(ohms, 4700, rtol=1e-4)
    assert replay_run(run, experiment)["nplc"].value == run.results["nplc"].value == 0.1


def test_on_an_emulator_the_driver_is_set_up_read_through_faults_and_made_safe():
    meter, rack, twin = connected(EMULATED)
    assert "MODEL 2000" in rack.identities["it"]
    twin.world.terminals["it"].inputs[0] = lambda: 4700.0
    for kind in ("no_reply", "late_reply", "dropped_link", "power_cycle"):
        twin.inject(kind)
        assert meter.scan({"resistance": "ohms"}) == pytest.approx({"resistance": 4700}, rel=1e-4)
    meter.measure_resistance(max_resistance=100)
    assert "overload" in meter.scan({"resistance": "ohms"})["resistance"].reason
    assert meter.beep_state == "enabled"
    assert rack.make_safe() == {}
    assert twin.emulators["it"]._beeps is False


def test_a_scripts_own_call_is_not_repeated_and_the_next_one_finds_the_set_up():
    meter, _, twin = connected(EMULATED)
    twin.inject("power_cycle", duration_s=0.1)
    with pytest.raises(InstrumentError, match="VI_ERROR_TMO"):
        meter.mode  # noqa: B018
    assert meter.mode == "resistance"


@pytest.mark.parametrize("table", [KEITHLEY, EMULATED])
def test_a_misspelt_name_is_refused_and_not_added_to_the_driver(table):
    meter, *_ = connected(table)
    with pytest.raises(InputError, match="Did you mean 'voltage_range'"):
        meter.voltage_rnge = 1
    with pytest.raises(InputError, match="Did you mean 'local'"):
        connected(table | {"safe": {"locale": []}})


def test_a_value_that_the_driver_refuses_is_bad_input():
    with pytest.raises(InputError, match=r"mode: ValueError.*ohms"):
        connected(EMULATED)[0].mode = "ohms"


@pytest.mark.filterwarnings("ignore:Parameter trace")
def test_qcodes_parameters_methods_and_arrays_pass_through():
    analyzer = {"model": "HP 8753ES", "driver": "qcodes.instrument_drivers.HP:HP8753D"}
    keys = {"address": "GPIB0::16::INSTR", "setup": {"trace_points": 11}}
    vna, rack, twin = connected(analyzer | keys | {"safe": {"output_power": -70}})
    twin.world.terminals["it"].inputs["S21"] = lambda hz: np.full(len(hz), 0.1)
    vna.s_parameter("S21")
    vna.start_freq.set(1e6)
    vna.trace.prepare_trace()
    assert (vna.start_freq(), vna.trace.unit) == (1e6, "dB")
    np.testing.assert_allclose(vna.trace.get(), np.full(11, -20), atol=0.05)
    with pytest.raises(InputError, match="Call it with the value"):
        vna.start_freq = 2e6
    rack.make_safe()
    assert twin.world.terminals["it"].output == -70


def test_a_channels_properties_are_reached_by_name_or_by_index():
    analyzer = {"model": "E5061B", "driver": "pymeasure.instruments.agilent:AgilentE5062A"}
    keys = {"address": "GPIB0::17::INSTR", "safe": {"ch_1": {"power": -5}}}
    vna, rack, twin = connected(analyzer | keys)
    vna.ch_2.scan_points = 11
    assert vna.channels[2].frequencies.shape == (11,)
    assert rack.make_safe() == {}
    assert twin.world.terminals["it"].output == -5


def test_a_stand_in_senses_what_it_reads_and_keeps_what_it_is_told():
    source, rack, twin = connected(SOURCE, values={"volt": 0.0})
    assert isinstance(rack.drivers["it"], Scanner)
    twin.world.terminals["it"].inputs["curr"] = lambda: 1e-3
    assert (source.volt(), source.curr(), source.curr.get()) == (0, 1e-3, 1e-3)
    source.volt(2.5)
    assert source.volt.get() == 2.5
    assert source.scan({"curr": ""}) == {"curr": 1e-3}
    with pytest.raises(InputError, match=r"no value.*\[twin.instruments.it\]"):
        connected(KEITHLEY)[0].voltage  # noqa: B018


def test_a_flow_controller_drives_the_twin_within_the_benchs_limits():
    flow = {"setpoint": "setpoint", "measured": "flow", "sccm_per_unit": 1000}
    table = {"driver": f"{__file__}:Controller", "address": "ASRL1::INSTR", "flow": flow}
    table["safe"] = {"setpoint": 0}
    rack, twin = on_twin({"instruments": {"air": table}, "limits": {"max_sccm": 600}})
    assert isinstance(rack.drivers["air"], FlowController)
    rack.bench.air.set_flow(sccm=500)
    assert rack.bench.air.setpoint == 0.5
    assert rack.bench.air.flow_sccm() == twin.world.terminals["air"].output == 500
    with pytest.raises(InputError, match="max_sccm"):
        rack.bench.air.set_flow(sccm=700)
    rack.make_safe()
    assert twin.world.terminals["air"].output == 0


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({k: v for k, v in KEITHLEY.items() if k != "safe"}, "say what makes it safe"),
        (KEITHLEY | {"baud_rate": 19200}, "Use `options`"),
        (KEITHLEY | {"driver": "pathlib:Path"}, "PyMeasure's Instrument"),
    ],
)
def test_a_table_that_cannot_work_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        BenchFile.parse({"instruments": {"it": table}})


def test_values_come_back_as_they_were():
    value = {1: (2.5, None), "b": [b"\xff\n", 1j, True], "c": np.array([[1 + 2j]], "c8")}
    assert repr(from_plain(json.loads(json.dumps(to_plain(value))))) == repr(value)
