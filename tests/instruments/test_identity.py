"""No order reaches another unit, and a stop depends on as little as possible."""

import threading
import time
from dataclasses import replace

import pytest

from benchtwin import InstrumentError
from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.rack import InstrumentRack
from benchtwin.bench.seam import intercepted, twin_seam
from benchtwin.instruments.identity import WrongUnitError, identify_and_make_safe
from benchtwin.instruments.link import UnreachableError
from support.racks import TABLES, bench_of, on_twin

ORDERS = {
    "air": lambda unit, amount: unit.set_flow(sccm=100 * amount),
    "pump": lambda unit, amount: unit.start(ml_per_min=amount),
    "valve": lambda unit, amount: unit.select(amount),
}


def two_alike(name):
    """Two of a kind on ports of their own, each with its own order."""
    tables = {"one": TABLES[name], "two": TABLES[name] | {"address": "ASRL9::INSTR"}}
    rack, twin = on_twin({"instruments": tables})
    ORDERS[name](rack.drivers["one"], 2)
    ORDERS[name](rack.drivers["two"], 3)
    return rack, twin


def outputs(twin):
    twin.world.sleep_until(twin.world.now() + 1)
    return [twin.world.terminals[name].output for name in ("one", "two")]


@pytest.mark.parametrize("name", ORDERS)
def test_swapped_look_alikes_get_no_orders_until_they_are_back(name):
    rack, twin = two_alike(name)
    before = outputs(twin)
    twin.inject("swapped_ports", "one", other="two", duration_s=100)
    for driver in rack.drivers.values():
        with pytest.raises(InstrumentError):
            ORDERS[name](driver, 4)
        with pytest.raises(WrongUnitError, match="usb_serial_number"):
            ORDERS[name](driver, 4)
    assert outputs(twin) == before
    if name != "valve":  # Valves hold no order that tells them apart.
        twin.world.sleep_until(200)
        ORDERS[name](rack.drivers["one"], 3)
        assert outputs(twin) == [before[1]] * 2


@pytest.mark.parametrize("name", ["air", "pump"])
def test_swapped_movers_are_still_stopped(name):
    rack, twin = two_alike(name)
    twin.inject("swapped_ports", "one", other="two")
    rack.make_safe()
    assert outputs(twin) == [0, 0]


def test_a_valve_is_not_sent_to_the_safe_port_of_its_look_alike():
    rack, twin = two_alike("valve")
    twin.inject("swapped_ports", "one", other="two")
    assert rack.make_safe().keys() == {"one", "two"}
    assert outputs(twin) == [2, 3]


@pytest.mark.parametrize("name", ORDERS)
def test_a_look_alike_that_stayed_in_place_is_no_obstacle(name):
    rack, twin = two_alike(name)
    twin.inject("dropped_link", "one", duration_s=1)
    ORDERS[name](rack.drivers["one"], 3)
    one, two = outputs(twin)
    assert one == two


def test_another_model_on_the_port_gets_no_order():
    rack, twin = on_twin(bench_of("pump", "icc"))
    twin.inject("swapped_ports", "pump", other="icc")
    for _ in range(2):
        with pytest.raises(InstrumentError) as failure:
            rack.drivers["icc"].start(ml_per_min=0.001)
    assert "another model" in str(failure.value)
    assert twin.world.terminals["pump"].output == 0


@pytest.mark.parametrize("name", ["pump", "icc", "air", "valve"])
@pytest.mark.parametrize("fault", ["mute", None])
def test_a_second_program_stops_a_mute_unit_and_says_that_it_cannot_be_sure(name, fault):
    bench_file = BenchFile.parse(bench_of(name))
    seam = twin_seam(bench_file, 0)
    first, second = InstrumentRack(bench_file, seam), InstrumentRack(bench_file, seam)
    first.connect()
    ORDERS.get(name, ORDERS["pump"])(first.drivers[name], 2)
    began_s = seam.clock.now()
    if fault:
        seam.twin.inject(fault)
        with pytest.raises(UnreachableError):
            identify_and_make_safe(second.drivers[name])
    else:
        identify_and_make_safe(second.drivers[name])
    assert seam.twin.world.terminals[name].output == (name == "valve")
    assert seam.clock.now() - began_s < 5


def test_a_second_program_clears_an_overload():
    bench_file = BenchFile.parse(bench_of("pump", faults=[{"kind": "pump_overload"}]))
    pump = InstrumentRack(bench_file, twin_seam(bench_file, 0)).drivers["pump"]
    identify_and_make_safe(pump)
    assert not pump.is_running()


@pytest.mark.parametrize(("fault", "first_s"), [("mute", 4.2), ("unplugged", 0)])
def test_in_a_hurry_a_silent_unit_costs_little_time(fault, first_s):
    rack, twin = on_twin(bench_of("logger"))
    logger, costs_s = rack.drivers["logger"], []
    logger.scan({101: "volts"})
    logger.link.is_hurried = True
    twin.inject(fault)
    for _ in range(5):
        began_s = twin.world.now()
        with pytest.raises(UnreachableError):
            logger.scan({101: "volts"})
        costs_s.append(twin.world.now() - began_s)
    assert costs_s[0] <= first_s
    assert max(costs_s[1:]) <= 0.51
    twin.world.sleep_until(200)
    twin.world.terminals["logger"].inputs[101] = lambda: 2.0
    assert logger.scan({101: "volts"})[101] == pytest.approx(2, abs=0.01)


def test_threads_take_turns_on_a_shared_line():
    bench_file = BenchFile.parse(bench_of("air", "gas"))
    seam, writers = twin_seam(bench_file, 0), []

    def dawdle(call, method, *arguments):
        writers.append((method, threading.get_ident()))
        time.sleep(0.001)  # Lets the other thread in, if anything does.
        return call(*arguments)

    slow = replace(seam, new_port=lambda entry: intercepted(seam.new_port(entry), dawdle))
    rack = InstrumentRack(bench_file, slow)
    rack.connect()
    writers.clear()
    threads = [
        threading.Thread(target=lambda d=driver: [d.flow_sccm() for _ in range(10)])
        for driver in rack.drivers.values()
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert [method for method, _ in writers] == ["write", "read"] * 20
    assert [who for _, who in writers[::2]] == [who for _, who in writers[1::2]]
