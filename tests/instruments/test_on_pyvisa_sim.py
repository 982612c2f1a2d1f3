"""The drivers on pyvisa-sim, which shares no code with the emulators."""

import math
from importlib.resources import files

import pytest

from benchtwin.bench.bench_file import BenchFile
from support.racks import SWEEP, TABLES, bench_of, through_pyvisa


@pytest.fixture(scope="module")
def rack():
    library = f"{files('benchtwin.instruments') / 'pyvisa_sim.yaml'}@sim"
    # pyvisa-sim sends only text, and only when asked.
    names = TABLES.keys() - {"gas", "arduino", "falco"}
    document = bench_of(*names) | {"connection": {"visa_library": library}}
    with through_pyvisa(BenchFile.parse(document)) as rack:
        yield rack
        assert rack.notices == []


@pytest.mark.parametrize("name", ["old_analyzer", "new_analyzer"])
def test_analyzers(rack, name):
    assert rack.drivers[name].sweep(**SWEEP).s21.tolist() == [2, 3j, 8]
    rack.drivers[name].make_safe()


@pytest.mark.parametrize(("name", "route"), [("switch", [100, 110]), ("scanner", [2101, 2201])])
def test_switches(rack, name, route):
    rack.drivers[name].route(route)
    assert rack.drivers[name].take_errors() == []


def test_scanners_and_the_pid(rack):
    readings = rack.bench.logger.scan({101: "ohms", 102: "ohms"})
    assert readings[101] == 10
    assert math.isnan(readings[102])
    assert [rack.bench.pid.read_ppm() for _ in range(2)] == pytest.approx([10, 10])


def test_keithleys(rack):
    assert rack.bench.dmm.scan({0: "volts"}) == {0: 1.23456789e-3}
    assert rack.bench.card_dmm.scan({101: "ohms"}) == {101: 4700}


def test_oscilloscope(rack):
    assert rack.bench.scope.acquire(1, averages=8, points=100).volts.tolist() == [0, 0.5, 1]


@pytest.mark.parametrize("name", ["pump", "icc"])
def test_pumps(rack, name):
    rack.bench[name].start(ml_per_min=0.4)
    assert rack.bench[name].is_running()
    rack.drivers[name].make_safe()


def test_valve(rack):
    rack.bench.valve.select(8)
    assert rack.bench.valve.port() == 8


def test_flow_controller(rack):
    rack.bench.air.set_flow(sccm=12.5)
    assert rack.bench.air.flow_sccm() == 12.4
    rack.drivers["air"].make_safe()


def test_a_command_that_the_file_lacks_is_noticed(rack):
    rack.drivers["switch"].link.write("ROUT:CLOSE (@100)")
    assert rack.drivers["switch"].take_errors() == ["error -113 (Undefined header)"]
