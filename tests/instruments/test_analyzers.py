"""What both analyzers promise about their power and their calibration."""

import math

import pytest

from benchtwin import InstrumentError
from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.rack import InstrumentRack
from benchtwin.bench.seam import twin_seam
from support.racks import SWEEP, bench_of, on_twin, supervise

pytestmark = pytest.mark.parametrize("name", ["old_analyzer", "new_analyzer"])


def limited(name, max_power_dbm):
    """A connected analyzer, and each power that it has put out since it was first spoken to."""
    bench_file = BenchFile.parse(bench_of(name) | {"limits": {"max_power_dbm": max_power_dbm}})
    seam, powers_dbm = twin_seam(bench_file, seed=0), []
    seam.twin.world.terminals[name].watch(powers_dbm.append)
    assert powers_dbm.pop() == 0
    rack = InstrumentRack(bench_file, seam)
    rack.connect()
    return rack, seam.twin, powers_dbm


def test_the_power_never_passes_the_limit_not_even_while_recovering(name):
    rack, twin, powers_dbm = limited(name, -10)
    for kind in ("no_reply", "garbled_reply", "dropped_link", "queued_error"):
        twin.inject(kind)
        for power_dbm in (-10, -30):
            rack.bench[name].sweep(**SWEEP | {"power_dbm": power_dbm})
            supervise(rack)
    assert rack.make_safe() == {}
    assert set(powers_dbm) == {-math.inf, -30, -10}
    assert powers_dbm[-1] == -math.inf


def test_supervision_turns_off_a_source_that_a_power_cut_turned_on(name):
    rack, twin, powers_dbm = limited(name, -10)
    twin.inject("power_cycle")
    twin.world.sleep_until(60)
    supervise(rack)
    assert powers_dbm[-2:] == [0, -math.inf]


def test_the_source_stays_off_if_the_analyzer_cannot_go_so_low(name):
    rack, _, powers_dbm = limited(name, -60)
    if name == "old_analyzer":
        rack.bench[name].sweep(**SWEEP | {"power_dbm": -60})
    else:
        with pytest.raises(InstrumentError, match="adopted SOUR1:POW -45"):
            rack.bench[name].sweep(**SWEEP | {"power_dbm": -60})
    assert max(powers_dbm) <= -60


def test_the_panels_calibration_is_kept_and_its_loss_is_an_error(name):
    rack, twin = on_twin(bench_of(name, **{name: {"keep_calibration": True}}))
    twin.inject("no_reply")
    assert len(rack.bench[name].sweep(**SWEEP).s21) == 3
    twin.inject("power_cycle")
    with pytest.raises(InstrumentError):
        rack.bench[name].sweep(**SWEEP)
    with pytest.raises(InstrumentError, match="error correction is off"):
        rack.bench[name].sweep(**SWEEP)


def test_an_error_that_it_queues_by_itself_reaches_the_record(name):
    rack, twin = on_twin(bench_of(name))
    rack.bench[name].sweep(**SWEEP)
    twin.inject("queued_error")
    rack.bench[name].sweep(**SWEEP)
    supervise(rack)
    (notice,) = rack.notices
    assert "reports error" in notice
