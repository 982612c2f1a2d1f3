import os
import struct
from random import Random

import minimalmodbus
import pytest
from pymodbus.framer import FramerRTU

from benchtwin import InputError, InstrumentError
from benchtwin.instruments.drivers.falco import Falco
from benchtwin.simulator.emulators.falco import FalcoEmulator
from support.dialogue import dialogue
from support.racks import TABLES, bench_of, on_twin, serving
from support.served import wait_for
from support.wires import emulated


def frame(data):
    return data + FramerRTU.compute_CRC(data).to_bytes(2, "big")


def register(address, data):
    request = frame(struct.pack(">BBHH", 100, 3, address, len(data) // 2))
    return request, frame(bytes([100, 3, len(data)]) + data)


IDENTIFY = register(1012, b"\x00\x32"), register(1003, b"\x00\x02")
PREPARE = register(1005, b"\x00p"), register(1010, struct.pack(">f", 0.5))


def in_gas(ppm, twin=None, **keys):
    rack, twin = on_twin(bench_of("falco", falco=keys, twin={"falco": twin or {}}))
    twin.world.terminals["falco"].inputs["ppm"] = lambda: ppm
    twin.world.sleep_until(2)
    return rack, twin


def test_the_panels_response_factor_is_replaced_by_that_of_the_gas():
    readings = [register(102, struct.pack(">f", shown)) for shown in (1.25, 25)]
    with dialogue(Falco, *IDENTIFY, *PREPARE, *readings, gas="ethanol") as falco:
        assert falco.identify() == "Ion Science Falco, 50 ppm, hardware 2"
        falco.prepare()
        assert falco.read_ppm() == pytest.approx(2.5 * 8.7)
        assert "saturated" in falco.read_ppm().reason


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (frame(b"\x64\x83\x02"), "Modbus exception 2"),
        (frame(b"\x65\x03\x02\x00\x32"), "not start the frame"),
        (frame(b"\x64\x03\x02\x00\x32")[:-1] + b"\0", "checksum"),
        (frame(b"\x64\x03\x02\x00\x07"), "another model"),
    ],
)
def test_a_frame_that_is_not_a_falcos_answer_is_refused(reply, message):
    with (
        dialogue(Falco, (IDENTIFY[0][0], reply)) as falco,
        pytest.raises(InstrumentError, match=message),
    ):
        falco.identify()


def test_the_emulator_answers_any_whole_frame_even_after_noise():
    emulator, _ = emulated(FalcoEmulator)
    random = Random(0)
    for function in [*range(1, 15), *[3] * 50]:
        request = frame(bytes([100, function]) + random.randbytes(4))
        emulator.wire.write(random.randbytes(random.randrange(20)) + request)
        emulator.world.sleep_until(emulator.world.now() + 1)
        assert emulator.wire.take() == frame(bytes([100, function | 0x80, 1 + (function == 3)]))


@pytest.mark.parametrize("byte", ["low", "high"])
def test_a_falco_that_shows_mass_is_refused(byte):
    with pytest.raises(InputError, match="Set it to ppm"):
        in_gas({}, {"unit": "mg/m3", "unit_byte": byte})


@pytest.mark.parametrize(
    "kind", ["no_reply", "late_reply", "cut_reply", "garbled_reply", "dropped_link", "power_cycle"]
)
def test_a_fault_never_leaves_it_a_reading_behind(kind):
    air = {"toluene": 1}
    rack, twin = in_gas(air, {"response_factor": 3}, gas="toluene")
    twin.inject(kind)
    for air["toluene"] in (2, 3, 4):
        twin.world.sleep_until(twin.world.now() + 1.1)
        assert rack.bench.falco.read_ppm() == pytest.approx(air["toluene"], rel=0.02)


def test_two_share_a_line():
    tables = {"a": TABLES["falco"], "b": TABLES["falco"] | {"modbus_address": 10}}
    rack, twin = on_twin({"instruments": tables})
    twin.world.terminals["b"].inputs["ppm"] = lambda: {"isobutylene": 7}
    twin.world.sleep_until(2)
    assert [rack.bench[name].read_ppm() for name in "ab"] == pytest.approx([0, 7], abs=0.1)


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_minimalmodbus_reads_the_emulator(tmp_path):
    document = bench_of("falco", twin={"falco": {"response_factor": 2.5, "range_ppm": 1000}})
    with serving(document, tmp_path) as (served, _):
        served._twin.emulators["falco"].sense_ppm = lambda noise_ppm: 4.0
        device = served.addresses["falco"][0].removeprefix("ASRL").removesuffix("::INSTR")
        falco = minimalmodbus.Instrument(device, 100)
        with falco.serial:
            falco.serial.timeout = 30
            wait_for(lambda: falco.read_float(102) == 10)
            assert falco.read_register(108, signed=True) / 10 == 23.5
            assert falco.read_string(1005, number_of_registers=1).strip("\0") == "p"
            assert (falco.read_float(1010), falco.read_register(1012)) == (2.5, 1000)
            falco.serial.timeout = 2  # It waits this long for the rest of a refusal.
            with pytest.raises(minimalmodbus.IllegalRequestError, match="illegal data address"):
                falco.read_register(7)
