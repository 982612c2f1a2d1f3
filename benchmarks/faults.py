"""Short seeded runs on every driver under random faults: is a wrong value ever stored as good?

Before each reading the twin's inputs get new random values, so a stale reply, a neighbour's reply
or a damaged one cannot pass for the right one. What each run stored is then compared with them.
Each pump and flow controller is given values from a range of its own, so an order that reaches
another unit shows. What a run leaves unsafe goes to the guardian's loop, as on hardware.

    python benchmarks/faults.py [RUNS [FIRST_SEED]]
"""

import math
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchtwin import InstrumentError, RunError, load_run
from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.rack import InstrumentRack
from benchtwin.bench.seam import twin_seam
from benchtwin.experiments import guardian, runner
from benchtwin.experiments.plan import Plan
from benchtwin.experiments.script import Script
from scoring import print_table

ROUNDS = 4
INTERVAL_S = 40
LONGEST_S = 3600
RANGES = {
    "air": (100, 300),
    "gas": (400, 600),
    "fuel": (700, 900),
    "pump": (0.1, 2),
    "waste": (3, 5),
}
SWEEP = {"center_hz": 103e6, "span_hz": 2e5, "points": 11, "if_bandwidth_hz": 300, "power_dbm": 0}

COMMON = {
    "valve": {"model": "VICI selector", "address": "ASRL2::INSTR", "safe_port": 1},
    "air": {"model": "Alicat", "address": "ASRL3::INSTR", "full_scale_sccm": 1000},
    "gas": {"model": "Alicat", "address": "ASRL3::INSTR", "full_scale_sccm": 1000, "unit_id": "B"},
    "fuel": {"model": "Alicat", "address": "ASRL4::INSTR", "full_scale_sccm": 1000},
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
for bench in (OLDER, NEWER):
    bench["waste"] = bench["pump"] | {"address": "ASRL5::INSTR"}
BENCHES = [
    (OLDER, [{100, 110}, {101, 111}, {102, 112}]),
    (NEWER, [{2101, 2201}, {2102, 2202}, {2103, 2203}]),
]
POWER_CUT = "injected: power cycle (analyzer)"
ABSENCES = ("mute", "unplugged")
FAULTS = [
    *({"kind": k, "probability": 0.005} for k in ("no_reply", "cut_reply", "garbled_reply")),
    *({"kind": "late_reply", "probability": 0.003, "duration_s": s} for s in (4, 8)),
    *({"kind": k, "mean_interval_s": 900} for k in ("dropped_link", "power_cycle", "queued_error")),
    {"kind": "dropped_link", "mean_interval_s": 30_000, "duration_s": 1e6},
    *({"kind": k, "mean_interval_s": 600, "duration_s": 15} for k in ("stuck_relay", "lamp_out")),
    *({"kind": k, "mean_interval_s": 3000} for k in ("pump_overload", "stuck_valve")),
    *({"kind": k, "mean_interval_s": 4000, "duration_s": s} for k in ABSENCES for s in (60, 180)),
]
# These begin once the run has connected. Before that, like units are whatever their cables say.
SWAPS = [("air", "fuel"), ("pump", "waste"), ("valve", "waste")]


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
        "fuel": 1.5,
        "port": 0,
        "pump": 1e-3,
        "waste": 1e-3,
    }
    channels = dict.fromkeys(tolerances, "")
    signals = tuple(tolerances)

    def __init__(self, seed):
        self.seed = seed
        self.instruments, self.routes = BENCHES[seed % len(BENCHES)]
        self.random = np.random.default_rng(seed)
        self.right = []
        """For each reading, the values that each channel may have."""
        self.misdirected = 0
        self.script_ended_s = 0.0
        self.late_faults = []
        self.too_late = set()

    def carry_out(self, folder):
        document = {"instruments": self.instruments, "twin": {"faults": FAULTS}}
        self.bench_file = BenchFile.parse(document)
        plan = Plan(Script("trial", Path(__file__), "", self.script), self.bench_file, {})
        self.error = ""
        with patch.object(runner, "twin_seam", self._seam):
            try:
                return runner.run_plan(plan, seed=self.seed, out=folder)
            except RunError as error:
                self.error = str(error)
        return load_run(folder)

    def script(self, run):
        self.bench = run.bench
        for one, other in SWAPS:
            self.twin.inject("swapped_ports", one, other=other, mean_interval_s=1500)
        run.sample(self, every=INTERVAL_S)
        try:
            run.wait(INTERVAL_S * ROUNDS / 2 - 1)
            run.bench.waste.stop()  # An order of the script itself waits for an absent instrument.
            run.wait(INTERVAL_S * ROUNDS / 2)
        finally:
            self.script_ended_s = run.time_s

    def guard(self, unsafe, identities):
        """Do as the guardian does after a run, with drivers of its own."""
        if unsafe := guardian.worth_retrying(self.bench_file, unsafe):
            self.twin.world.announce_fault = self.late_faults.append
            rack = InstrumentRack(self.bench_file, self.seam)
            rack.expect(identities)
            retry_s = self.bench_file.limits.stop_retry_s
            self.twin.world.after(retry_s, self._note_who_is_out_of_reach)
            guardian.keep_trying(rack, unsafe, retry_s)

    def _note_who_is_out_of_reach(self):
        """One that returns when the guardian's time is up has come too late."""
        self.too_late = {name for name in DRIVING if not self.is_reachable(name)}

    def read(self):
        self.right.append({})
        values = {}
        blends = [partial(self._blend, name) for name in ("air", "gas", "fuel")]
        pumps = [partial(self._pump, name) for name in ("pump", "waste")]
        for step in (self._sweep, self._scan, self._acquire, *blends, self._move, *pumps):
            try:
                values |= step()
            except InstrumentError:
                continue
        return values

    def is_unsafe(self, name):
        output = self.terminals[name].output
        return output != 1 if name == "valve" else output > (0 if name in RANGES else -math.inf)

    def is_reachable(self, name):
        """Whether it hears what is sent to the address of a unit like itself, and can obey."""
        emulator = self.twin.emulators[name]
        table = self.instruments[name]
        wires = [
            self.twin.wires[each["address"]]
            for each in self.instruments.values()
            if (each["model"], each.get("unit_id")) == (table["model"], table.get("unit_id"))
        ]
        is_stuck = getattr(emulator, "_is_stuck", False)
        return emulator.wire in wires and emulator.wire.is_connected and not is_stuck

    def _seam(self, *arguments):
        self.seam = twin_seam(*arguments)
        self.twin, self.terminals = self.seam.twin, self.seam.twin.world.terminals
        for name in RANGES:
            self.terminals[name].watch(partial(self._judge_order, name))
        return self.seam

    def _judge_order(self, name, value):
        low, high = RANGES[name]
        self.misdirected += bool(value) and not 0.97 * low <= value <= 1.03 * high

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

    def _blend(self, name):
        self.bench[name].set_flow(sccm=self.random.uniform(*RANGES[name]))
        self._watch(name)
        self.bench.clock.sleep_until(self.bench.clock.now() + 0.5)
        return {name: self.bench[name].flow_sccm()}

    def _move(self):
        self.right[-1]["port"] = [port := int(self.random.integers(1, 11))]
        self.bench.valve.select(port)
        return {"port": self.terminals["valve"].output}

    def _pump(self, name):
        self.right[-1][name] = [ml_per_min := round(self.random.uniform(*RANGES[name]), 3)]
        self.bench[name].start(ml_per_min=ml_per_min)
        return {name: self.terminals[name].output}


def judge(seed):
    trial, counts = Trial(seed), Counter(runs=1)
    with tempfile.TemporaryDirectory() as folder:
        run = trial.carry_out(Path(folder))
        stored = run.readings["all"].to_dict("records") if trial.right else []
        events = list(zip(run.events["time_s"], run.events["text"], strict=True))
    for reading, right in zip(stored, trial.right, strict=True):
        for channel, tolerance in trial.tolerances.items():
            if math.isnan(value := reading[channel]):
                counts["gaps"] += 1
            else:
                is_right = any(abs(value - r) <= tolerance for r in right[channel])
                counts["right values" if is_right else "wrong values"] += 1
    injected = [text for _, text in events if text.startswith("injected")]
    counts["faults injected"] = len(injected)
    counts["of them swaps"] = sum("swapped" in text for text in injected)
    counts["of them mute or unplugged"] = sum(text.split()[1] in ABSENCES for text in injected)
    counts["runs that ended with an error"] = bool(trial.error)
    counts["hangs"] = trial.twin.world.now() > LONGEST_S
    reported = [name for name in DRIVING if f"{name} may not be safe" in trial.error]
    # A power cut turns an analyzer's source on, also once the run has turned it off.
    is_cycled = any(text == POWER_CUT and time_s > trial.script_ended_s for time_s, text in events)
    for name in DRIVING:
        # One that could not even be connected to is named in the error, and was never touched.
        is_excused = (not trial.right and f"{name} (" in trial.error) or (
            name == "analyzer" and is_cycled
        )
        counts["unsafe and not reported"] += trial.is_unsafe(name) and not (
            name in reported or is_excused
        )
    trial.guard(reported, run.info.get("instruments", {}))
    counts["left to the guardian"] = len(reported)
    for name in filter(trial.is_unsafe, reported):
        if name != "analyzer" or POWER_CUT not in trial.late_faults:
            is_reachable = trial.is_reachable(name) and name not in trial.too_late
            counts["unsafe though reachable" if is_reachable else "unsafe, cut off or stuck"] += 1
    counts["orders to a wrong unit"] = trial.misdirected
    return counts


DRIVING = (*RANGES, "valve", "analyzer")
VIOLATIONS = ("wrong values", "orders to a wrong unit", "hangs")
VIOLATIONS += ("unsafe though reachable", "unsafe and not reported")
ROWS = ("runs", "faults injected", "of them swaps", "of them mute or unplugged", "right values")
ROWS += ("gaps", "runs that ended with an error", "left to the guardian")
ROWS += ("unsafe, cut off or stuck", *VIOLATIONS)


def main(runs=1000, first_seed=0):
    total = Counter()
    for seed in range(first_seed, first_seed + runs):
        total.update(counts := judge(seed))
        if broken := [name for name in VIOLATIONS if counts[name]]:
            print(f"seed {seed}: {', '.join(broken)}", file=sys.stderr)
    print_table(["", "count"], ([row, f"{total[row]:,}"] for row in ROWS))
    print(f"\n{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
