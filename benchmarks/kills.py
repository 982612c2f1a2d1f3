"""Kills served runs at random moments, and looks at what is left. POSIX only."""

import random
import socket
import subprocess
import sys
import tempfile
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path

from benchtwin import load_run
from scoring import print_table

BENCHTWIN = [sys.executable, "-m", "benchtwin"]
SCRIPT = """
from benchtwin import DelayLinePair

def experiment(run):
    shift = run.sample(DelayLinePair(run.bench), every=1)
    run.bench.pump.start(ml_per_min=0.4)
    while True:
        with run.exposure("sample"):
            run.wait(until=lambda: print("reported", shift.latest["PEA_hz"], flush=True), timeout=9)
"""


@dataclass
class Aftermath:
    status: str
    reported: int
    lost: int
    pump_stopped_s: float
    is_pump_running: bool


def kill_once(served: Path, folder: Path, delay_s: float) -> Aftermath:
    """`served` is the bench file of a twin that is served on sockets."""
    script = folder.with_suffix(".py")
    script.write_text(SCRIPT)
    command = [*BENCHTWIN, "run", script, "--hardware", "--bench", served, "--out", folder]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        next(line for line in run.stderr if line.startswith("reported"))
        time.sleep(delay_s)
        run.kill()
        killed_s = time.monotonic()
        # The guardian shares this pipe, so it closes when the guardian has finished.
        lines = run.stderr.readlines()
        stopped_s = time.monotonic() - killed_s
    reported = {line.strip() for line in lines if line.startswith("reported") and "nan" not in line}
    stored = load_run(folder)
    kept = {f"reported {value}" for value in stored.readings["shift"]["PEA_hz"]}
    lost = [line for line in reported - kept if "benchtwin:" not in line]
    return Aftermath(stored.info["status"], len(reported), len(lost), stopped_s, _pump_runs(served))


def _pump_runs(served: Path) -> bool:
    _, host, port, _ = tomllib.loads(served.read_text())["instruments"]["pump"]["address"].split(
        "::"
    )
    with socket.create_connection((host, int(port)), timeout=10) as pump:
        pump.sendall(b"1E\r")
        return pump.recv(1) != b"-"


def main(kills: int = 50) -> None:
    moments = random.Random(0)
    with tempfile.TemporaryDirectory() as folder:
        served = Path(folder, "served.toml")
        options = ["--write", served, "--speed", "20", "--sockets-only"]
        server = subprocess.Popen(
            [*BENCHTWIN, "serve", "btex", *options], stdout=subprocess.DEVNULL
        )
        try:
            while not served.exists():
                time.sleep(0.1)
            left = [
                kill_once(served, Path(folder, f"r{n}"), moments.random()) for n in range(kills)
            ]
        finally:
            server.kill()
    figures = {
        "Kills": kills,
        "Marked interrupted": sum(each.status == "interrupted" for each in left),
        "Readings reported": sum(each.reported for each in left),
        "Lost": sum(each.lost for each in left),
        "Pump left on": sum(each.is_pump_running for each in left),
        "Slowest stop": f"{max(each.pump_stopped_s for each in left):.1f} s",
    }
    print_table(list(figures), [figures.values()])


if __name__ == "__main__":
    main()
