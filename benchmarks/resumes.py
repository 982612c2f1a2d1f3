"""Kills runs on a served twin at random moments, and resumes them. POSIX only."""

import multiprocessing
import os
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from multiprocessing.connection import Connection
from pathlib import Path

from benchtwin import (
    DelayLinePair,
    Run,
    ServedBench,
    StoredRun,
    load_run,
    replay_run,
    resume_run,
    run_experiment,
)
from benchtwin.experiments.journal import Observer
from scoring import print_table

PORTS = {"low": 2, "medium": 3, "high": 4}
SPEED, LONGEST_S = 30, 2.4
"""A run lasts about so long, in real time."""


def experiment(run: Run) -> None:
    run.bench.pump.start(ml_per_min=0.4)
    shift = run.sample(DelayLinePair(run.bench), every=4)
    for sample in PORTS:
        run.wait(8)
        with run.exposure(sample):
            run.wait(12)
            run.result(sample, shift.latest["PECH_hz"])


class Announcer(Observer):
    def on_start(self, writer: object) -> None:
        os.write(2, b"\0")


def _carry_out(bench: Path, folder: Path, pipe: Connection) -> None:
    os.dup2(pipe.fileno(), 2)
    if folder.exists():
        resume_run(folder, experiment, observer=Announcer())
    else:
        run_experiment(experiment, bench=bench, hardware=True, out=folder, observer=Announcer())


def attempt(bench: Path, folder: Path, kill_after_s: float | None) -> StoredRun:
    """Start or resume the run in a process of its own, and wait for that and its guardian."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([resume_run.__module__, DelayLinePair.__module__])
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_carry_out, args=(bench, folder, theirs))
    process.start()
    theirs.close()
    with ours, open(ours.fileno(), "rb", closefd=False) as output:
        said = output.read(1)
        if kill_after_s is not None:
            time.sleep(kill_after_s)
            process.kill()
        said += output.read()
    process.join()
    if process.exitcode == 1:
        print(said.decode(), file=sys.stderr)
    return load_run(folder)


def trial(served: ServedBench, bench: Path, folder: Path, kills_s: list[float]) -> Counter[str]:
    """The valve and the pump are watched in the twin, and not through the run's own account."""
    terminals, ports = served._twin.world.terminals, []
    terminals["valve"].watch(ports.append)
    kept, finished = [], []
    for kill_after_s in [*kills_s, None]:
        run = attempt(bench, folder, kill_after_s)
        if run.info["status"] != "interrupted":
            break
        kept += run.readings.values()
        flushed = [details["sample"] for details in run.events.query("kind == 'flush'").details]
        finished.append((flushed, len(ports)))
    if not finished:
        return Counter()  # It was over before the kill.
    readings, good = run.readings["shift"], {e.sample for e in run.exposures if not e.is_spoilt}
    is_safe = not terminals["pump"].output and terminals["valve"].output == 1
    return Counter(
        {
            "Runs": 1,
            "Killed twice": len(finished) == 2,
            "Finished": run.info["status"] == "finished",
            "Replay": replay_run(run, experiment).keys() == run.results.keys(),
            "Readings before a kill": len(kept[-1]) if kept else 0,
            "Runs that lost one": not all(readings[: len(each)].equals(each) for each in kept),
            "Exposures repeated": sum(
                PORTS[s] in ports[at:] for done, at in finished for s in done
            ),
            "Spoilt": len(PORTS) - len(good),
            "Results wrongly there or missing": len(good ^ run.results.keys()),
            "Left unsafe": not is_safe,
        }
    )


def main(runs: int = 50) -> None:
    moments, totals = random.Random(0), Counter()
    with (
        tempfile.TemporaryDirectory() as folder,
        ServedBench("phosmet", speed=SPEED, sockets_only=True) as served,
    ):
        served.write_bench_file(bench := Path(folder, "served.toml"))
        server = threading.Thread(target=served.serve, daemon=True)
        server.start()
        while totals["Runs"] < runs:
            first_s = moments.uniform(0, LONGEST_S)
            again_s = [moments.uniform(0, LONGEST_S - first_s)] * (totals["Runs"] % 3 == 0)
            place = Path(tempfile.mkdtemp(dir=folder), "run")
            totals.update(trial(served, bench, place, [first_s, *again_s]))
        served.stop()
        server.join()
    print_table(list(totals), [map(int, totals.values())])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
