import math
from pathlib import Path
from random import Random

import pytest
import tomlkit

from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.twin import Twin
from benchtwin.experiments.script import bundled_experiments, find_bench_file
from support.fuzzing import EFFORT, damaged, only_clean_errors

VALUES = [0, -1, 2, 0.5, 1e6, 1e300, 1e-300, 10**30, math.nan, "", "x", True, [], [0], [[]], {}]

pytestmark = pytest.mark.parametrize("name", bundled_experiments())


def start(bench_file):
    """The twin is built, runs a little and is read. Nothing is connected."""
    twin = Twin(bench_file, seed=0)
    twin.world.sleep_until(10)
    assert twin.truth().keys() == twin.world.truths.keys()


def dotted_keys(table, prefix=""):
    for key, value in table.items():
        yield f"{prefix}{key}"
        if isinstance(value, dict):
            yield from dotted_keys(value, f"{prefix}{key}.")


def test_damaged_text_gives_only_clean_errors(name):
    random = Random(name)
    text = tomlkit.dumps(BenchFile.load(find_bench_file(name)).document)
    for _ in range(40 * EFFORT):
        Path("bench.toml").write_bytes(content := damaged(text.encode(), random))
        with only_clean_errors(content):
            start(BenchFile.load("bench.toml"))


def test_any_value_under_any_key_gives_only_clean_errors(name):
    bench_file = BenchFile.load(find_bench_file(name))
    defaults = {
        "wiring": {rig: table.model_dump() for rig, table in bench_file.rigs.items()},
        "twin": {rig: table.model_dump() for rig, table in bench_file.physics.items()},
    }
    keys = sorted({*dotted_keys(bench_file.document), *dotted_keys(defaults)})
    changes = [{key: value} for key in keys for value in VALUES]
    for change in Random(name).sample(changes, min(100 * EFFORT, len(changes))):
        with only_clean_errors(change):
            start(bench_file.changed(change))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_bench_file_that_notepad_saved_loads(name, encoding):
    document = BenchFile.load(find_bench_file(name)).document
    Path("bench.toml").write_text(f"# 25 °C\n{tomlkit.dumps(document)}", encoding, newline="\r\n")
    assert BenchFile.load("bench.toml").document == document
