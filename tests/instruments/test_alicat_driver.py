import pytest

from benchtwin import InstrumentError
from benchtwin.instruments.drivers.alicat import Alicat
from support.dialogue import dialogue


@pytest.mark.parametrize(
    "frame",
    [
        b"A +014.74 +024.46 +0000.2 -0000.1 0000.0      N2\r",
        b"A +014.74 +024.46 +0000.2 -0000.1 0000.0 +0012345.6 n-C4H10 LCK\r",
        b"B +014.74 +024.46 +0500.0 +0500.0 0500.0     Air\rA 14.7 24.4 0.2 -0.1 0 CO2\r",
    ],
)
def test_the_mass_flow_is_the_fourth_number_of_its_own_frame(frame):
    with dialogue(Alicat, (b"A\r", frame), full_scale_sccm=1000) as controller:
        assert controller.flow_sccm() == -0.1


def test_a_setpoint_is_sent_in_the_units_of_the_device():
    frame = b"C +014.74 +024.46 +00.000 +00.000 12.500 N2\r"
    settings = {"unit_id": "C", "full_scale_sccm": 20_000, "device_units": "slpm"}
    with dialogue(Alicat, (b"CS12.5\r", frame), **settings) as controller:
        controller.set_flow(sccm=12_500)


def test_a_setpoint_that_is_not_adopted_is_an_error():
    frame = b"A +014.74 +024.46 +0000.2 -0000.1 0000.0      N2\r"
    with (
        dialogue(
            Alicat, (b"AS100\r", frame), *[(b"A\r", frame)] * 20, full_scale_sccm=1000
        ) as controller,
        pytest.raises(InstrumentError, match="adopted 0 sccm"),
    ):
        controller.set_flow(sccm=100)


def test_a_flow_over_range_is_missing():
    frame = b"A +014.74 +024.46 +1280.0 +1280.0 1000.0 N2 MOV VOV\r"
    with dialogue(Alicat, (b"A\r", frame), full_scale_sccm=1000) as controller:
        assert "over range" in controller.flow_sccm().reason


def test_a_meter_is_not_taken_for_a_controller():
    frame = b"A +014.74 +024.46 +0000.2 -0000.1 N2\r"
    with (
        dialogue(Alicat, (b"A\r", frame), full_scale_sccm=1000) as controller,
        pytest.raises(InstrumentError, match="not the frame of a mass flow controller"),
    ):
        controller.identify()


def test_a_valve_that_stays_open_is_never_called_safe():
    frame = b"A +014.74 +024.46 +0500.0 +0500.0 0000.0 N2 HLD\r"
    polls = [(b"A\r", frame)] * 20
    exchanges = [(b"AS0\r", frame), (b"AC\r", frame), *polls, (b"AHC\r", frame), *polls]
    with (
        dialogue(Alicat, *exchanges, full_scale_sccm=1000) as controller,
        pytest.raises(InstrumentError, match="still passes 500 sccm"),
    ):
        controller.make_safe()
