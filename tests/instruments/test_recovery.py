"""The drivers against the twin's faults, in virtual time."""

import itertools

import numpy as np
import pytest

import faults as benchmark
from benchtwin import InstrumentError, RunError
from benchtwin.instruments.link import Link, Marker
from support.racks import SWEEP, bench_of, on_twin, supervise

LINK_FAULTS = [
    "no_reply",
    "late_reply",
    "cut_reply",
    "garbled_reply",
    "dropped_link",
    "power_cycle",
]


def sweep(driver, terminals, value):
    terminals.inputs["S21"] = lambda frequency_hz: np.full(len(frequency_hz), value)
    return driver.sweep(**SWEEP).s21.real.mean()


def scan(driver, terminals, value):
    channel = driver.channel_range[0]
    terminals.inputs[channel] = lambda: value
    return driver.scan({channel: "ohms"})[channel]


def acquire(driver, terminals, value):
    terminals.inputs[1] = lambda fractions, averages: np.full(len(fractions), value)
    return driver.acquire(1, averages=4, points=100).volts.mean()


def route(driver, terminals, value):
    driver.route([100 + value])
    (closed,) = terminals.output
    return closed - 100


def start(driver, terminals, value):
    driver.start(ml_per_min=value)
    return terminals.output


def select(driver, terminals, value):
    driver.select(value)
    return terminals.output


def set_flow(driver, terminals, value):
    driver.set_flow(sccm=value)
    return terminals.output


OPERATIONS = {"old_analyzer": sweep, "new_analyzer": sweep, "scanner": scan, "logger": scan}
OPERATIONS |= {"scope": acquire, "switch": route, "pump": start, "icc": start}
OPERATIONS |= {"valve": select, "air": set_flow}


def pass_time(twin, duration_s):
    twin.world.sleep_until(twin.world.now() + duration_s)


@pytest.mark.parametrize("kind", LINK_FAULTS)
@pytest.mark.parametrize("name", OPERATIONS)
def test_a_fault_is_survived_and_the_next_answers_are_right(name, kind):
    rack, twin = on_twin(bench_of(name))
    driver, terminals = rack.drivers[name], twin.world.terminals[name]
    assert OPERATIONS[name](driver, terminals, 1) == pytest.approx(1, abs=0.02)
    twin.inject(kind, name)
    for value in (2, 3, 1):
        assert OPERATIONS[name](driver, terminals, value) == pytest.approx(value, abs=0.02)
    (notice,) = rack.notices
    assert notice.startswith("recovered") and name in notice  # noqa: PT018


@pytest.mark.parametrize("name", ["old_analyzer", "new_analyzer", "scanner", "scope", "switch"])
def test_settings_that_a_power_cut_took_unnoticed_are_restored(name):
    rack, twin = on_twin(bench_of(name))
    for value in (1, 2):
        answer = OPERATIONS[name](rack.drivers[name], twin.world.terminals[name], value)
        assert answer == pytest.approx(value, abs=0.02)
        twin.inject("power_cycle", name)
        pass_time(twin, 60)


@pytest.mark.parametrize("unit", ["usual", "lacks a marker", "in a hurry"])
def test_no_pattern_of_late_and_lost_replies_lets_one_answer_another_query(unit):
    """Each of the first five replies is on time, lost, late, or later than two timeouts."""
    rack, twin = on_twin(bench_of("logger", logger={"address": "ASRL1::INSTR"}))
    driver, emulator = rack.drivers["logger"], twin.emulators["logger"]
    driver.link.is_hurried = unit == "in a hurry"
    if unit == "lacks a marker":
        driver.link.markers = (Marker("WHO?", "nobody"), driver.link.markers[0])
    numbers = itertools.count(101)
    for pattern in itertools.product((0, None, 4, 7), repeat=5):
        delays_s = iter(pattern)
        driver.link._backlog._known = None

        def interfere(data, delays_s=delays_s):
            delay_s = next(delays_s, 0)
            yield emulator.wait(delay_s or 0)
            return b"" if delay_s is None else data

        emulator.interference, answered = interfere, 0
        while answered < 3:
            listed = f"(@{101 + next(numbers) % 20})"
            try:
                reply = driver.link.query(f"ROUT:SCAN {listed};SCAN?", str)
            except InstrumentError:
                continue
            assert reply.endswith(listed), pattern
            answered += 1


def test_a_neighbours_late_reply_is_never_taken():
    rack, twin = on_twin(bench_of("air", "gas"))
    rack.bench.air.set_flow(sccm=500)
    rack.bench.gas.set_flow(sccm=20)
    pass_time(twin, 1)
    twin.inject("late_reply", "air", duration_s=3.01)
    with pytest.raises(InstrumentError, match="no reply"):
        rack.drivers["air"].link.query("A", str)
    assert rack.bench.gas.flow_sccm() == pytest.approx(20, abs=0.2)
    assert rack.bench.air.flow_sccm() == pytest.approx(500, abs=2)


@pytest.mark.parametrize("name", ["pump", "icc", "air", "valve"])
def test_a_stop_gets_through_although_no_reply_ever_comes(name):
    rack, twin = on_twin(bench_of(name))
    terminals = twin.world.terminals[name]
    OPERATIONS[name](rack.drivers[name], terminals, 2)
    twin.inject("no_reply", name, probability=1)
    rack.drivers[name].link.distrust()
    began_s, changes_s = twin.world.now(), []
    terminals.watch(lambda _: changes_s.append(twin.world.now()))
    assert "may not be safe" in rack.make_safe()[name]
    assert terminals.output == (name == "valve")
    assert changes_s[-1] - began_s < 0.5


@pytest.mark.parametrize("name", ["old_analyzer", "scanner"])
def test_ctrl_c_inside_the_emulator_leaves_the_link_usable(name):
    rack, twin = on_twin(bench_of(name))
    driver, terminals = rack.drivers[name], twin.world.terminals[name]

    def interrupt(*_):
        raise KeyboardInterrupt

    terminals.inputs |= {"S21": interrupt, 1001: interrupt}
    with pytest.raises(KeyboardInterrupt):
        driver.sweep(**SWEEP) if name == "old_analyzer" else driver.scan({1001: "ohms"})
    assert OPERATIONS[name](driver, terminals, 2) == pytest.approx(2, abs=0.02)


def test_a_stray_error_is_survived_but_a_commands_own_is_raised():
    rack, twin = on_twin(bench_of("scanner"))
    twin.inject("queued_error")
    assert scan(rack.drivers["scanner"], twin.world.terminals["scanner"], 5) > 4.9
    assert "-310" in rack.notices[0]
    with pytest.raises(InstrumentError, match=r"CONF:RES AUTO,\(@5001\).*-222"):
        rack.bench.scanner.scan({5001: "ohms"})


@pytest.mark.parametrize(
    ("name", "kind", "message"),
    [("valve", "stuck_valve", "stays at port 1"), ("switch", "stuck_relay", "101 did not open")],
)
def test_a_part_that_is_stuck_is_an_error(name, kind, message):
    rack, twin = on_twin(bench_of(name))
    OPERATIONS[name](rack.drivers[name], twin.world.terminals[name], 1)
    twin.inject(kind)
    with pytest.raises(InstrumentError, match=message):
        OPERATIONS[name](rack.drivers[name], twin.world.terminals[name], 2)


@pytest.mark.parametrize(
    ("kind", "message"), [("pump_overload", "overload"), ("power_cycle", "auto_restart")]
)
def test_a_pump_that_stops_by_itself_ends_the_run_and_can_be_made_safe(kind, message):
    rack, twin = on_twin(bench_of("pump"))
    rack.bench.pump.start(ml_per_min=1)
    twin.inject(kind)
    with pytest.raises(RunError, match=message):
        supervise(rack)
    assert rack.make_safe() == {}
    assert twin.world.terminals["pump"].output == 0


def test_supervision_restores_what_a_power_cut_took():
    icc = {"auto_restart": True, "channel": 3}
    rack, twin = on_twin(bench_of("icc", "air", "switch", icc=icc))
    rack.bench.icc.start(ml_per_min=1)
    rack.bench.air.set_flow(sccm=200)
    rack.bench.switch.route([102])
    twin.inject("power_cycle")
    pass_time(twin, 60)
    supervise(rack)
    outputs = {name: twin.world.terminals[name].output for name in rack.drivers}
    assert outputs == {"icc": 1, "air": 200, "switch": {102}}


@pytest.mark.parametrize("seed", [*range(20), 7072])  # In the last, a lost pump turns up late.
def test_a_run_under_random_faults_stores_no_wrong_value_and_ends_safe(seed):
    counts = benchmark.judge(seed)
    assert not [name for name in benchmark.VIOLATIONS if counts[name]]


def test_the_benchmark_catches_a_link_that_trusts_one_copy_of_a_block(monkeypatch):
    monkeypatch.setattr(Link, "fetch_twice", Link.exchange)
    monkeypatch.setattr(benchmark, "FAULTS", [{"kind": "garbled_reply", "probability": 0.1}])
    assert any(benchmark.judge(seed)["wrong values"] for seed in range(5))
