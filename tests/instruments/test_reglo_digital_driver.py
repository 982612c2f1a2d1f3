import pytest

from benchtwin import InputError, InstrumentError
from benchtwin.instruments.drivers.reglo_digital import RegloDigital
from support.dialogue import dialogue

PREPARE = ((b"1M\r", b"*"), (b"1J\r", b"*"), (b"1!\r", b" 20.5 ml/min\r\n"))


def test_status_bytes_and_data_lines():
    with dialogue(
        RegloDigital,
        (b"1#\r", b"REGLO DIGITAL 301 408\r\n"),
        (b"1+0152\r", b"*"),
        *PREPARE,
        (b"1f1200-2\r", b"1200E-2\r\n"),
        (b"1H\r", b"*"),
        (b"1E\r", b"+"),
        (b"1I\r", b"*"),
        (b"1E\r", b"-"),
        tubing_mm=1.52,
    ) as pump:
        pump.identify()
        pump.prepare()
        pump.start(ml_per_min=12)
        assert pump.is_running()
        pump.make_safe()
        assert not pump.is_running()


def test_an_icc_is_refused_as_its_flow_digits_differ():
    with (
        dialogue(RegloDigital, (b"1#\r", b"REGLO ICC 0114 408\r\n")) as pump,
        pytest.raises(InstrumentError, match="another model"),
    ):
        pump.identify()


def test_it_does_not_start_at_a_rate_that_was_not_asked_for():
    with dialogue(RegloDigital, *PREPARE, (b"1f1000-5\r", b"2050E-4\r\n")) as pump:
        pump.prepare()
        with pytest.raises(InputError, match=r"to 20\.5"):
            pump.start(ml_per_min=21)
        with pytest.raises(InstrumentError, match=r"adopted 0\.205"):
            pump.start(ml_per_min=0.01)
