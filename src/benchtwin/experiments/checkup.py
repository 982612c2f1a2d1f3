"""Working with a bench outside any run."""

from collections.abc import Iterator
from contextlib import contextmanager

from benchtwin.bench.bench import Bench
from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.seam import hardware_seam
from benchtwin.bench.station import Station
from benchtwin.errors import BenchtwinError, RunError
from benchtwin.experiments.interrupts import stop_signals_interrupt
from benchtwin.experiments.script import find_bench_file
from benchtwin.files.text import AnyPath


def check_bench(bench: AnyPath) -> dict[str, str | BenchtwinError]:
    """Each instrument's identity, or the error that it gave. No setting is changed."""
    station = _on_hardware(bench)
    outcomes: dict[str, str | BenchtwinError] = {}
    with station.reserved():
        for name in station.drivers:
            note = " (simulated)" if name in station.bench_file.simulated else ""
            try:
                outcomes[name] = station.identify(name) + note
            except BenchtwinError as error:
                outcomes[name] = error
    return outcomes


def make_bench_safe(bench: AnyPath) -> dict[str, str | BenchtwinError]:
    """Make each instrument safe. The outcome is "safe", or the error that stood in the way."""
    station = _on_hardware(bench)
    with station.reserved(), stop_signals_interrupt() as disarm:
        disarm()
        failures = station.make_safe(identify_first=True)
    return {
        name: RunError(failures[name]) if name in failures else "safe" for name in station.drivers
    }


@contextmanager
def connected(station: Station) -> Iterator[Bench]:
    with station.reserved():
        try:
            station.connect()
            yield station.bench
        finally:
            if failures := station.make_safe():
                raise RunError("\n".join(failures.values()))


def _on_hardware(bench: AnyPath) -> Station:
    bench_file = BenchFile.load(find_bench_file(bench))
    return Station(bench_file, hardware_seam(bench_file))
