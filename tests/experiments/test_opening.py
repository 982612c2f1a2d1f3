import pytest

from benchtwin import BenchtwinError, DelayLinePair, InputError, open_bench, run_experiment
from support.served import pump_is_running


def second_reading(seed):
    with open_bench("btex", seed=seed) as bench:
        probe = DelayLinePair(bench)
        probe.read()
        return probe.read()["PEA_hz"]


def test_the_twin_is_read_without_a_run_and_follows_its_seed(tmp_path):
    assert second_reading(1) == second_reading(1) != second_reading(2)
    assert not any(tmp_path.iterdir())


def test_the_limits_hold():
    settings = {"limits.max_duration_s": 10, "limits.max_ml_per_min": 1}
    with open_bench("btex", settings=settings) as bench:
        with pytest.raises(InputError, match="max_ml_per_min"):
            bench.pump.start(ml_per_min=2)
        with pytest.raises(BenchtwinError, match="max_duration_s"):
            bench.clock.sleep_until(60)


def test_hardware_is_locked_meanwhile_and_left_safe_after_an_error(serve):
    served = serve("btex", "--speed", 10, "--sockets-only")

    def work():
        with open_bench(served, hardware=True) as bench:
            bench.pump.start(ml_per_min=0.4)
            with pytest.raises(BenchtwinError, match="in use"):
                run_experiment("btex", bench=served, hardware=True)
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        work()
    assert not pump_is_running(served)
