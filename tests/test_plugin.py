import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest

from benchtwin import InstrumentError, Result, RunError, init_experiment
from support.racks import bench_of, serving


@pytest.fixture
def pytest_command(capsys):
    """Runs pytest once more in this process, and gives what it printed."""

    def run(*arguments):
        pytest.main(["-q", "--import-mode=importlib", *map(str, arguments)])
        return capsys.readouterr().out

    return run


def test_results_are_compared_with_the_truth_and_with_a_stored_run(twin, btex_run):
    twin.seed = 1
    run = twin.run("btex")
    twin.assert_finds_truth(run)
    twin.assert_matches(run, btex_run.folder, sigmas=0)
    other = twin.run("btex", settings={"twin.liquids.bottles.sample.ethylbenzene_ppb": 40})
    with pytest.raises(AssertionError, match=r"ethylbenzene: .* in the stored run"):
        twin.assert_matches(other, btex_run.folder)


def test_each_connection_is_a_fresh_twin(twin):
    bench = twin.connect("btex")
    bench.pump.start(ml_per_min=1)
    assert bench.pump.is_running()
    assert not twin.connect("btex").pump.is_running()


def test_faults_reach_a_connected_twin_and_later_runs(twin):
    bench = twin.connect("btex")
    twin.inject("stuck_valve", "valve")
    with pytest.raises(InstrumentError, match="stays at port 1"):
        bench.valve.select(2)
    with pytest.raises(RunError, match="stays at port 1"):
        twin.run(lambda run: run.bench.valve.select(2), bench="btex")


def test_a_script_that_turns_the_pump_off_fails_the_test_that_init_writes(pytest_command):
    init_experiment("btex", "lab")
    script = Path("lab/experiment.py")
    mistake = "    run.bench.pump.stop()\n    with run.exposure"
    script.write_text(script.read_text().replace("    with run.exposure", mistake))
    assert "AssertionError: benzene" in pytest_command("lab")


def test_the_same_tests_run_on_a_hardware_bench(pytest_command, tmp_path):
    Path("test_mine.py").write_text(
        "runs = []\n"
        "def test_where(twin):\n"
        "    runs.append(twin.run(lambda run: None, bench='btex'))\n"
        "    assert not runs[0].info['simulated']\n"
        "def test_truth(twin):\n"
        "    twin.truth(runs[0])\n"
    )
    with serving(bench_of("pump"), tmp_path) as (_, bench):
        assert "1 passed, 1 skipped" in pytest_command("test_mine.py", "--hardware-bench", bench)


def test_loading_the_plugin_imports_nothing_heavy():
    code = (
        "import benchtwin.testing, sys; print({'numpy', 'pydantic', 'pyvisa'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def benzene_script(value, sd, unit="ppb"):
    def experiment(run):
        with run.exposure("sample"):
            pass
        run.result("benzene", value, sd=sd, unit=unit)

    return experiment


def test_a_precision_can_be_demanded_of_a_scripts_own_result(twin):
    vague = twin.run(benzene_script(0, 627), bench="btex")
    twin.assert_finds_truth(vague)
    twin.assert_finds_truth(vague, precision=0.2, absolute=700)
    with pytest.raises(AssertionError, match="sd of 627, over 200"):
        twin.assert_finds_truth(vague, precision=0.2)
    twin.assert_finds_truth(twin.run(benzene_script(1.1, 0.1, "ppm"), bench="btex"), precision=0.2)
    with pytest.raises(AssertionError, match="not 2000"):
        twin.assert_finds_truth(vague, truths={"benzene": 2000})


@pytest.mark.parametrize(("truth", "passes"), [(3, False), (4, True), (28, True), (30, False)])
def test_a_skewed_interval_is_widened_on_a_log_scale(twin, truth, passes):
    """A factor of 2 at 95 % is one of 2.89 at three standard deviations."""
    result = Result(10, 3.5, "nM", truth=truth, low=5, high=20)
    with nullcontext() if passes else pytest.raises(AssertionError):
        twin.assert_finds_truth(SimpleNamespace(truth=(), results={"protein": result}))
