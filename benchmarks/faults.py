"""Short seeded runs on every driver under random faults: is a wrong value ever stored as good?

Before each reading the twin's inputs get new random values, so a stale reply, a neighbour's reply
or a damaged one cannot pass for the right one. What each run stored is then compared with them.

    python benchmarks/faults.py [RUNS]
"""

import math
import sys
import tempfile
from collections import Counter
from pathlib import Path
from unittest.mock import patch

import numpy as np
import tomlkit

from benchtwin import InstrumentError, RunError, load_run, run_experiment
from benchtwin.bench.seam import twin_seam
from benchtwin.experiments import runner

ROUNDS = 6
INTERVAL_S = 20
LONGEST_S = 3600
SWEEP = {"center_hz": 103e6, "span_hz": 2e5, "points": 11, "if_bandwidth_hz": 300, "power_dbm": 0}

COMMON = {
    "valve": {"model": "VICI selector", "address": "ASRL2::INSTR", "safe_port": 1},
    "air": {"model": "Alicat", "address": "ASRL3::INSTR", "full_scale_sccm": 1000},
    "gas": {"model": "Alicat", "address": "ASRL3::INSTR", "full_scale_sccm": 1000, "unit_id": "B"},
    "scope": {"model": "InfiniiVision", "address": "GPIB0::7::INSTR"},
}
OLDER = COMMON | {
    "analyzer": {"model": "HP 8753ES", "address": "GPIB0::16::INSTR"},
    "switch": {"model": "Agilent 3499A", "address": "GPIB0::9::INSTR"},
    "scanner": {"model": "Agilent 34970A", "address": "GPIB0::11::INSTR"},
    "pump": {"model": "Reglo Digital", "address": "ASRL1::INSTR", "auto_restart": True},
    "pid": {"model": "PID", "channel": 101},
}
NEWER = COMMON | {
    "analyzer": {"model": "Keysight E5061B", "address": "GPIB0::17::INSTR"},
    "switch": {"model": "Agilent 34980A", "address": "GPIB0::9::INSTR"},
    "scanner": {"model": "Agilent 34980A", "address": "GPIB0::10::INSTR"},
    "pump": {"model": "Reglo ICC", "address": "ASRL1::INSTR", "channel": 2, "auto_restart": True},
    "pid": {"model": "PID", "channel": 1001},
}
BENCHES = [
    (OLDER, [{100, 110}, {101, 111}, {102, 112}]),
    (NEWER, [{2101, 2201}, {2102, 2202}, {2103, 2203}]),
]
FAULTS = [
    *({"kind": k, "probability": 0.005} for k in ("no_reply", "cut_reply", "garbled_reply")),
    *({"kind": "late_reply", "probability": 0.003, "duration_s": s} for s in (4, 8)),
    *({"kind": k, "mean_interval_s": 600} for k in ("dropped_link", "power_cycle", "queued_error")),
    {"kind": "dropped_link", "mean_interval_s": 30_000, "duration_s": 1e6},
    *({"kind": k, "mean_interval_s": 600, "duration_s": 15} for k in ("stuck_relay", "lamp_out")),
    *({"kind": k, "mean_interval_s": 3000} for k in ("pump_overload", "stuck_valve")),
]


class Trial:
    """One run. It is also the probe, which knows what each of its readings should be."""

    name = "all"
    tolerances = {  # noqa: RUF012
        "s21_low": 0.02,
        "s21_high": 0.02,
        "ohms": 0.1,
        "volts": 1e-3,
        "ppm": 0.5,
        "scope_low": 0.03,
        "scope_high": 0.03,
        "air": 1.5,
        "gas": 1.5,
        "port": 0,
        "pump": 1e-3,
    }
    channels = dict.fromkeys(tolerances, "")
    signals = tuple(tolerances)

    def __init__(self, seed):
        self.seed = seed
        self.instruments, self.routes = BENCHES[seed % len(BENCHES)]
        self.random = np.random.default_rng(seed)
        self.right = []
        """For each reading, the values that each channel may have."""

    def carry_out(self, folder):
        bench = folder / "bench.toml"
        bench.write_text(tomlkit.dumps({"instruments": self.instruments}))
        settings, out = {"twin.faults": FAULTS}, folder / "run"
        self.error = ""
        with patch.object(runner, "twin_seam", self._seam):
            try:
                run_experiment(self.script, bench=bench, seed=self.seed, settings=settings, out=out)
            except RunError as error:
                self.error = str(error)
        return load_run(out)

    def script(self, run):
        self.bench = run.bench
        run.sample(self, every=INTERVAL_S)
        run.wait(ROUNDS * INTERVAL_S - 1)

    def read(self):
        self.right.append({})
        values = {}
        for step in (self._sweep, self._scan, self._acquire, self._blend, self._move, self._pump):
            try:
                values |= step()
            except InstrumentError:
                continue
        return values

    def unsafe(self):
        """The instruments that the run left unsafe, and whether each could be reached."""
        emulators, outputs = self.twin.emulators, {n: t.output for n, t in self.terminals.items()}
        analyzer = emulators["analyzer"]
        is_on = analyzer._flags["SOUP"] if self.instruments is OLDER else analyzer._is_source_on
        states = {name: outputs[name] > 0 for name in ("pump", "air", "gas")}
        states |= {"valve": outputs["valve"] != 1, "analyzer": is_on}
        return {
            name: emulators[name].wire.is_connected and not getattr(emulators[name], "_is_stuck", 0)
            for name, is_unsafe in states.items()
            if is_unsafe
        }

    def _seam(self, *arguments):
        seam = twin_seam(*arguments)
        self.twin, self.terminals = seam.twin, seam.twin.world.terminals
        return seam

    def _watch(self, name):
        """Whatever the instrument truly does from now on is a right value."""
        self.terminals[name].watch(self.right[-1].setdefault(name, []).append)

    def _sweep(self):
        route = self.routes[self.random.integers(len(self.routes))]
        gains, switch = self.random.uniform(1, 9, len(self.routes)), self.terminals["switch"]
        self.terminals["analyzer"].inputs["S21"] = lambda hz: np.full(
            len(hz), sum(g for g, r in zip(gains, self.routes, strict=True) if r <= switch.output)
        )
        self.right[-1] |= dict.fromkeys(("s21_low", "s21_high"), (gains[self.routes.index(route)],))
        self.bench.switch.route(route)
        magnitude = np.abs(self.bench.analyzer.sweep(**SWEEP).s21)
        # As the delay lines' probe does, take a trace with no signal at all for a gap.
        if magnitude.max() < 0.01:
            return {}
        return {"s21_low": magnitude.min(), "s21_high": magnitude.max()}

    def _scan(self):
        first = self.instruments["pid"]["channel"]
        ohms, volts, ppm = self.random.uniform((1e3, -9, 1), (9e3, 9, 30))
        self.terminals["scanner"].inputs |= {first + 1: lambda: ohms, first + 2: lambda: volts}
        self.terminals["pid"].inputs["ppm"] = lambda: {"isobutylene": ppm}
        self.right[-1] |= {"ohms": [ohms], "volts": [volts], "ppm": [ppm]}
        scan = self.bench.scanner.scan({first + 2: "volts", first + 1: "ohms"})
        return {"ohms": scan[first + 1], "volts": scan[first + 2], "ppm": self.bench.pid.read_ppm()}

    def _acquire(self):
        level = self.random.uniform(-3, 3)
        self.terminals["scope"].inputs[1] = lambda fractions, _: np.full(len(fractions), level)
        self.right[-1] |= {"scope_low": [level], "scope_high": [level]}
        volts = self.bench.scope.acquire(1, averages=16, points=100).volts
        return {"scope_low": volts.min(), "scope_high": volts.max()}

    def _blend(self):
        for name in ("air", "gas"):
            self.bench[name].set_flow(sccm=self.random.uniform(100, 900))
            self._watch(name)
        self.bench.clock.sleep_until(self.bench.clock.now() + 0.5)
        return {name: self.bench[name].flow_sccm() for name in ("air", "gas")}

    def _move(self):
        self.right[-1]["port"] = [port := int(self.random.integers(1, 11))]
        self.bench.valve.select(port)
        return {"port": self.terminals["valve"].output}

    def _pump(self):
        self.right[-1]["pump"] = [ml_per_min := round(self.random.uniform(0.1, 5), 3)]
        self.bench.pump.start(ml_per_min=ml_per_min)
        return {"pump": self.terminals["pump"].output}


def judge(seed):
    trial, counts = Trial(seed), Counter(runs=1)
    with tempfile.TemporaryDirectory() as folder:
        run = trial.carry_out(Path(folder))
        stored = run.readings["all"].to_dict("records") if trial.right else []
        faults = run.events.query("kind == 'fault'")["text"]
        warnings = run.events.query("kind == 'warning'")["text"]
    for reading, right in zip(stored, trial.right, strict=True):
        for channel, tolerance in trial.tolerances.items():
            if math.isnan(value := reading[channel]):
                counts["gaps"] += 1
            else:
                is_right = any(abs(value - r) <= tolerance for r in right[channel])
                counts["right values" if is_right else "wrong values"] += 1
    counts["faults injected"] = int(faults.str.startswith("injected").sum())
    counts["recoveries"] = int(faults.str.contains("recovered|restored|started again").sum())
    counts["runs that ended with an error"] = bool(trial.error)
    counts["hangs"] = trial.twin.world.now() > LONGEST_S
    for name, is_reachable in trial.unsafe().items():
        counts["unsafe though reachable" if is_reachable else "unsafe, cut off or stuck"] += 1
        # One that could not even be connected to is named in the error, and was never touched.
        was_never_reached = not trial.right and f"{name} (" in trial.error
        is_reported = was_never_reached or warnings.str.startswith(f"{name} may not be").any()
        counts["unsafe and not reported"] += not is_reported
    return counts


VIOLATIONS = ("wrong values", "hangs", "unsafe though reachable", "unsafe and not reported")
ROWS = ("runs", "faults injected", "recoveries", "right values", "gaps")
ROWS += ("runs that ended with an error", "unsafe, cut off or stuck", *VIOLATIONS)

if __name__ == "__main__":
    total = Counter()
    for seed in range(int(sys.argv[1]) if sys.argv[1:] else 1000):
        total.update(counts := judge(seed))
        if broken := [name for name in VIOLATIONS if counts[name]]:
            print(f"seed {seed}: {', '.join(broken)}", file=sys.stderr)
    print("| | count |\n|---|---:|")
    for row in ROWS:
        print(f"| {row} | {total[row]:,} |")
