"""Pumps, valves and flow controllers as they are found in the field, judged by what they move."""

import pytest

from benchtwin import InputError, RunError
from benchtwin.bench.bench_file import BenchFile
from support.racks import TABLES, bench_of, on_twin

ONE_LINE = {"address": "ASRL1::INSTR", "baud_rate": 9600}


def connected(name, table=(), **twin_keys):
    rack, twin = on_twin(bench_of(name, twin={name: twin_keys}, **{name: dict(table)}))
    return rack.drivers[name], twin.world.terminals[name], twin, rack.notices


def test_a_held_valve_is_shut_and_released():
    controller, terminals, *_ = connected("air", held_at_sccm=500)
    assert terminals.output == 500
    controller.make_safe()
    assert terminals.output == 0
    controller.set_flow(sccm=100)
    assert terminals.output == 100


def test_a_hold_in_mid_run_ends_the_run():
    controller, _, twin, _ = connected("air")
    controller.set_flow(sccm=100)
    twin.emulators["air"].hold_valve("HC")
    with pytest.raises(RunError, match="on hold"):
        controller.supervise()


def test_a_slow_ramp_is_not_waited_for_and_does_not_delay_the_safe_state():
    controller, terminals, twin, notices = connected("air", ramp_sccm_per_s=5)
    controller.set_flow(sccm=500)
    assert twin.world.now() < 1
    for time_s in (50, 50, 101):
        twin.world.sleep_until(time_s)
        assert controller.flow_sccm() == pytest.approx(min(5 * time_s, 500), abs=2)
    controller.make_safe()
    assert (terminals.output, notices) == (0, [])
    assert twin.world.now() < 106


def test_one_marker_that_a_unit_knows_is_enough():
    controller, terminals, twin, _ = connected("air", knows_ve=False)
    controller.link.markers = controller.link.markers[::-1]
    for sccm in (100, 200, 300):
        twin.inject("late_reply")
        controller.flow_sccm()
        controller.set_flow(sccm=sccm)
        assert terminals.output == sccm


@pytest.mark.parametrize("answer", ["-", "#"])
def test_an_icc_changes_its_rate_without_stopping_and_starts_although_left_running(answer):
    pump, terminals, _, notices = connected("icc", second_start=answer)
    flows = []
    terminals.watch(flows.append)
    for ml_per_min in (1, 2, 3):
        pump.start(ml_per_min=ml_per_min)
    assert flows == pytest.approx([0, 1, 2, 3])
    with pytest.raises(InputError, match=r"to 6\.24"):
        pump.start(ml_per_min=7)
    pump._ml_per_min = None
    pump.start(ml_per_min=4)
    assert (terminals.output, notices) == (pytest.approx(4), [])


def test_an_icc_keeps_its_calibration_if_the_bore_is_right():
    pump, terminals, *_ = connected("icc", {"tubing_mm": 1.52}, uncalibrated_delivery=0.9)
    pump.start(ml_per_min=1)
    assert terminals.output == pytest.approx(1)
    pump, terminals, *_ = connected(
        "icc", {"tubing_mm": 1.52}, tubing_mm=1.02, uncalibrated_delivery=0.9
    )
    pump.start(ml_per_min=1)
    assert terminals.output == pytest.approx(0.9)


def test_any_addressed_instruments_share_a_line():
    tables = {
        "first": TABLES["icc"] | {"channel": 1},
        "third": TABLES["icc"] | {"channel": 3},
        "pump": TABLES["pump"] | {"pump_address": 5},
        "valve": TABLES["valve"] | {"device_id": "7"},
        "air": TABLES["air"],
    }
    rack, twin = on_twin({"instruments": {n: t | ONE_LINE for n, t in tables.items()}})
    for scale in (1, 2):
        for number, name in enumerate(("first", "third", "pump"), start=1):
            rack.bench[name].start(ml_per_min=scale * number)
            twin.inject("late_reply", name)
        rack.bench.valve.select(scale * 4)
        rack.bench.air.set_flow(sccm=scale * 5)
        outputs = [twin.world.terminals[name].output for name in tables]
        assert outputs == pytest.approx([scale * number for number in range(1, 6)])
    assert rack.make_safe() == {}
    assert [twin.world.terminals[name].output for name in tables] == [0, 0, 0, 1, 0]


@pytest.mark.parametrize(
    ("one", "other", "message"),
    [
        (TABLES["pump"], TABLES["valve"], "give other a device_id"),
        (TABLES["pump"] | {"pump_address": 3}, TABLES["icc"] | {"channel": 2}, "other.channel"),
        (TABLES["icc"], TABLES["icc"] | {"channel": 2}, "other.channel"),
        (TABLES["pump"], TABLES["air"] | {"parity": "odd"}, "other.parity"),
        (TABLES["pump"], TABLES["logger"], "other.address"),
    ],
)
def test_instruments_that_would_clash_on_a_line_are_refused(one, other, message):
    with pytest.raises(InputError, match=message):
        BenchFile.parse({"instruments": {"one": one | ONE_LINE, "other": other | ONE_LINE}})
