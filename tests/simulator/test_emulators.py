"""The emulators against the protocol's facts, with none of our drivers involved."""

import numpy as np
import pytest
from pyvisa import VisaIOError

from benchtwin.simulator.emulators.agilent3499a import Agilent3499AEmulator
from benchtwin.simulator.emulators.agilent34970a import Agilent34970AEmulator
from benchtwin.simulator.emulators.agilent34980a import Agilent34980AEmulator
from benchtwin.simulator.emulators.alicat import AlicatEmulator
from benchtwin.simulator.emulators.e5061b import E5061BEmulator
from benchtwin.simulator.emulators.hp8753es import HP8753ESEmulator
from benchtwin.simulator.emulators.infiniivision import InfiniiVisionEmulator
from benchtwin.simulator.emulators.reglo_digital import RegloDigitalEmulator
from benchtwin.simulator.emulators.reglo_icc import RegloIccEmulator
from benchtwin.simulator.emulators.vici import ViciSelectorEmulator
from support.wires import emulated


@pytest.mark.parametrize(("form", "size"), [(2, 1612), (3, 3220), (4, 10050), (5, 1612)])
def test_8753_trace_sizes_are_the_manuals(form, size):
    emulator, analyzer = emulated(HP8753ESEmulator)
    analyzer.write(f"poin 201;FORM{form};OUTPDATA")
    emulator.world.sleep_until(1)
    assert len(emulator.wire.unread) == size


def test_8753_sweep_takes_its_time():
    emulator, analyzer = emulated(HP8753ESEmulator)
    with pytest.raises(VisaIOError):
        analyzer.query("IFBW 10 HZ;OPC?;SING;")
    analyzer.timeout = 60_000
    assert analyzer.read() == "1"
    assert emulator.world.now() > 201 / 10


def test_8753_keeps_one_reply_and_queues_errors():
    _, analyzer = emulated(HP8753ESEmulator)
    assert float(analyzer.query("CENT 103 MHZ;SPAN 2E5;STOP?;STAR?;")) == 102.9e6
    assert not analyzer.query("NONSENSE;OUTPERRO").startswith("0,")
    assert analyzer.query("OUTPERRO").startswith("0,")


@pytest.mark.parametrize(("bandwidth_hz", "degrees"), [(10, 0.006), (3000, 0.038)])
def test_8753_trace_noise_is_the_specified(bandwidth_hz, degrees):
    emulator, analyzer = emulated(HP8753ESEmulator)
    emulator.terminals.inputs["S21"] = np.ones_like
    analyzer.write(f"S21;POWE 5;POIN 1601;IFBW {bandwidth_hz};FORM3;OUTPDATA")
    trace = np.frombuffer(analyzer.read_bytes(4 + 1601 * 16)[4:], ">c16")
    assert np.angle(trace, deg=True).std() == pytest.approx(degrees, rel=0.06)


def test_3499_takes_long_and_short_headers_and_answers_in_the_order_asked():
    _, switch = emulated(Agilent3499AEmulator)
    assert switch.query("route:close (@100:101);OPEN (@101);:ROUT:CLOS? (@101,100)") == "0,1"


def test_3499_error_queue_overflows_at_ten_and_outlives_a_reset():
    _, switch = emulated(Agilent3499AEmulator)
    switch.write(";".join(["NO"] * 12 + ["*RST"]))
    errors = [switch.query("SYST:ERR?") for _ in range(11)]
    assert errors == ['-113,"Undefined header"'] * 9 + ['-350,"Queue overflow"', '+0,"No error"']


def test_reglo_has_two_framings_and_ignores_other_addresses():
    emulator, pump = emulated(RegloDigitalEmulator, "\r", tubing_mm=1.52)
    pump.write_raw(b"1f0122-1\r2H\r1E\r1H\r1E\r1?\r")
    emulator.world.sleep_until(1)
    assert emulator.wire.unread == b"1220E-2\r\n-*+#"
    assert emulator.terminals.output == pytest.approx(12.2)


def test_vici_moves_take_time():
    emulator, valve = emulated(ViciSelectorEmulator, "\r")
    valve.write("GO07")
    assert valve.query("CP") == "Position is  = 1"
    emulator.world.sleep_until(1)
    valve.write("LG0")
    assert valve.query("CP") == "CP07"


def test_icc_flow_digits_mean_a_thousandth_and_its_channels_are_independent():
    emulator, pump = emulated(RegloIccEmulator, "\r", channel=2)
    pump.write_raw(b"1~1\r2f1300-3\r2H\r1E\r2E\r2xD\r3f9000+1\r3H\r")
    emulator.world.sleep_until(1)
    assert emulator.wire.unread == b"*1300E-3\r\n*-+J\r\n9000E+1\r\n-"
    assert emulator.terminals.output == pytest.approx(0.0013)


def test_an_overloaded_reglo_refuses_all_until_it_is_cleared():
    emulator, pump = emulated(RegloDigitalEmulator, "\r")
    emulator.overload()
    pump.write_raw(b"1I\r1#\r1-\r1I\r")
    emulator.world.sleep_until(1)
    assert emulator.wire.unread == b"##**"


def test_e5061b_format_outlives_a_preset_and_a_trigger_needs_arming():
    _, analyzer = emulated(E5061BEmulator)
    analyzer.write(":FORM:DATA REAL32;BORD SWAP;*RST;:SENSe1:FREQuency:STARt 1E6;STOP 9E9")
    assert analyzer.query_binary_values(":SENS1:SWE:POIN 1;:SENS1:FREQ:DATA?") == [1e6, 3e9]
    assert analyzer.query(":TRIG:SOUR BUS;SING;:SYST:ERR?").startswith("-211")
    assert analyzer.query(":INIT1;:TRIG:SING;*OPC?;:SYST:ERR?") == '1;+0,"No error"'


def test_34970a_scans_in_ascending_order_and_conf_replaces_the_list():
    emulator, scanner = emulated(Agilent34970AEmulator)
    assert scanner.query("ROUT:SCAN (@103,101,102,101);SCAN?") == "#214(@101,102,103)"
    emulator.terminals.inputs |= {104: lambda: 119.0, 105: lambda: 121.0}
    scanner.write("FORM:READ:CHAN ON;:CONF:RES 100,(@105,104)")
    assert scanner.query_ascii_values("READ?") == pytest.approx([119, 9.9e37], rel=1e-4)
    assert scanner.query("ROUT:SCAN (@);SCAN?") == "#13(@)"


def test_34980a_rf_bank_releases_its_last_channel_and_refuses_to_open():
    _, switch = emulated(Agilent34980AEmulator)
    switch.write("ROUT:CLOS (@2103,2202);CLOS (@2104);OPEN (@2202)")
    assert switch.query("ROUT:CLOS? (@2103,2104,2202)") == "0,1,1"
    assert not switch.query("SYST:ERR?").startswith("+0")


def test_alicat_counts_are_of_full_scale_and_a_hold_shuts_the_valve():
    emulator, controller = emulated(AlicatEmulator, "\r")
    controller.write("BS1")
    controller.write("Anonsense")
    assert controller.query("a32000").split()[5:] == ["0500.0", "N2"]
    assert emulator.terminals.output == 500
    controller.query("AHC")
    assert emulator.terminals.output == 0


def test_infiniivision_averages_take_time_and_give_no_points_in_raw_mode():
    emulator, scope = emulated(InfiniiVisionEmulator)
    emulator.terminals.inputs[1] = lambda fractions, averages: fractions
    scope.write(":ACQ:TYPE AVER;COUN 1024;:WAV:FORM WORD;UNS 0;BYT MSBF;POIN 100;:DIG CHAN1")
    *_, increment, origin, reference = scope.query_ascii_values(":WAV:PRE?")
    assert emulator.world.now() > 1.024
    codes = np.array(scope.query_binary_values(":WAV:DATA?", "h", is_big_endian=True))
    volts = (codes - reference) * increment + origin
    np.testing.assert_allclose(volts, np.arange(100) / 100, atol=0.002)
    assert scope.query(":WAV:POIN:MODE RAW;:WAV:DATA?") == "#800000000"
