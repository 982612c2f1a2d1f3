import pytest

from benchtwin import InputError, InstrumentError
from benchtwin.instruments.drivers.vici import ViciSelector
from support.dialogue import dialogue

IDENTIFY = ((b"CP\r", b"CP01\r"), (b"NP\r", b"NP = 10\r"))


def test_a_move_is_confirmed_by_polling_whatever_else_the_actuator_says():
    polls = (
        (b"GO04\r", b"CP04\r"),  # An answer to the move, which has only begun.
        (b"NP\r", b"NP10\r"),
        (b"CP\r", b"\x00Position is  = 1\r"),
        (b"NP\r", b"\xfeNP = 10\r"),
        (b"CP\r", b"M0\r\xfeCP04\r"),
    )
    with dialogue(ViciSelector, *IDENTIFY, *polls) as valve:
        valve.identify()
        valve.select(4)


def test_a_port_that_it_lacks_is_never_sent():
    with dialogue(ViciSelector, *IDENTIFY) as valve:
        valve.identify()
        with pytest.raises(InputError, match="not 11"):
            valve.select(11)


def test_a_two_position_actuator_is_refused():
    with (
        dialogue(ViciSelector, (b"CP\r", b'Position is "A"\r')) as valve,
        pytest.raises(InstrumentError, match="position A"),
    ):
        valve.identify()
