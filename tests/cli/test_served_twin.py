import json
import math
import os
import selectors
import signal
import subprocess
import tomllib
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from pymeasure.instruments.hp import HP8753E

from benchtwin import InputError, load_run, run_experiment
from benchtwin.experiments.script import find_bench_file
from benchtwin.simulator.server import Server
from benchtwin.simulator.world import World
from support import short_btex
from support.commands import BENCHTWIN, benchtwin_command
from support.racks import serving
from support.served import address, connect, pump_is_running, wait_for

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals or signals")


@pytest.fixture
def served_btex(tmp_path):
    """Serves the bench from a thread, which starts faster than the command."""
    document = tomllib.loads(find_bench_file("btex").read_text("utf-8"))
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(serving(document, tmp_path, **options))[1]


def test_one_script_agrees_in_virtual_time_and_over_vxi11(serve):
    served = serve("btex", "--speed", 100, "--vxi11", "--seed", 1)
    assert address(served, "analyzer").endswith("::inst0::INSTR")
    virtual = run_experiment(short_btex.__file__, bench="btex", seed=1)
    done = benchtwin_command("run", short_btex.__file__, "--json", "--hardware", "--bench", served)
    real = json.loads(done.stdout)
    assert not real["simulated"]
    for name in ("benzene", "ethylbenzene"):
        one, other = virtual.results[name], real["results"][name]
        assert "truth" not in other
        spread = math.hypot(one.sd_measurement, other["sd_measurement"])
        assert one.value == pytest.approx(other["value"], abs=4 * spread)


@posix_only
def test_pymeasures_driver_sets_up_a_sweep_and_reads_a_trace(served_btex):
    served = served_btex()
    with connect(served, "switch") as switch:
        assert switch.query("ROUT:CLOS (@100,110);*OPC?") == "1"
    analyzer = HP8753E(
        address(served, "analyzer"), visa_library="@py", read_termination="\n", timeout=60_000
    )
    analyzer.measuring_parameter = "S21"
    analyzer.start_frequency, analyzer.stop_frequency = 101e6, 105e6
    analyzer.scan_points, analyzer.IFBW = 201, 1000
    analyzer.scan()
    frequency_hz, s21 = analyzer.frequencies, analyzer.data_complex
    assert analyzer.ask("OUTPERRO").startswith("0,")
    analyzer.adapter.close()
    assert frequency_hz[np.abs(s21).argmax()] == pytest.approx(103e6, abs=1e5)
    assert 20 * np.log10(np.abs(s21).max()) == pytest.approx(-25, abs=0.1)


def has_readings(folder):
    try:
        return any(len(table) for table in load_run(folder).readings.values())
    except InputError:
        return False


@posix_only
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_bench_safe(served_btex, stop):
    served = served_btex(sockets_only=True)
    assert address(served, "pump").startswith("TCPIP::127.0.0.1::")
    run = subprocess.Popen(
        [*BENCHTWIN, "run", "btex", "--hardware", "--bench", served, "--out", "r"]
    )
    wait_for(lambda: has_readings("r"))
    run.send_signal(stop)
    assert run.wait() == 130
    assert load_run("r").info["status"] == "interrupted"
    assert not pump_is_running(served)
    with connect(served, "analyzer") as analyzer:
        assert analyzer.query("SOUP?") == "0"


def test_serve_does_not_overwrite_a_users_file():
    Path("bench.toml").write_text("# mine")
    benchtwin_command("serve", "btex", "--write", "bench.toml", status=2)
    assert Path("bench.toml").read_text() == "# mine"


def test_a_server_without_instruments_never_selects_on_nothing(monkeypatch):
    """Windows refuses to."""
    monkeypatch.setattr(selectors.SelectSelector, "select", lambda *_: pytest.fail("it selects"))
    world = World(seed=0)
    Server(world, speed=1).serve(lambda: world.now() > 0)
    assert world.now() > 0
