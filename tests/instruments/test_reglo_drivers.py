import pytest

from benchtwin import InputError, InstrumentError
from benchtwin.instruments.drivers.reglo_digital import RegloDigital
from benchtwin.instruments.drivers.reglo_icc import RegloIcc
from support.dialogue import dialogue

PREPARE = ((b"1M\r", b"*"), (b"1J\r", b"*"), (b"1!\r", b" 20.5 ml/min\r\n"))
PREPARE_ICC = ((b"1~1\r", b"*"), (b"1xE0\r", b"*"), (b"2M\r", b"*"), (b"2J\r", b"*"))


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
        pump.start(ml_per_min=12)
        assert pump.is_running()
        pump.make_safe()
        assert not pump.is_running()


@pytest.mark.parametrize(
    ("model", "identity"),
    [(RegloDigital, b"REGLO ICC 0114 408\r\n"), (RegloIcc, b"REGLO DIGITAL 301 408\r\n")],
)
def test_the_other_model_is_refused_as_its_flow_digits_differ(model, identity):
    with (
        dialogue(model, (b"1#\r", identity)) as pump,
        pytest.raises(InstrumentError, match="another model"),
    ):
        pump.identify()


def test_it_does_not_start_at_a_rate_that_was_not_asked_for():
    with dialogue(RegloDigital, *PREPARE, *PREPARE, (b"1f1000-5\r", b"2050E-4\r\n")) as pump:
        with pytest.raises(InputError, match=r"to 20\.5"):
            pump.start(ml_per_min=21)
        with pytest.raises(InstrumentError, match=r"adopted 0\.205"):
            pump.start(ml_per_min=0.01)


@pytest.mark.parametrize(("ml_per_min", "digits"), [(0.0013, b"1300-3"), (12, b"1200+1")])
def test_the_icc_implies_a_point_after_the_first_digit(ml_per_min, digits):
    rate = (b"2f" + digits + b"\r", digits[:4] + b"E" + digits[4:] + b"\r\n")
    with dialogue(RegloIcc, *PREPARE_ICC, rate, (b"2H\r", b"*"), channel=2) as pump:
        pump.start(ml_per_min=ml_per_min)


def test_the_icc_says_no_to_a_rate_that_it_cannot_meet():
    exchanges = (*PREPARE_ICC, (b"2f3000+1\r", b"3000E+1\r\n"), (b"2H\r", b"-"))
    exchanges += ((b"2I\r", b"*"), (b"2H\r", b"-"))
    with (
        dialogue(RegloIcc, *exchanges, channel=2) as pump,
        pytest.raises(InstrumentError, match="does not start at 30"),
    ):
        pump.start(ml_per_min=30)


def test_an_event_before_the_reply_is_passed_over():
    with dialogue(RegloIcc, (b"1E\r", b"^X1|A\r\n+")) as pump:
        assert pump.is_running()
