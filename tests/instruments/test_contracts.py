"""What each role promises, held against every driver that plays it.

With `--hardware-bench FILE` the same tests also run on that bench. They turn its pumps at 0.4
mL/min, move its valves between ports 1 and 2, let 5 % of full scale through its flow controllers,
sweep at -10 dBm and connect the reference line.
"""

import math
from contextlib import ExitStack

import numpy as np
import pytest

from benchtwin import InputError
from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.catalog import MODELS
from benchtwin.bench.seam import hardware_seam
from benchtwin.bench.station import Station
from benchtwin.experiments.checkup import connected
from benchtwin.instruments import (
    Detector,
    Digitizer,
    Driver,
    FlowController,
    Missing,
    NetworkAnalyzer,
    Pump,
    Scanner,
    Switch,
    Valve,
)
from benchtwin.instruments.port import is_bus
from support.stations import EVERY_MODEL, SWEEP, TABLES, bench_of, on_twin, serving, through_pyvisa

ROLES = {
    "instrument": Driver,
    "analyzer": NetworkAnalyzer,
    "switch": Switch,
    "pump": Pump,
    "valve": Valve,
    "scanner": Scanner,
    "detector": Detector,
    "controller": FlowController,
    "digitizer": Digitizer,
}
ENTRIES = BenchFile.load(EVERY_MODEL).instruments
DIALECTS = {
    f"{name}: {dialect}": (name, keys)
    for name, entry in ENTRIES.items()
    for dialect, keys in entry.model.emulator.dialects.items()
}
PLACES = {
    "in-process": ENTRIES,
    "served": ENTRIES,
    "VXI-11": {name: entry for name, entry in ENTRIES.items() if is_bus(entry.address)},
    **{place: {name: ENTRIES[name]} for place, (name, _) in DIALECTS.items()},
}
ROUTES = {"switch": ([100, 110], [101, 111]), "scanner": ([2101, 2201], [2102, 2202])}


def hardware_bench(config):
    path = config.getoption("hardware_bench", None)
    return path and BenchFile.load(config.invocation_params.dir / path)


def pytest_generate_tests(metafunc):
    places = dict(PLACES)
    if hardware := hardware_bench(metafunc.config):
        places["hardware"] = hardware.instruments
    for role in ROLES.keys() & set(metafunc.fixturenames):
        players = [
            (place, name)
            for place, entries in places.items()
            for name, entry in entries.items()
            if issubclass(entry.model.driver, ROLES[role])
        ]
        metafunc.parametrize("player", players, ids="-".join)


@pytest.fixture(scope="module")
def stations(request, tmp_path_factory):
    with ExitStack() as stack:
        stations = {"in-process": on_twin(bench_of(*TABLES))[0]}
        for place in ("served", "VXI-11"):
            names, folder = PLACES[place], tmp_path_factory.mktemp("twin")
            _, served = stack.enter_context(
                serving(bench_of(*names), folder, vxi11=place != "served")
            )
            stations[place] = stack.enter_context(through_pyvisa(BenchFile.load(served)))
        if hardware := hardware_bench(request.config):
            stations["hardware"] = Station(hardware, hardware_seam(hardware))
            stack.enter_context(connected(stations["hardware"]))
        yield stations


@pytest.fixture
def driver(player, stations):
    place, name = player
    if place not in stations:
        names = filter(None, (name, ENTRIES[name].scanner))
        stations[place] = on_twin(bench_of(*names, twin={name: DIALECTS[place][1]}))[0]
    yield stations[place].drivers[name]
    stations[place].drivers[name].make_safe()


# A test names the role that it is about by its argument.
for _role in ROLES:
    globals()[_role] = pytest.fixture(name=_role)(lambda driver: driver)


def test_every_model_is_on_the_bench():
    assert {table["model"] for table in TABLES.values()} == set(MODELS)


def test_it_can_be_made_safe_twice_and_is_still_itself(instrument):
    identity = instrument.identify()
    instrument.make_safe()
    instrument.make_safe()
    instrument.supervise()
    assert instrument.identify() == identity != ""


def test_a_marker_brings_the_link_in_step(instrument):
    identity, notices = instrument.identify(), []
    instrument.link.notify = notices.append
    for _ in range(2):
        instrument.link.distrust()
        assert instrument.identify() == identity
    assert len(notices) <= 1  # One of the two may be unknown to it.


def test_a_sweep_has_the_points_that_were_asked_for(analyzer):
    for points, center_hz in ((3, 103e6), (21, 50e6), (21, 200e6)):
        trace = analyzer.sweep(**SWEEP | {"points": points, "center_hz": center_hz})
        np.testing.assert_allclose(trace.frequency_hz, center_hz + np.linspace(-1e5, 1e5, points))
        assert trace.s21.shape == (points,)
        assert np.isfinite(trace.s21).all()


def test_each_sweep_is_a_new_one(analyzer):
    assert (analyzer.sweep(**SWEEP).s21 != analyzer.sweep(**SWEEP).s21).any()


def test_an_impossible_sweep_is_refused(analyzer):
    with pytest.raises(InputError):
        analyzer.sweep(**SWEEP | {"center_hz": 1e12})


def test_a_route_replaces_the_last_one(switch, player, stations):
    place, name = player
    if place == "hardware":
        saw = stations[place].bench_file.rigs.get("saw")
        if saw is None or saw.switch != name:
            pytest.skip("the bench file does not say which channels may be closed")
        first, second = next(iter(saw.sensing.values())), saw.reference
    else:
        first, second = ROUTES[name]
    switch.route(first)
    switch.route(second)
    for channel in {*first, *second}:
        assert switch.link.query(f"ROUT:CLOS? (@{channel})", int) == (channel in second)
    with pytest.raises(InputError):
        switch.route([99_999])


def test_a_pump_starts_and_stops(pump):
    for stop in (pump.stop, pump.make_safe):
        pump.start(ml_per_min=0.4)
        pump.supervise()
        assert pump.is_running()
        stop()
        assert not pump.is_running()


@pytest.mark.parametrize("ml_per_min", [-1, 0, 1e4, math.nan])
def test_an_impossible_rate_leaves_a_pump_standing(pump, ml_per_min):
    with pytest.raises(InputError):
        pump.start(ml_per_min=ml_per_min)
    assert not pump.is_running()


def test_a_valve_is_there_when_select_returns(valve):
    for port in (2, 2, 1):
        valve.select(port)
        assert valve.port() == port
    with pytest.raises(InputError):
        valve.select(0)


def test_a_scan_answers_each_channel_in_the_order_asked(scanner):
    first = scanner.channel_range[0] + 1
    readings = scanner.scan({first + 1: "volts", first: "volts"})
    assert list(readings) == [first + 1, first]
    assert all(isinstance(v, Missing) or abs(v) < 400 for v in readings.values())
    with pytest.raises(InputError):
        scanner.scan({first: "amperes"})


def test_a_detector_gives_a_number_or_a_reason(detector):
    ppm = detector.read_ppm()
    assert ppm.reason if isinstance(ppm, Missing) else math.isfinite(ppm)


def test_a_flow_follows_its_setpoint(controller):
    full_scale_sccm = controller.settings.full_scale_sccm
    for sccm in (0.05 * full_scale_sccm, 0):
        controller.set_flow(sccm=sccm)
        controller.pause(1)
        assert controller.flow_sccm() == pytest.approx(sccm, abs=0.01 * full_scale_sccm)
    with pytest.raises(InputError):
        controller.set_flow(sccm=1.1 * full_scale_sccm)


@pytest.mark.parametrize("averages", [1, 8])
def test_a_waveform_has_a_time_for_each_sample(digitizer, averages):
    waveform = digitizer.acquire(1, averages=averages, points=250)
    assert 0 < len(waveform.volts) == len(waveform.time_s) <= 250
    assert (np.diff(waveform.time_s) > 0).all()
