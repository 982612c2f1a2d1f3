import shutil
import sqlite3
import subprocess
import tomllib
from contextlib import closing
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

from benchtwin import InputError, RunError, load_run, replay_run, resume_run, run_experiment
from benchtwin.estimation.estimator import ExposureEstimator
from benchtwin.experiments.journal import Observer
from benchtwin.experiments.standing_orders import StandingOrders
from benchtwin.instruments.library_values import to_plain
from benchtwin.store.database import Database
from support.commands import BENCHTWIN, benchtwin_command
from support.served import events_of, pump_is_running, wait_for

SERVED_SCRIPT = """
from pathlib import Path
from unittest.mock import Mock
from benchtwin import DelayLinePair

def experiment(run):
    run.bench.pump.start(ml_per_min=0.3)
    run.sample(DelayLinePair(run.bench), every=5)
    with run.exposure("water"):
        run.result("first", 1)
    with run.exposure("sample"):
        run.wait(until=lambda: run.bench.pump.is_running() and has_gap(run), timeout=1e5)
        run.result("second", 2)
        state = run.bench.valve.port()
    run.result("port", state)

def has_gap(run):
    from benchtwin import load_run
    return "resumed" in " ".join(load_run(run.folder).events.text)
"""


class Level:
    name, channels, signals = "level", {"ohms": "Ω"}, ["ohms"]

    def __init__(self, bench):
        self.read = lambda: {"ohms": bench.meter.scan({0: "ohms"})[0]}


class Last(ExposureEstimator):
    def __init__(self):
        super().__init__({"ohms": "Ω"}, {"a": "ohms", "b": "ohms"})

    def _advance(self, time_s, readings, out):
        out[:] = readings

    def begin_exposure(self, t): ...
    def end_exposure(self, t): ...


def standards(run):
    level = run.sample(Level(run.bench), every=10)
    run.estimate(Last(), on=level)
    for ppm in (20, 40):
        with run.exposure(ethanol_ppm=ppm):
            run.wait(25)
        run.wait(15)
        run.result("rows", len(run.readings(level).dropna()))


class StopsAt(Observer):
    def __init__(self, text):
        self.text = text

    def on_event(self, time_s, kind, text):
        if self.text in text:
            raise KeyboardInterrupt


def interrupted(experiment, at, bench="chemiresistor", **options):
    with pytest.raises(KeyboardInterrupt):
        run_experiment(experiment, bench=bench, out="run", observer=StopsAt(at), **options)
    return Path("run/run.sqlite").read_bytes()


def test_a_run_can_be_resumed_after_any_commit(monkeypatch):
    commit, copies = Database.commit, []

    def commit_and_copy(database, statements):
        commit(database, statements)
        copies.append(folder := Path(f"killed-{len(copies)}"))
        folder.mkdir()
        (folder / "running.lock").touch()
        with closing(sqlite3.connect(folder / "run.sqlite")) as copy:
            database.connection.backup(copy)

    with monkeypatch.context() as patch:
        patch.setattr("benchtwin.store.writer._GATHER_S", 0)
        patch.setattr(Database, "commit", commit_and_copy)
        whole = run_experiment(standards, bench="chemiresistor", out="whole")
    spoilt = 0
    for folder in copies:
        if (before := load_run(folder)).info["status"] == "finished":
            continue
        kept = before.readings.get("level", whole.readings["level"][:0])
        run = resume_run(folder, standards)
        assert run.info["status"] == "finished"
        assert np.array_equal(run.readings["level"][: len(kept)], kept, equal_nan=True)
        assert [each.sample for each in run.exposures] == [each.sample for each in whole.exposures]
        good = {None, *(each.sample for each in run.exposures if not each.is_spoilt)}
        expected = {n: each.value for n, each in whole.results.items() if each.exposure in good}
        found = {name: each.value for name, each in run.results.items()}
        assert found == pytest.approx(expected, rel=1e-3), folder
        assert all(each.delivered is None for each in run.exposures if each.is_spoilt)
        spoilt += len(good) < 3
    assert spoilt >= 6


def test_a_run_that_was_resumed_twice_replays():
    interrupted(standards, "exposing to 20")
    with pytest.raises(KeyboardInterrupt):
        resume_run("run", standards, observer=StopsAt("waiting 0 min 15 s"))
    run = resume_run("run", standards)
    assert sum("resumed" in text for text in events_of("run", "gap")) == 2
    assert replay_run(run, standards).keys() == run.results.keys()


def test_a_killed_run_goes_on_with_its_instruments_restored(serve):
    served = serve("btex", "--speed", 20, "--sockets-only")
    Path("mine.py").write_text(SERVED_SCRIPT)
    command = [*BENCHTWIN, "run", "mine.py", "--hardware", "--bench", served, "--out", "run"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        try:
            wait_for(lambda: events_of("run", "wait") and len(load_run("run").readings["shift"]))
        finally:
            process.kill()
        process.stderr.read()  # The guardian shares this pipe.
    kept = load_run("run").readings["shift"]

    def decline(summary):
        assert 0 < summary.find("valve.select(port=2)") < summary.find("pump.start(ml_per_min=0.3)")
        assert "exposure to sample is spoilt" in summary

    with pytest.raises(InputError, match="you declined"):
        resume_run("run", confirm=decline)
    assert not pump_is_running(served)

    shutil.copytree("run", "other")
    with closing(sqlite3.connect("other/run.sqlite")) as database, database:
        database.execute(
            "UPDATE info SET json = json_set(json, '$.pump', 'X') WHERE key = 'instruments'"
        )
    with pytest.raises(RunError, match=r"(?s)is as it was: .*pump.* was 'X'"):
        resume_run("other")
    assert load_run("other").info["status"] == "interrupted"

    benchtwin_command("resume", "run", "--yes")
    run = load_run("run")
    assert {name: each.value for name, each in run.results.items()} == {"first": 1, "port": 2}
    assert [(each.is_spoilt, each.delivered) for each in run.exposures] == [(0, {}), (1, None)]
    assert run.readings["shift"][: len(kept)].equals(kept)
    assert np.isnan(run.readings["shift"].PEA_hz[len(kept)])
    assert not pump_is_running(served)


def test_the_time_away_counts_towards_no_wait_or_limit():
    def experiment(run):
        run.wait(2)
        run.wait(40)

    Path("bench.toml").write_text("[connection]\nspeed = 100\n[limits]\nmax_duration_s = 20000\n")
    interrupted(experiment, "40 s", "bench.toml", hardware=True)
    with closing(sqlite3.connect("run/run.sqlite")) as database, database:
        started = '"2020-01-01T00:00:00+00:00"'
        database.execute("UPDATE info SET json = ? WHERE key = 'started'", [started])
    run = resume_run("run", experiment)
    (resumed_s,) = run.events.query("kind == 'gap'").time_s
    assert resumed_s > 1e9
    assert run.duration_s >= resumed_s + 39


def test_a_changed_script_or_helper_is_refused():
    Path("recipe.py").write_text("S = 5\n")
    Path("mine.py").write_text("import recipe\ndef experiment(run):\n    run.wait(recipe.S)\n")
    stored = interrupted("mine.py", "waiting")
    for path in (Path("recipe.py"), Path("mine.py")):
        text = path.read_text()
        path.write_text(f"{text}# edited\n")
        with pytest.raises(InputError, match=f"{path} has changed"):
            resume_run("run")
        path.write_text(text)
    assert Path("run/run.sqlite").read_bytes() == stored
    assert resume_run("run").info["status"] == "finished"
    with pytest.raises(InputError, match="its status is finished"):
        resume_run("run")


@pytest.mark.parametrize(
    ("key", "reason"),
    [("rate", "recorded:  pump.start"), ("x", "x: 2 now, 1 in the stored"), ("z", "leaves out")],
)
def test_a_script_that_strays_is_refused_and_its_run_untouched(key, reason):
    def experiment(run):
        outside = {name: 1 + Path(name).exists() for name in ("rate", "x", "z")}
        try:
            run.bench.pump.start(ml_per_min=outside["rate"] / 10)
            run.result("x", outside["x"] / (2 - outside["z"]))
            run.wait(5)
        finally:
            run.bench.pump.stop()

    stored = interrupted(experiment, "waiting", "btex")
    Path(key).touch()
    with pytest.raises(InputError, match=f"(?s)strays from the record.*{reason}"):
        resume_run("run", experiment)
    assert Path("run/run.sqlite").read_bytes() == stored
    assert [each.name for each in Path("run").iterdir()] == ["run.sqlite"]


def test_settings_are_restored_and_other_orders_only_listed():
    orders = StandingOrders({"bath": Mock(moves_matter=False)})
    library_call = {"verb": "set", "path": ["source", "volts"], "arguments": to_plain([2.5])}
    for method, arguments in [
        ("set_celsius", {"zone": 1, "celsius": 20}),
        ("set_celsius", {"zone": 2, "celsius": 25}),
        ("dose", {"ml": 1}),
        ("set_celsius", {"zone": 1, "celsius": 30}),
        ("ask_library", library_call),
    ]:
        orders.note(("bath", method, arguments), list, None)
    assert [order.text for order in orders.in_order()] == [
        "bath.set_celsius(zone=2, celsius=25)",
        "bath.set_celsius(zone=1, celsius=30)",
        "bath.source.volts = 2.5",
    ]
    assert list(orders.not_repeated) == ["bath.dose"]


def test_a_prompt_that_was_open_is_asked_again_at_new_addresses(serve):
    Path("mine.py").write_text("def experiment(run):\n    with run.exposure('well'): pass\n")
    old, new = (serve("vials", "--speed", 20, "--sockets-only") for _ in range(2))
    interrupted("mine.py", "move the tube", old, hardware=True)
    command = [*BENCHTWIN, "resume", "run", "--bench", new]
    done = subprocess.run(command, input="y\n\n\n", capture_output=True, text=True, check=True)
    assert ">>> move the tube to well" in done.stderr
    assert events_of("run", "prompt") == ["move the tube to well", "move the tube to water"]
    assert load_run("run").info["bench"] == tomllib.loads(new.read_text())
