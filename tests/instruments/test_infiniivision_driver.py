import struct

import numpy as np
import pytest

from benchtwin import InstrumentError
from benchtwin.instruments.drivers.infiniivision import InfiniiVision
from support.dialogue import dialogue

NO_ERROR = (b"SYST:ERR?\n", b'+0,"No error"\n')


def acquisition(points, block):
    setup = b":ACQ:TYPE AVER;COUN 64;:WAV:SOUR CHAN2;FORM WORD;BYT LSBF;UNS 1;POIN:MODE NORM"
    return (
        (b"*CLS\n", b""),
        (setup + b";:WAV:POIN 100\n", b""),
        NO_ERROR,
        (b":DIG CHAN2\n", b""),
        (b":WAV:PRE?\n", b"+1,+2,%+d,+64,+1.0E-03,-5.0E-01,+1,+2.5E-01,+1.0E+00,+32768\n" % points),
        *[(b":WAV:DATA?\n", block)] * 2,
        NO_ERROR,
    )


def test_codes_become_volts_by_the_preamble_and_code_zero_is_missing():
    block = b"#800000006" + struct.pack("<3H", 32768, 32778, 0) + b"\n"
    with dialogue(InfiniiVision, *acquisition(3, block)) as scope:
        scope.prepare()
        waveform = scope.acquire(2, averages=64, points=100)
    np.testing.assert_allclose(waveform.time_s, [-0.501, -0.5, -0.499])
    np.testing.assert_array_equal(waveform.volts, [1, 3.5, np.nan])


def test_an_empty_record_is_an_error():
    with dialogue(InfiniiVision, *acquisition(0, b"#800000000\n")) as scope:
        scope.prepare()
        with pytest.raises(InstrumentError, match="empty"):
            scope.acquire(2, averages=64, points=100)


def test_an_infiniium_is_refused_as_its_preamble_differs():
    identities = (
        (b"*IDN?\n", b"AGILENT TECHNOLOGIES,DSO-X 2004A,MY52161403,02.35.2013061800\n"),
        (b"*IDN?\n", b"KEYSIGHT TECHNOLOGIES,DSO9104A,MY1,05.50\n"),
    )
    with dialogue(InfiniiVision, *identities) as scope:
        assert "2004A" in scope.identify()
        with pytest.raises(InstrumentError, match="another model"):
            scope.identify()
