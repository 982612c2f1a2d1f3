import sys
from pathlib import Path

import pytest

from benchtwin import InputError, init_experiment, run_experiment
from benchtwin.bench.bench_file import BenchFile
from support.racks import TABLES, bench_of

OWN_CODE = """
from benchtwin.instruments import Driver
from benchtwin.simulator import Emulator, command

class Meter(Driver):
    def identify(self): return "meter"
    def prepare(self): pass
    def make_safe(self): pass
    def value(self): return self.link.query("V", float)

class MeterEmulator(Emulator):
    @command("V")
    def value(self): return "%s"

class Unfinished(Driver):
    def identify(self): return "meter"
"""


def test_btex_runs_on_the_newer_instruments_by_its_bench_file_alone():
    init_experiment("btex", "lab")
    bench = Path("lab/bench.toml")
    text = bench.read_text()
    for old, new in {
        "HP 8753ES": "Keysight E5061B",
        "Agilent 3499A": "Agilent 34980A",
        "Reglo Digital": "Reglo ICC",
        "[100, 110]": "[2101, 2201]",
        "[101, 111]": "[2102, 2202]",
    }.items():
        assert old in text
        text = text.replace(old, new)
    bench.write_text(text)
    run = run_experiment("lab/experiment.py", seed=1)
    assert "REGLO ICC" in run.info["instruments"]["pump"]
    assert set(run.results) == {"benzene", "ethylbenzene"}
    for result in run.results.values():
        assert abs(result.value - result.truth) < 3 * result.sd < result.truth


@pytest.mark.parametrize("module", ["own_meter", "own_meter.py"])
def test_each_bench_gets_the_driver_and_emulator_beside_its_own_file(module, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    for number in (1, 2):
        Path(f"{number}").mkdir()
        Path(f"{number}/own_meter.py").write_text(OWN_CODE % number)
        Path(f"{number}/bench.toml").write_text(
            f'[instruments.meter]\ndriver = "{module}:Meter"\n'
            f'emulator = "{module}:MeterEmulator"\naddress = "ASRL1::INSTR"'
        )
        run = run_experiment(
            lambda run: run.result("v", run.bench.meter.value()), bench=f"{number}/bench.toml"
        )
        assert run.results["v"].value == number


@pytest.mark.parametrize(
    ("driver", "message"),
    [
        ("Meter", "module:Class"),
        ("absent_module:Meter", "No module named 'absent_module'"),
        ("own.py:Metre", "no attribute 'Metre'"),
        ("own.py:MeterEmulator", "subclass of Driver"),
        ("own.py:Unfinished", "must define make_safe, prepare"),
    ],
)
def test_a_wrong_import_path_is_explained(driver, message, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("own.py").write_text(OWN_CODE % 1)
    Path("bench.toml").write_text(f'[instruments.m]\ndriver = "{driver}"\naddress = "ASRL1"')
    with pytest.raises(InputError, match=rf"instruments\.m\.driver: .*{message}"):
        BenchFile.load("bench.toml")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gas": {"unit_id": "A"}}, "gas.unit_id: air, on the same line"),
        ({"gas": {"baud_rate": 9600}}, "gas.baud_rate: air, on the same line"),
        ({"icc": {"address": "ASRL1"}}, "icc.pump_address: pump, on the same line"),
        ({"pid": {"scanner": "pump"}}, "unknown scanner 'pump'. Choose from: scanner, logger"),
        ({"pid": {"address": "ASRL9"}}, "pid.address: it is read through its scanner"),
    ],
)
def test_instruments_that_cannot_be_told_apart_or_reached_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        BenchFile.parse(bench_of(*TABLES, **changes))
