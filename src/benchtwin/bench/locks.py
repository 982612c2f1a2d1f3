"""Keeps two programs on one computer from taking the same instrument."""

import hashlib
import os
import re
import socket
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout
from pyvisa import rname

from benchtwin.bench.assembly import device_address
from benchtwin.bench.bench_file import BenchFile
from benchtwin.errors import RunError

_GUARDIAN = ", a guardian"
_LONGEST_ATTEMPT_S = 90.0
"""A guardian lets go between its attempts to make an instrument safe."""


@contextmanager
def lock_instruments(
    bench_file: BenchFile, patience_s: float, guarding: Collection[str] | None = None
) -> Iterator[None]:
    """Lock every real instrument or, for a guardian, those that it is `guarding`.

    The system frees the locks when the process ends, however it ends.
    """
    library = bench_file.connection.visa_library
    scope = library if library.endswith("@sim") else ""
    labels = {
        scope + key: entry.label
        for name, entry in bench_file.instruments.items()
        if name not in bench_file.simulated and (guarding is None or name in guarding)
        for key in device_keys(device_address(entry), asks_the_network=not scope)
    }
    with ExitStack() as stack:
        for key, label in sorted(labels.items()):
            path = _shared_folder() / hashlib.sha256(key.encode()).hexdigest()[:32]
            lock, note = FileLock(path, mode=0o666), path.with_suffix(".pid")
            if not _acquire(lock, patience_s) and not (
                _holder(note).endswith(_GUARDIAN) and _acquire(lock, _LONGEST_ATTEMPT_S)
            ):
                process = f" (process {holder})" if (holder := _holder(note)) else ""
                raise RunError(
                    f"{label} is in use by another run{process}. Stop that run first; it leaves"
                    " the bench safe."
                )
            stack.callback(lock.release)
            with suppress(OSError):
                note.unlink(missing_ok=True)
                note.write_text(f"{os.getpid()}{_GUARDIAN * (guarding is not None)}")
        yield


def device_keys(address: str, *, asks_the_network: bool = True) -> set[str]:
    """Names for the device at a VISA address. Two spellings of one device share at least one."""
    try:
        parsed = rname.parse_resource_name(address)
    except rname.InvalidResourceName:
        return {address.lower()}
    # The spelling counts too, since a link to an unplugged port leads nowhere.
    keys = {str(parsed).lower()}
    if isinstance(parsed, rname.ASRLInstr):
        if number := re.fullmatch(r"(?:\\\\\.\\)?(?:COM)?0*(\d+)", parsed.board, re.IGNORECASE):
            keys.add(f"serial {number[1]}")
        else:
            keys.add(f"serial {os.path.realpath(parsed.board)}")
    elif isinstance(parsed, rname.TCPIPSocket | rname.TCPIPInstr) and asks_the_network:
        # Behind one host, a serial server or a GPIB gateway has several instruments.
        service = parsed.port if isinstance(parsed, rname.TCPIPSocket) else parsed.lan_device_name
        service = "instrument" if service.lower() in ("5025", "inst0", "hislip0") else service
        with suppress(OSError, UnicodeError):
            keys.add(f"lan {socket.gethostbyname(parsed.host_address)} {service.lower()}")
    elif isinstance(parsed, rname.USBInstr):
        with suppress(ValueError):
            maker, model = int(parsed.manufacturer_id, 0), int(parsed.model_code, 0)
            keys.add(f"usb {maker} {model} {parsed.serial_number.lower()}")
    return keys


def _acquire(lock: FileLock, patience_s: float) -> bool:
    try:
        lock.acquire(timeout=patience_s)
    except Timeout:
        return False
    return True


def _holder(note: Path) -> str:
    try:
        return note.read_text()
    except OSError:
        return ""


def _shared_folder() -> Path:
    folder = Path(tempfile.gettempdir(), "benchtwin-locks")
    with suppress(FileExistsError):
        folder.mkdir()
        folder.chmod(0o777)  # A lab's computer has several users.
    return folder
