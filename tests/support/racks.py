"""Connected drivers, on a twin in this process or on one that a thread serves."""

import threading
import tomllib
from contextlib import contextmanager
from pathlib import Path

import tomlkit

from benchtwin import ServedBench
from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.rack import InstrumentRack
from benchtwin.bench.seam import hardware_seam, twin_seam

EVERY_MODEL = Path(__file__).with_name("every_model.toml")
TABLES = tomllib.loads(EVERY_MODEL.read_text())["instruments"]
SWEEP = {"center_hz": 103e6, "span_hz": 2e5, "points": 3, "if_bandwidth_hz": 1000, "power_dbm": -10}
SPEED = 10


def bench_of(*names, faults=(), twin=(), **changed_tables):
    instruments = {name: TABLES[name] | changed_tables.get(name, {}) for name in names}
    return {"instruments": instruments, "twin": {"faults": list(faults), "instruments": dict(twin)}}


def _connected(bench_file, seam):
    rack = InstrumentRack(bench_file, seam)
    rack.notices = []
    for driver in rack.drivers.values():
        driver.link.notify = rack.notices.append
    rack.connect()
    return rack


def supervise(rack):
    """As a run does every ten seconds."""
    for driver in rack.movers_first.values():
        driver.supervise()


def on_twin(document, seed=0):
    """Gives the rack and its twin."""
    bench_file = BenchFile.parse(document)
    seam = twin_seam(bench_file, seed)
    return _connected(bench_file, seam), seam.twin


@contextmanager
def serving(document, folder, **options):
    """Gives the served bench, and the bench file that reaches it."""
    source, written = folder / "to-serve.toml", folder / "served.toml"
    source.write_text(tomlkit.dumps(document))
    with ServedBench(source, speed=SPEED, **options) as served:
        served.write_bench_file(written)
        thread = threading.Thread(target=served.serve)
        thread.start()
        try:
            yield served, written
        finally:
            served.stop()
            thread.join()


@contextmanager
def through_pyvisa(bench_file):
    """A connected rack on real ports."""
    rack = _connected(bench_file, hardware_seam(bench_file))
    try:
        yield rack
    finally:
        for driver in rack.drivers.values():
            driver.link.close()
