import pytest

from benchtwin import InputError, run_experiment
from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.twin import Twin
from benchtwin.experiments.script import find_bench_file
from support.racks import bench_of, on_twin


def times_of_faults(table, seed, duration_s):
    twin, times_s = Twin(BenchFile.parse(bench_of("switch", faults=[table])), seed), []
    twin.world.announce_fault = lambda text: times_s.append(twin.world.now())
    twin.world.sleep_until(duration_s)
    return times_s


def test_a_scheduled_fault_happens_once_at_its_time():
    assert times_of_faults({"kind": "power_cycle", "at_s": 70}, 0, 1000) == [70]


def test_random_faults_have_their_rate_and_follow_the_seed():
    table = {"kind": "queued_error", "mean_interval_s": 10, "at_s": 1000}
    times_s = times_of_faults(table, 1, 11_000)
    assert len(times_s) == pytest.approx(1000, abs=100)
    assert times_s[0] > 1000
    assert times_s == times_of_faults(table, 1, 11_000) != times_of_faults(table, 2, 11_000)


def test_a_probability_counts_for_each_reply():
    rack, twin = on_twin(bench_of("valve"))
    hits = []
    twin.world.announce_fault = hits.append
    twin.inject("late_reply", probability=0.25, duration_s=0.1)
    assert {rack.bench.valve.port() for _ in range(1000)} == {1}
    assert len(hits) == pytest.approx(250, abs=45)


def test_a_lamp_that_is_out_gives_gaps_until_it_is_lit():
    rack, twin = on_twin(bench_of("scanner", "pid", pid={"gas": "toluene"}))
    twin.world.terminals["pid"].inputs["ppm"] = lambda: {"toluene": 10, "methane": 1000}
    twin.inject("lamp_out", duration_s=5)
    assert "lamp is out" in rack.bench.pid.read_ppm().reason
    twin.world.sleep_until(10)
    assert rack.bench.pid.read_ppm() == pytest.approx(10, rel=0.01)


@pytest.mark.parametrize(("kind", "is_lasting"), [("bubble", False), ("empty_bottle", True)])
def test_air_reaches_the_cell_after_the_tubing(twin_of_btex, kind, is_lasting):
    twin, world = twin_of_btex, twin_of_btex.world
    cell = twin.built["liquids"]
    world.terminals["pump"].drive(0.4)
    world.terminals["valve"].drive(2)
    twin.inject(kind, at_s=100)
    air = []
    for time_s in (114, 116, 119):  # 0.1 mL of tubing takes 15 s.
        world.sleep_until(time_s)
        air.append(cell.holds_air)
    assert air == [False, True, is_lasting]
    world.sleep_until(300)
    assert twin.truth()["cell_benzene_ppb"] == pytest.approx(0 if is_lasting else 1000, abs=1)
    world.terminals["valve"].drive(1)
    world.sleep_until(320)
    assert not cell.holds_air


@pytest.fixture
def twin_of_btex():
    return Twin(BenchFile.load(find_bench_file("btex")), seed=0)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"kind": "late reply"}, "Did you mean 'late_reply'"),
        ({"kind": "stuck_valve", "instrument": "pump"}, "unknown kind of fault for pump"),
        ({"kind": "no_reply", "instrument": "pumpe"}, "Did you mean 'pump'"),
        ({"kind": "no_reply", "at": 5}, "Did you mean 'at_s'"),
        ({"kind": "no_reply", "probability": 2}, "probability"),
        ({"kind": "power_cycle", "probability": 0.1}, "Use mean_interval_s"),
        ({"kind": "no_reply", "probability": 0.1, "mean_interval_s": 1}, "not both"),
    ],
)
def test_a_wrong_table_is_explained(table, message):
    with pytest.raises(InputError, match=rf"twin\.faults\.1.*{message}"):
        run_experiment("btex", settings={"twin.faults": [table]})
