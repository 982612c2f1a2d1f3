"""A bench's instruments without a script, as in a notebook."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager

from benchtwin.bench.bench import Bench
from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.rack import InstrumentRack
from benchtwin.bench.seam import hardware_seam, twin_seam
from benchtwin.experiments.checkup import connected
from benchtwin.experiments.guardian_pipe import GuardianPipe
from benchtwin.experiments.interrupts import stop_signals_interrupt
from benchtwin.experiments.script import find_bench_file
from benchtwin.experiments.watchdog import Watchdog
from benchtwin.files.text import AnyPath


@contextmanager
def open_bench(
    bench: AnyPath,
    *,
    hardware: bool = False,
    seed: int = 0,
    settings: Mapping[str, object] | None = None,
) -> Iterator[Bench]:
    """Give a `with` block the instruments of a bench file: the twin's, unless `hardware` is set.

    The file's limits hold, no run can use the instruments meanwhile, and they are left in their
    safe state however the block ends. Nothing is stored. `settings` changes keys of the file,
    as in `{"twin.saw.spike_hz": 0}`.
    """
    bench_file = BenchFile.load(find_bench_file(bench))
    if settings:
        bench_file = bench_file.changed(settings)
    with stop_signals_interrupt() as disarm, ExitStack() as stack:
        seam = hardware_seam(bench_file, seed) if hardware else twin_seam(bench_file, seed)
        rack = InstrumentRack(bench_file, seam)
        if hardware:
            guardian = stack.enter_context(closing(GuardianPipe(bench_file, {})))
            guardian.begin(rack, None)
            stack.callback(lambda: guardian.take_over(rack.unsafe))
            stack.enter_context(
                closing(Watchdog(guardian.revive, logging.getLogger("benchtwin").warning))
            )
        instruments = stack.enter_context(connected(rack))
        try:
            yield instruments
        finally:
            disarm()
