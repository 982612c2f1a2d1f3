import pytest

from benchtwin import InputError, InstrumentError
from benchtwin.instruments.drivers.keithley import Keithley2000, Keithley2700
from benchtwin.simulator.emulators.keithley import Keithley2700Emulator
from support.dialogue import dialogue
from support.racks import bench_of, on_twin
from support.wires import emulated

NO_ERROR = (b"SYST:ERR?\n", b'0,"No error"\n')
PREPARE = ((b"*CLS\n", b""), (b"*RST;:INIT:CONT OFF;:FORM:ELEM READ,UNIT\n", b""), NO_ERROR)
OWN_VOLTS = ((b":FUNC 'VOLT:DC';:VOLT:DC:NPLC 1\n", b""), NO_ERROR)


def test_channels_are_closed_in_turn_and_an_overload_has_no_unit():
    with dialogue(
        Keithley2700,
        (b"*IDN?\n", b"KEITHLEY INSTRUMENTS INC.,MODEL 2700,1150720,B09  /A02  \n"),
        *PREPARE,
        (b":FUNC 'FRES';:ROUT:CLOS (@103);:FRES:NPLC 1\n", b""),
        NO_ERROR,
        (b":READ?\n", b"+4.70000000E+03OHM4W\r\n"),
        (b":FUNC 'TEMP';:ROUT:CLOS (@101);:TEMP:TC:TYPE K\n", b""),
        NO_ERROR,
        (b":READ?\n", b"+2.15000000E+01C\n"),
        (b":FUNC 'FRES';:ROUT:CLOS (@103);:READ?\n", b"+9.9E37\n"),
        four_wire=True,
    ) as meter:
        assert "1150720" in meter.identify()
        meter.prepare()
        assert meter.scan({103: "ohms", 101: "celsius"}) == {103: 4700, 101: 21.5}
        assert meter.scan({103: "ohms"})[103].reason == "overload on channel 103"


def test_its_own_input_needs_no_card_and_one_exchange_for_a_reading():
    reading = (b":READ?\n", b"+1.23456789E-03VDC\n")
    with dialogue(Keithley2000, *PREPARE, *OWN_VOLTS, reading, reading) as meter:
        meter.prepare()
        assert [meter.scan({0: "volts"}) for _ in range(2)] == [{0: 1.23456789e-3}] * 2
        with pytest.raises(InputError, match="or 0, its own input"):
            meter.scan({101: "volts"})


@pytest.mark.parametrize(
    "reply", [b"+1.2E-03\n", b"+1.2E-03OHM\n", b"2E-03VDC\n", b"+1.2E-03VDC,+11.664SECS\n"]
)
def test_a_reading_that_is_cut_or_of_another_set_up_is_refused(reply):
    with dialogue(Keithley2000, *PREPARE, *OWN_VOLTS, (b":READ?\n", reply)) as meter:
        meter.prepare()
        with pytest.raises(InstrumentError, match="unreadable"):
            meter.scan({0: "volts"})


@pytest.mark.parametrize("kind", ["power_cycle", "garbled_reply", "late_reply"])
@pytest.mark.parametrize(("name", "channel"), [("dmm", 3), ("card_dmm", 205)])
def test_each_input_is_read_rightly_through_a_fault(name, channel, kind):
    rack, twin = on_twin(bench_of(name))
    twin.world.terminals[name].inputs |= {0: lambda: 1.5, channel: lambda: 4700.0}
    for _ in range(3):
        readings = rack.bench[name].scan({channel: "ohms", 0: "volts"})
        assert readings == pytest.approx({channel: 4700, 0: 1.5}, rel=1e-4)
        twin.inject(kind, name)
        twin.world.sleep_until(twin.world.now() + 60)


def test_the_emulator_scans_by_the_manuals_sequence():
    emulator, meter = emulated(Keithley2700Emulator)
    emulator.terminals.inputs |= {101: lambda: 0.5, 102: lambda: 330.0}
    for line in (
        *("SENS:FUNC 'VOLT',(@101)", "SENS:FUNC 'RES', (@102:103)", "SENS:RES:NPLC 3,(@102)"),
        *("TRAC:CLE", "INIT:CONT OFF", "TRIG:SOUR IMM", "TRIG:COUN 1", "SAMP:COUN 3"),
        *("ROUT:SCAN (@101:103)", "ROUT:SCAN:TSO IMM", "ROUT:SCAN:LSEL INT", "FORM:ELEM READ,CHAN"),
    ):
        meter.write(line)
    expected = [0.5, 101, 330, 102, 9.9e37, 103]
    assert meter.query_ascii_values("READ?") == pytest.approx(expected, rel=1e-4)
    assert int(meter.query("ROUT:SCAN:LSEL NONE;:SYST:ERR?").partition(",")[0]) == 0
