import struct

import pytest

from benchtwin import InstrumentError
from benchtwin.instruments.drivers.e5061b import E5061B
from support.dialogue import dialogue

NO_ERROR = (b"SYST:ERR?\n", b'0,"No error"\n')
SWEEP = {"center_hz": 103e6, "span_hz": 2e5, "points": 2, "if_bandwidth_hz": 50, "power_dbm": -5}
SET_UP = (
    (b"*CLS\n", b""),
    (b":SYST:PRES;:OUTP 0;*OPC?\n", b"+1\n"),
    (b":CALC1:PAR1:DEF S21;SEL;:TRIG:SOUR BUS;:INIT1:CONT ON;:FORM:DATA REAL;BORD SWAP\n", b""),
    NO_ERROR,
    (
        b":SENS1:FREQ:STAR 102900000;:SENS1:FREQ:STOP 103100000;:SENS1:SWE:POIN 2;"
        b":SENS1:BAND 50;:SOUR1:POW -5\n",
        b"",
    ),
    NO_ERROR,
    (b":SENS1:FREQ:STAR?\n", b"+1.02900000000E+008\n"),
    (b":SENS1:FREQ:STOP?\n", b"+1.03100000000E+008\n"),
    (b":SENS1:SWE:POIN?\n", b"+2\n"),
)


@pytest.mark.parametrize("maker", [b"Agilent", b"Keysight"])
def test_either_maker_is_accepted(maker):
    with dialogue(E5061B, (b"*IDN?\n", maker + b" Technologies,E5061B,MY1,A.02\n")) as analyzer:
        assert "E5061B" in analyzer.identify()


@pytest.mark.parametrize("header", [b"#6000032", b"#232"])
def test_a_block_is_read_by_its_count_of_digits(header):
    block = header + struct.pack("<4d", 3.25, -1, 0.5, 0.25) + b"\n"
    with dialogue(
        E5061B,
        *SET_UP,
        (b":SENS1:BAND?\n", b"50\n"),
        (b":SOUR1:POW?\n", b"-5\n"),
        (b":OUTP 1\n", b""),
        NO_ERROR,
        (b":OUTP?\n", b"1\n"),
        (b":TRIG:SING;*WAI;:SYST:ERR?\n", b'+0,"No error"\n'),
        *[(b":CALC1:DATA:SDAT?\n", block)] * 2,
    ) as analyzer:
        analyzer.prepare()
        assert analyzer.sweep(**SWEEP).s21.tolist() == [3.25 - 1j, 0.5 + 0.25j]


def test_a_bandwidth_that_it_rounds_is_an_error():
    with dialogue(E5061B, *SET_UP, (b":SENS1:BAND?\n", b"+1.0E+02\n")) as analyzer:
        analyzer.prepare()
        with pytest.raises(InstrumentError, match="adopted SENS1:BAND 100"):
            analyzer.sweep(**SWEEP)
