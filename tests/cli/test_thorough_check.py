import json
import subprocess
from pathlib import Path

import pytest

from benchtwin import InputError, check_bench
from benchtwin.bench.assumptions import _BY_MODEL
from benchtwin.bench.catalog import MODELS
from benchtwin.bench.contract import CLAUSES
from support.commands import BENCHTWIN
from support.racks import bench_of, serving

SAMPLE = Path(__file__).parents[1] / "formats/check/1.json"


def verdicts(found):
    return {each["statement"]: each["verdict"] for each in found["assumptions"]}


def test_each_assumption_belongs_to_a_model_and_has_one_way_to_be_settled():
    assert _BY_MODEL.keys() <= MODELS.keys()
    for assumption in (each for model in _BY_MODEL.values() for each in model):
        assert sum(map(bool, assumption[1:])) == 1
        assert assumption.clause in ("", *CLAUSES)


def test_it_keeps_to_the_limits_and_writes_verdicts_and_traffic(tmp_path):
    document = bench_of("pump", "air", "valve", twin={"air": {"answers_setpoint": False}})
    document["twin"]["faults"] = [{"kind": "stuck_valve"}]
    document["limits"] = {"max_ml_per_min": 0.2, "max_sccm": 30}
    told, flows = [], {"pump": [], "air": []}
    with serving(document, tmp_path) as (served, path):
        for name, seen in flows.items():
            served._twin.world.terminals[name].watch(seen.append)
        outcomes = check_bench(path, thorough=True, confirm=lambda moves: not told.extend(moves))
    assert "0.2 mL/min" in told[0]
    assert "30 sccm" in told[1]
    assert [(max(seen), seen[-1]) for seen in flows.values()] == [(0.2, 0), (30, 0)]
    assert outcomes["pump"] == "3 promises kept; assumptions: 4 confirmed, 0 refuted, 1 open"
    assert "stays at port 1" in str(outcomes["valve"])

    written, sample = json.loads(Path("check.json").read_text()), json.loads(SAMPLE.read_text())
    found = written["instruments"]
    assert found["valve"]["contract"]["moving"]["verdict"] == "broken"
    assert verdicts(found["air"])["It answers a setpoint; if not, each takes longer"] == "refuted"
    assert ["pump", "write", ["1H\r"], None, None] in written["traffic"]
    assert (written["version"], written.keys()) == (sample["version"], sample.keys())
    assert found["pump"].keys() == sample["instruments"]["pump"].keys()


def test_without_a_yes_nothing_is_sent_or_written(tmp_path):
    with serving(bench_of("pump"), tmp_path) as (served, path):
        heard = []
        served._twin.emulators["pump"].on_bytes = heard.append
        done = subprocess.run(
            [*BENCHTWIN, "check", path, "--thorough"], input="", capture_output=True, text=True
        )
    assert (done.returncode, heard, Path("check.json").exists()) == (2, [], False)
    assert "turns for a moment at up to 0.4 mL/min" in done.stderr


def test_it_does_not_overwrite_a_users_file():
    Path("mine.json").write_text("{}")
    with pytest.raises(InputError, match="not written by `check`"):
        check_bench("btex", thorough=True, out="mine.json")
