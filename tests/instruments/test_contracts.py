"""What each role promises, held against every driver on every transport and in every dialect.

`benchtwin check --thorough` holds real instruments to the same clauses.
"""

import math
from contextlib import ExitStack
from dataclasses import replace

import pytest

from benchtwin import InputError, InstrumentError
from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.catalog import MODELS
from benchtwin.bench.contract import CLAUSES, Amounts, clauses_for
from benchtwin.instruments import FlowController, NetworkAnalyzer, Pump, Scanner, Valve
from benchtwin.instruments.port import is_bus
from support.racks import EVERY_MODEL, SWEEP, TABLES, bench_of, on_twin, serving, through_pyvisa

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


def amounts(rack, name):
    return replace(Amounts.within_limits(rack, name), routes=ROUTES.get(name))


def players(role):
    return [name for name, entry in ENTRIES.items() if issubclass(entry.model.driver, role)]


def alone(name, **twin_keys):
    names = filter(None, (name, ENTRIES[name].scanner))
    return on_twin(bench_of(*names, twin={name: twin_keys}))


@pytest.fixture(scope="module")
def connect(tmp_path_factory):
    """Gives the rack at one of the places. Each place is set up once."""
    racks = {}

    def rack_at(place):
        if place in DIALECTS:
            return alone(DIALECTS[place][0], **DIALECTS[place][1])[0]
        if place == "in-process":
            return on_twin(bench_of(*TABLES))[0]
        document, folder = bench_of(*PLACES[place]), tmp_path_factory.mktemp("twin")
        _, served = stack.enter_context(serving(document, folder, vxi11=place == "VXI-11"))
        return stack.enter_context(through_pyvisa(BenchFile.load(served)))

    def connect(place):
        if place not in racks:
            racks[place] = rack_at(place)
        return racks[place]

    with ExitStack() as stack:
        yield connect


def test_every_model_is_on_the_bench():
    assert {table["model"] for table in TABLES.values()} == set(MODELS)


@pytest.mark.parametrize(("place", "name"), [(p, name) for p in PLACES for name in PLACES[p]])
def test_the_contract_is_kept_without_any_trouble(connect, place, name):
    driver, notices = connect(place).drivers[name], []
    allowed = amounts(connect(place), name)
    driver.link.notify = notices.append
    for clause in clauses_for(type(driver), allowed).values():
        clause.check(driver, allowed)
    driver.make_safe()
    assert not [notice for notice in notices if "recovered" in notice]


@pytest.mark.parametrize(
    ("name", "clause", "method", "broken"),
    [
        ("pump", "pumping", "stop", lambda: None),
        ("valve", "moving", "select", lambda port: None),
        ("air", "flow", "flow_sccm", lambda: 500),
        ("logger", "scan", "scan", lambda channels: dict.fromkeys(channels, math.nan)),
        ("pid", "detection", "read_ppm", lambda: math.inf),
    ],
)
def test_a_broken_promise_is_noticed(name, clause, method, broken):
    rack, _ = alone(name)
    setattr(rack.drivers[name], method, broken)
    with pytest.raises(InstrumentError):
        CLAUSES[clause].check(rack.drivers[name], amounts(rack, name))


@pytest.mark.parametrize("name", ROUTES)
def test_a_route_replaces_the_last_one(name):
    rack, twin = alone(name)
    for route in ROUTES[name]:
        rack.drivers[name].route(route)
    first, second = map(set, ROUTES[name])
    assert twin.world.terminals[name].output & (first | second) == second
    with pytest.raises(InputError):
        rack.drivers[name].route([99_999])


IMPOSSIBLE = [
    (NetworkAnalyzer, lambda analyzer: analyzer.sweep(**SWEEP | {"center_hz": 1e12})),
    (Valve, lambda valve: valve.select(0)),
    (Scanner, lambda scanner: scanner.scan({scanner.channel_range[0] + 1: "amperes"})),
    (FlowController, lambda gas: gas.set_flow(sccm=1.1 * gas.settings.full_scale_sccm)),
]


@pytest.mark.parametrize(("name", "ask"), [(n, ask) for r, ask in IMPOSSIBLE for n in players(r)])
def test_an_impossible_order_is_refused(connect, name, ask):
    with pytest.raises(InputError):
        ask(connect("in-process").drivers[name])


@pytest.mark.parametrize("name", players(Pump))
@pytest.mark.parametrize("ml_per_min", [-1, 0, 1e4, math.nan])
def test_an_impossible_rate_leaves_a_pump_standing(connect, name, ml_per_min):
    pump = connect("in-process").drivers[name]
    with pytest.raises(InputError):
        pump.start(ml_per_min=ml_per_min)
    assert not pump.is_running()
