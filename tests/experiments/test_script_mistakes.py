"""A slip in a script is named, and never passes for a good run."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest

from benchtwin import InputError, load_run, replay_run, run_experiment
from benchtwin.experiments.typed_values import Typed

PREAMBLE = """
from benchtwin import *

class Voltmeter:
    name, channels, signals = "meter", {"level_v": "V"}, ["level_v"]
    def read(self): return {"levl_v": 1.0}

def experiment(run):
    shift = run.sample(DelayLinePair(run.bench), every=12)
"""


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("run.exposure('sample'); run.wait(60)", r"with run.exposure\('sample'\):"),
        ("run.wait(until=lambda: shift.is_stable, timeout=60)", r"Call it: `is_stable\("),
        ("run.wait(shift.is_stable)", "until=function"),
        ("run.sample(DelayLinePair, every=1)", "takes a probe"),
        ("run.sample(Voltmeter(), every=1); run.wait(5)", "Did you mean 'level_v'"),
        ("run.estimate(TransientEstimator, on=shift)", "takes an estimator"),
        ("run.bench.pump.start(0.4)", r"pump.start\(ml_per_min=...\)"),
        ("run.bench.pump.strat()", "Did you mean 'start'"),
        ("run.bench.pump.ml_per_min = 0.4", "cannot be set"),
        ("run.bench.valve.select('water')", "port must be a number"),
    ],
)
def test_a_mistake_gets_its_line_and_advice(line, advice):
    Path("mine.py").write_text(f"{PREAMBLE}    {line}\n")
    with pytest.raises(InputError, match=f"mine.py, line 10: .*{advice}"):
        run_experiment("mine.py", bench="btex")


@pytest.mark.parametrize(
    ("line", "count"), [("pass", 1), ("run.bench.pump.start(ml_per_min=0.4)", 0)]
)
def test_an_exposure_without_the_pump_is_warned_of(line, count):
    Path("mine.py").write_text(f"{PREAMBLE}    with run.exposure('sample'): {line}\n")
    events = run_experiment("mine.py", bench="btex").events
    assert events["text"].str.contains("has not called `run.bench.pump.start`").sum() == count


def test_a_script_that_exits_while_it_is_loaded_is_no_success():
    Path("mine.py").write_text("raise SystemExit(0)")
    with pytest.raises(InputError, match="line 1: SystemExit"):
        run_experiment("mine.py", bench="btex")


def test_a_generator_is_refused_as_it_would_do_nothing():
    with pytest.raises(InputError, match="no yield"):
        run_experiment(lambda run: (yield), bench="btex")


def test_a_misspelt_bench_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'btex'"):
        run_experiment("btex", bench="btx")


def takes_anything(
    run,
    bottle: str = "",
    either: str | None = None,
    rate: float = 0.0,
    bottles: list[str] = (),
    rinse=True,
    anything=None,
    hidden: "NotImported" = 0,  # noqa: F821
): ...


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("bottle", "1", "1"),
        ("bottle", "1.10", "1.10"),
        ("bottle", "2026-01-05", "2026-01-05"),
        ("bottle", "true", "true"),
        ("bottle", '"a b"', "a b"),
        ("either", "1e3", "1e3"),
        ("rate", ".5", 0.5),
        ("bottles", "[a, 1]", ["a", "1"]),
        ("rinse", "False", False),
        ("rinse", "no", False),
        ("anything", "[1, 2]", [1, 2]),
        ("hidden", "2", 2),
    ],
)
def test_typed_text_becomes_what_the_parameter_takes(name, text, expected):
    run = run_experiment(takes_anything, bench="btex", settings={name: Typed(text)})
    assert run.info["parameters"][name] == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1.10, 2", ["1.10", "2"]),
        ('"a,b", [1, 2]', ["a,b", [1, 2]]),
        ("[a,b], c", ["[a,b]", "c"]),
    ],
)
def test_values_to_vary_are_split_at_the_outer_commas(text, expected):
    assert Typed(text).split_values() == expected


def test_a_notebook_may_pass_a_partial_function_and_numpy_values():
    def wait_for(run, times_s=None, factor=1):
        run.result("total", factor * sum(times_s))

    doubled = partial(wait_for, factor=2)
    settings = {"times_s": np.arange(3)}
    run_experiment(doubled, bench="btex", seed=np.int64(1), settings=settings, out="r")
    assert load_run("r").info["seed"] == 1
    assert replay_run(load_run("r"), doubled)["total"].value == 6
