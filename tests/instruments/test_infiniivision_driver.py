import struct

import numpy as np
import pytest

from benchtwin import InstrumentError
from benchtwin.instruments.drivers.infiniivision import InfiniiVision
from support.dialogue import dialogue
from support.racks import bench_of, on_twin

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


@pytest.mark.parametrize("words", ["shifted", "extreme"])
@pytest.mark.parametrize("averages", [1, 16])
def test_clipped_samples_are_counted_and_have_no_value(words, averages):
    rack, twin = on_twin(bench_of("scope", twin={"scope": {"clipped_words": words}}))
    volts = np.repeat([-5, -3.9, 3.9, 5], 25)
    twin.world.terminals["scope"].inputs[1] = lambda fractions, averages: volts
    waveform = rack.bench.scope.acquire(1, averages=averages, points=100)
    np.testing.assert_allclose(waveform.volts, np.where(abs(volts) > 4, np.nan, volts), atol=0.02)
    assert waveform.clipped == 50


def test_a_scope_that_missed_its_trigger_says_so_and_is_not_left_deaf():
    rack, twin = on_twin(bench_of("scope"))
    twin.inject("no_trigger", duration_s=100)
    with pytest.raises(InstrumentError, match="that it triggers"):
        rack.bench.scope.acquire(1, averages=4, points=100)
    assert rack.make_safe() == {}
    twin.emulators["scope"].wire.write(b"*OPC?\n")
    twin.world.sleep_until(101)
    assert twin.emulators["scope"].wire.take() == b"1\n"
    assert len(rack.drivers["scope"].acquire(1, averages=4, points=100).volts) == 100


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
