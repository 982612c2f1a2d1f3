import pytest

from benchtwin import InputError, InstrumentError
from benchtwin.instruments.drivers.vici import ViciSelector
from support.dialogue import dialogue

IDENTIFY = ((b"AM\r", b"AM3\r"), (b"NP\r", b"NP = 10\r"))


def test_a_move_is_confirmed_by_polling_in_either_reply_style():
    polls = ((b"CP\r", b"Position is  = 1\r"), (b"CP\r", b"CP04\r"))
    with dialogue(ViciSelector, *IDENTIFY, (b"GO04\r", b""), *polls) as valve:
        valve.identify()
        valve.select(4)


def test_a_port_that_it_lacks_is_never_sent():
    with dialogue(ViciSelector, *IDENTIFY) as valve:
        valve.identify()
        with pytest.raises(InputError, match="not 11"):
            valve.select(11)


def test_a_two_position_actuator_is_refused():
    with (
        dialogue(ViciSelector, (b"AM\r", b"AM1\r")) as valve,
        pytest.raises(InstrumentError, match="mode 1"),
    ):
        valve.identify()
