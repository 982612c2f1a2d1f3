import pytest

from benchtwin import InputError, InstrumentError
from benchtwin.instruments.drivers.agilent3499a import Agilent3499A
from support.dialogue import dialogue

NO_ERROR = (b"SYST:ERR?\n", b'+0,"No error"\n')
PREPARE = ((b"*CLS\n", b""), *[(b"SYST:CTYPE? 1\n", b"VHF SW   44472\n")] * 2)
FIRST_ROUTE = ((b"ROUT:OPEN ALL\n", b""), NO_ERROR, (b"ROUT:CLOS (@100,110)\n", b""), NO_ERROR)


def test_identity_has_no_letter_and_stray_blanks():
    reply = b"Agilent Technologies, 3499, myxxxxxx, 4.0 2.0\n"
    with dialogue(Agilent3499A, (b"*IDN?\n", reply)) as switch:
        assert "3499" in switch.identify()


def test_routing_opens_the_old_channels_first_and_a_known_route_takes_one_exchange():
    with dialogue(
        Agilent3499A,
        *PREPARE,
        *FIRST_ROUTE,
        (b"ROUT:CLOS? (@100,110)\n", b"1,1\n"),
        (b"ROUT:OPEN (@100,110)\n", b""),
        NO_ERROR,
        (b"ROUT:CLOS (@101)\n", b""),
        NO_ERROR,
        (b"ROUT:CLOS? (@100,101,110)\n", b"0,1,0\n"),
        (b"ROUT:OPEN (@101);:ROUT:CLOS (@100,110);:ROUT:CLOS? (@100,101,110)\n", b"1,0,1\n"),
    ) as switch:
        switch.prepare()
        switch.route([110, 100])
        switch.route([101])
        switch.route([100, 110])


def test_a_relay_that_stays_open_is_an_error():
    stuck = (b"ROUT:CLOS? (@100,110)\n", b"1,0\n")
    with dialogue(Agilent3499A, *PREPARE, *FIRST_ROUTE, stuck) as switch:
        switch.prepare()
        with pytest.raises(InstrumentError, match="did not close"):
            switch.route([100, 110])


def test_a_channel_that_the_module_lacks_is_never_sent():
    with dialogue(Agilent3499A, *PREPARE) as switch:
        switch.prepare()
        with pytest.raises(InputError, match="100, 101, 102, 103, 110"):
            switch.route([104])
