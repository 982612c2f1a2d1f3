import math
import os

import pytest

from benchtwin import InputError, InstrumentError
from benchtwin.bench.bench_file import BenchFile
from benchtwin.instruments.drivers.agilent34970a import Agilent34970A
from benchtwin.instruments.drivers.agilent34980a import Agilent34980A
from support.dialogue import dialogue
from support.racks import bench_of, serving, through_pyvisa


def accepted(*commands):
    no_error = (b"SYST:ERR?\n", b'+0,"No error"\n')
    return [pair for command in commands for pair in ((command + b"\n", b""), no_error)]


PREPARE = ((b"*CLS\n", b""), *accepted(b"ABOR"))
CONFIGURE = accepted(
    b"CONF:RES AUTO,(@103)",
    b"RES:NPLC 1,(@103)",
    b"CONF:TEMP TC,K,(@101)",
    b"TRIG:SOUR IMM;COUNT 1;:FORM:READ:CHAN ON",
)
CHANNELS = {103: "ohms", 101: "celsius"}
SCAN = b"ROUT:SCAN (@101,103);:READ?\n"
RF_MODULE = [(b"SYST:CTYP? 2\n", b'"Agilent Technologies,34941A,MY1,1.0"\n')] * 2


def test_readings_come_in_ascending_order_and_an_overload_is_missing():
    with dialogue(
        Agilent34970A,
        *PREPARE,
        *CONFIGURE,
        (SCAN, b"+2.61950000E+01,101,+1.00000000E+01,103\n"),
        (b"READ?\n", b"-9.90000000E+37,101,+9.90000000E+37,103\n"),
    ) as scanner:
        scanner.prepare()
        assert list(scanner.scan(CHANNELS).items()) == [(103, 10), (101, 26.195)]
        overloads = scanner.scan(CHANNELS)
    assert all(map(math.isnan, overloads.values()))
    assert overloads[103].reason == "overload on channel 103"


@pytest.mark.parametrize(
    "reply",
    [
        b"+2.61950000E+01,+1.00000000E+01\n",
        b"+2.61950000E+01,101\n",
        b"+2.61950000E+01,101,+1.00000000E+01,102\n",
        b"950000E+01,101,+1.00000000E+01,103\n",
        b"+2.61950000E+01,101,+1.00000000E+1,103\n",
    ],
)
def test_a_reply_that_is_not_one_whole_reading_of_each_channel_is_refused(reply):
    with dialogue(Agilent34970A, *PREPARE, *CONFIGURE, (SCAN, reply)) as scanner:
        scanner.prepare()
        with pytest.raises(InstrumentError, match="unreadable"):
            scanner.scan(CHANNELS)


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_34970a_on_a_serial_port_may_pause_the_host(tmp_path):
    serial = {"address": "ASRL1::INSTR"}
    document = bench_of("logger", logger=serial, twin={"logger": {"pauses_the_host": True}})
    with (
        serving(document, tmp_path) as (_, served),
        through_pyvisa(BenchFile.load(served)) as rack,
    ):
        assert rack.bench.logger.scan({101: "volts"})[101] == pytest.approx(0, abs=1e-4)


def test_an_rf_module_is_never_told_to_open():
    with dialogue(
        Agilent34980A,
        *PREPARE,
        *RF_MODULE,
        *accepted(b"ROUT:CLOS (@2103)"),
        (b"ROUT:CLOS? (@2103)\n", b"1\n"),
        *accepted(b"ROUT:CLOS (@2104)"),
        (b"ROUT:CLOS? (@2103,2104)\n", b"0,1\n"),
        *PREPARE,
    ) as switch:
        switch.prepare()
        switch.route([2103])
        switch.route([2104])
        switch.make_safe()


@pytest.mark.parametrize(
    ("channels", "message"), [([2101, 2102], "one bank"), ([2105], "one of 2101, 2102")]
)
def test_a_route_that_an_rf_module_cannot_make_is_never_sent(channels, message):
    with dialogue(Agilent34980A, *PREPARE, *RF_MODULE) as switch:
        switch.prepare()
        with pytest.raises(InputError, match=message):
            switch.route(channels)
