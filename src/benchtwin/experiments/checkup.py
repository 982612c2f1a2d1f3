"""Working with a bench outside any run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from benchtwin.bench.bench import Bench
from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.rack import InstrumentRack
from benchtwin.bench.seam import hardware_seam
from benchtwin.bench.stopping import load_for_stopping
from benchtwin.errors import BenchtwinError, RunError
from benchtwin.experiments.interrupts import stop_signals_interrupt
from benchtwin.experiments.script import find_bench_file
from benchtwin.files.text import AnyPath


def check_bench(
    bench: AnyPath,
    *,
    thorough: bool = False,
    out: AnyPath = "check.json",
    confirm: Callable[[list[str]], bool] = lambda moves: True,
) -> dict[str, str | BenchtwinError]:
    """Return each instrument's identity, or the error that it gave. No setting is changed.

    With `thorough`, each is tried out instead, which moves pumps, valves and gas. `confirm` is
    first given a line on each instrument, and may refuse. Verdicts and traffic go to `out`.
    """
    bench_file = BenchFile.load(find_bench_file(bench))
    if thorough:
        from benchtwin.experiments.thorough_check import check_thoroughly

        return check_thoroughly(bench_file, Path(out), confirm)
    rack = InstrumentRack(bench_file, hardware_seam(bench_file))
    outcomes: dict[str, str | BenchtwinError] = {}
    with rack.reserved():
        for name in rack.drivers:
            note = " (simulated)" if name in rack.bench_file.simulated else ""
            try:
                outcomes[name] = rack.identify(name) + note
            except BenchtwinError as error:
                outcomes[name] = error
    return outcomes


def make_bench_safe(bench: AnyPath) -> dict[str, str | BenchtwinError]:
    """Make each instrument safe. The outcome is "safe", or the error that stood in the way."""
    bench_file, mistakes = load_for_stopping(find_bench_file(bench))
    rack = InstrumentRack(bench_file, hardware_seam(bench_file))
    with rack.reserved(), stop_signals_interrupt() as disarm:
        disarm()
        failures = rack.make_safe(identify_first=True)
    errors = {name: RunError(failure) for name, failure in failures.items()}
    return {**dict.fromkeys(rack.drivers, "safe"), **errors, **mistakes}


@contextmanager
def connected(rack: InstrumentRack) -> Iterator[Bench]:
    with rack.reserved():
        try:
            rack.connect()
            yield rack.bench
        finally:
            if failures := rack.make_safe():
                raise RunError("\n".join(failures.values()))
