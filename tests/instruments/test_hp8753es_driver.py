import struct

import pytest

from benchtwin import InputError, InstrumentError
from benchtwin.instruments.drivers.hp8753es import HP8753ES
from support.dialogue import dialogue

NO_ERROR = (b"OUTPERRO;\n", b'  0 ,"NO ERRORS"\n')
PREPARE = (
    NO_ERROR,
    (b"OPC?;PRES;\n", b"1\n"),
    (b"SOUP0;HOLD;S21;LINFREQ;SWEA;FORM3;\n", b""),
    NO_ERROR,
)
SWEEP = {"center_hz": 103e6, "span_hz": 2e5, "points": 3, "if_bandwidth_hz": 10, "power_dbm": -5}
CONFIGURE = (
    (b"STAR102900000;STOP103100000;POIN3;IFBW10;POWE-5;\n", b""),
    NO_ERROR,
    (b"STAR?;\n", b"   1.029000000000000E+08\n"),
    (b"STOP?;\n", b"   1.031000000000000E+08\n"),
    (b"POIN?;\n", b"   3.000000000000000E+00\n"),
    (b"IFBW?;\n", b"   1.000000000000000E+01\n"),
    (b"POWE?;\n", b"-  5.000000000000000E+00\n"),
    (b"SOUP1;\n", b""),
    NO_ERROR,
    (b"SOUP?;\n", b"1\n"),
    (b"SWET?;\n", b"   6.000000000000000E+01\n"),
)
# 3.25 holds the byte of a line feed, and no terminator follows the block.
BLOCK = b"#A\x00\x30" + struct.pack(">6d", 3.25, -1, 0.5, 0.25, 0, 1)
MEASURE = ((b"OPC?;SING;\n", b"1\n"), *[(b"OUTPDATA;\n", BLOCK)] * 2)


def test_identity():
    with dialogue(HP8753ES, (b"IDN?;\n", b"HEWLETT PACKARD,8753ES,MY40001541,7.74\n")) as analyzer:
        assert analyzer.identify() == "HEWLETT PACKARD,8753ES,MY40001541,7.74"


def test_another_model_is_refused():
    with (
        dialogue(HP8753ES, (b"IDN?;\n", b"HEWLETT PACKARD,8720B,0,1.0\n")) as analyzer,
        pytest.raises(InstrumentError, match=r"8720B.*another model"),
    ):
        analyzer.identify()


def test_sweeps_read_binary_blocks_and_send_settings_once():
    with dialogue(HP8753ES, *PREPARE, *CONFIGURE, *MEASURE, *MEASURE) as analyzer:
        analyzer.prepare()
        analyzer.sweep(**SWEEP)
        trace = analyzer.sweep(**SWEEP)
    assert trace.frequency_hz.tolist() == [102.9e6, 103e6, 103.1e6]
    assert trace.s21.tolist() == [3.25 - 1j, 0.5 + 0.25j, 1j]
    assert analyzer.scripted_port.timeouts_s[b"OPC?;SING;\n"] > 60


@pytest.mark.parametrize(
    "wrong", [{"points": 200}, {"if_bandwidth_hz": 50}, {"power_dbm": 11}, {"center_hz": 4e9}]
)
def test_ranges_are_checked_before_sending(wrong):
    with dialogue(HP8753ES) as analyzer, pytest.raises(InputError, match="must be"):
        analyzer.sweep(**SWEEP | wrong)


def test_a_queued_error_names_the_command():
    error = (b"OUTPERRO;\n", b' 33,"SYNTAX ERROR"\n')
    with dialogue(HP8753ES, *PREPARE, CONFIGURE[0], error, NO_ERROR) as analyzer:
        analyzer.prepare()
        with pytest.raises(InstrumentError, match=r"it, command 'STAR.*33 \(SYNTAX ERROR\)"):
            analyzer.sweep(**SWEEP)


def test_safe_state_turns_the_source_off():
    with dialogue(HP8753ES, (b"SOUP0;\n", b""), (b"SOUP?;\n", b"0\n")) as analyzer:
        analyzer.make_safe()
