"""The drivers on pyvisa-sim, which shares no code with the emulators."""

import math
from importlib.resources import files

import pytest

from benchtwin.bench.bench_file import BenchFile
from support.stations import SWEEP, TABLES, bench_of, through_pyvisa


@pytest.fixture(scope="module")
def station():
    library = f"{files('benchtwin.instruments') / 'pyvisa_sim.yaml'}@sim"
    # pyvisa-sim sends only text, and only when asked.
    names = TABLES.keys() - {"gas", "arduino", "falco"}
    document = bench_of(*names) | {"connection": {"visa_library": library}}
    with through_pyvisa(BenchFile.parse(document)) as station:
        yield station
        assert station.notices == []


@pytest.mark.parametrize("name", ["old_analyzer", "new_analyzer"])
def test_analyzers(station, name):
    assert station.drivers[name].sweep(**SWEEP).s21.tolist() == [2, 3j, 8]
    station.drivers[name].make_safe()


@pytest.mark.parametrize(("name", "route"), [("switch", [100, 110]), ("scanner", [2101, 2201])])
def test_switches(station, name, route):
    station.drivers[name].route(route)
    assert station.drivers[name].take_errors() == []


def test_scanners_and_the_pid(station):
    readings = station.bench.logger.scan({101: "ohms", 102: "ohms"})
    assert readings[101] == 10
    assert math.isnan(readings[102])
    assert [station.bench.pid.read_ppm() for _ in range(2)] == pytest.approx([10, 10])


def test_keithleys(station):
    assert station.bench.dmm.scan({0: "volts"}) == {0: 1.23456789e-3}
    assert station.bench.card_dmm.scan({101: "ohms"}) == {101: 4700}


def test_oscilloscope(station):
    assert station.bench.scope.acquire(1, averages=8, points=100).volts.tolist() == [0, 0.5, 1]


@pytest.mark.parametrize("name", ["pump", "icc"])
def test_pumps(station, name):
    station.bench[name].start(ml_per_min=0.4)
    assert station.bench[name].is_running()
    station.drivers[name].make_safe()


def test_valve(station):
    station.bench.valve.select(8)
    assert station.bench.valve.port() == 8


def test_flow_controller(station):
    station.bench.air.set_flow(sccm=12.5)
    assert station.bench.air.flow_sccm() == 12.4
    station.drivers["air"].make_safe()


def test_a_command_that_the_file_lacks_is_noticed(station):
    station.drivers["switch"].link.write("ROUT:CLOSE (@100)")
    assert station.drivers["switch"].take_errors() == ["error -113 (Undefined header)"]
