"""Each run has its own, current local modules, and stores them."""

import shutil
import sys
from functools import partial
from pathlib import Path
from types import ModuleType

import pytest

from benchtwin import RunError, replay_run, run_experiment
from benchtwin.experiments.script import Script
from support.probes import small_bench

REPORT = "def experiment(run):\n    {}\n    run.result('rate', recipe.RATE)\n"
ADD_PATH = "import os, sys; sys.path.append(os.path.dirname(__file__) + '/lib')"
WAYS = {
    "at the top": ("import recipe\n" + REPORT.format("pass"), "recipe.py"),
    "in the function": (REPORT.format("import recipe"), "recipe.py"),
    "by a worked-out name": (REPORT.format("recipe = __import__('rec' + 'ipe')"), "recipe.py"),
    "from a plain folder": (REPORT.format("from tools import recipe"), "tools/recipe.py"),
    "from a package": (REPORT.format("import recipe"), "recipe/__init__.py"),
    "from a path that it adds": (REPORT.format(f"{ADD_PATH}; import recipe"), "lib/recipe.py"),
}


def lab(name, rate, way="at the top"):
    script, helper = WAYS[way]
    small_bench(f"{name}/bench.toml")
    Path(name, "experiment.py").write_text(script)
    Path(name, helper).parent.mkdir(exist_ok=True)
    Path(name, helper).write_text(f"RATE = {rate}\n")
    return name


def rate_of(experiment):
    return run_experiment(experiment).results["rate"].value


@pytest.mark.parametrize("way", WAYS)
def test_each_run_gets_its_own_helper_as_it_is_now_and_its_replay_as_it_was(way):
    first = run_experiment(lab("flush", 4.0, way))
    assert (rate_of(lab("dose", 0.1, way)), rate_of(lab("dose", 0.9, way))) == (0.1, 0.9)
    shutil.rmtree("flush")
    assert replay_run(first)["rate"].value == 4.0


def test_the_callers_module_of_the_same_name_is_neither_used_nor_lost(monkeypatch):
    monkeypatch.setitem(sys.modules, "recipe", callers := ModuleType("recipe"))
    path = list(sys.path)
    assert rate_of(lab("dose", 0.1)) == 0.1
    assert (sys.modules["recipe"], sys.path) == (callers, path)


def test_a_local_file_does_not_replace_an_installed_package():
    Path(lab("dose", "__import__('serial').EIGHTBITS"), "serial.py").write_text("1 / 0")
    assert rate_of("dose") == 8


def test_an_edited_helper_is_an_edited_script():
    run = run_experiment(lab("dose", 0.1))
    with pytest.raises(RunError, match=r"rate: 0\.9 now, 0\.1 in the stored run"):
        replay_run(run, lab("dose", 0.9))


def test_a_driver_file_is_current_shared_with_the_script_and_stored():
    Path("bench.toml").write_text(
        '[instruments.pump]\nmodel = "Reglo Digital"\naddress = "ASRL1::INSTR"\n'
        'driver = "mine.py:Mine"'
    )
    Path("experiment.py").write_text(
        "import mine\ndef experiment(run):\n"
        "    assert isinstance(answer := run.bench.pump.rate(), mine.Rate)\n"
        "    run.result('rate', answer.value)"
    )
    for rate in (1, 2):
        Path("mine.py").write_text(
            "from collections import namedtuple\n"
            "from benchtwin.instruments.drivers.reglo_digital import RegloDigital\n"
            "Rate = namedtuple('Rate', 'value')\n"
            f"class Mine(RegloDigital):\n    def rate(self): return Rate({rate})"
        )
        run = run_experiment("experiment.py")
        assert run.results["rate"].value == rate
    Path("mine.py").unlink()
    assert replay_run(run) == run.results


def test_functions_that_differ_only_in_bound_values_are_different_scripts():
    def dose(run, rate): ...

    def enclosing(rate):
        return lambda run: dose(run, rate)

    for bind in (lambda rate: partial(dose, rate=rate), enclosing):
        low, same, high = (Script.find(bind(rate)).source for rate in ([0.1], [0.1], [0.9]))
        assert low == same != high
