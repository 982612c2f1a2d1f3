"""The emulators against the protocol's facts, with none of our drivers involved."""

import numpy as np
import pytest
from pyvisa import VisaIOError

from benchtwin.simulator.emulators.agilent3499a import Agilent3499AEmulator
from benchtwin.simulator.emulators.hp8753es import HP8753ESEmulator
from benchtwin.simulator.emulators.reglo_digital import RegloDigitalEmulator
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
