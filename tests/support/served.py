"""Looking from outside at a served twin, with PyVISA alone, and at a run that is going on."""

import time
import tomllib

import pyvisa

from benchtwin import InputError, load_run


def address(bench_file, instrument):
    return tomllib.loads(bench_file.read_text())["instruments"][instrument]["address"]


def connect(bench_file, instrument):
    manager = pyvisa.ResourceManager("@py")
    return manager.open_resource(
        address(bench_file, instrument), read_termination="\n", timeout=60_000
    )


def pump_is_running(bench_file):
    with connect(bench_file, "pump") as pump:
        pump.write_raw(b"1E\r")
        return pump.read_bytes(1) == b"+"


def wait_for(condition, timeout_s=120):
    """Poll until the condition holds. The limit is generous, for a busy machine."""
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.05)


def events_of(folder, kind):
    """The texts so far, of a run that may not have begun."""
    try:
        return load_run(folder).events.query("kind == @kind").text.tolist()
    except (InputError, KeyError):
        return []
