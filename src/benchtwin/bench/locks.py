"""Keeps two programs on one computer from taking the same instrument."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout
from pyvisa.rname import to_canonical_name

from benchtwin.bench.bench_file import BenchFile
from benchtwin.errors import RunError


@contextmanager
def lock_instruments(bench_file: BenchFile, patience_s: float) -> Iterator[None]:
    """The system frees the locks when the process ends, however it ends."""
    library = bench_file.connection.visa_library
    scope = library if library.endswith("@sim") else ""
    entries = {
        scope + to_canonical_name(entry.address).lower(): entry
        for name, entry in bench_file.instruments.items()
        if name not in bench_file.simulated
    }
    with ExitStack() as stack:
        for key, entry in sorted(entries.items()):
            path = _shared_folder() / hashlib.sha256(key.encode()).hexdigest()[:32]
            holder = path.with_suffix(".pid")
            try:
                stack.enter_context(FileLock(path, timeout=patience_s, mode=0o666))
            except Timeout:
                process = f" (process {holder.read_text()})" if holder.exists() else ""
                raise RunError(
                    f"{entry.label} is in use by another run{process}. Stop that run first; it"
                    " leaves the bench safe."
                ) from None
            with suppress(OSError):
                holder.unlink(missing_ok=True)
                holder.write_text(str(os.getpid()))
                stack.callback(holder.unlink, missing_ok=True)
        yield


def _shared_folder() -> Path:
    folder = Path(tempfile.gettempdir(), "benchtwin-locks")
    with suppress(FileExistsError):
        folder.mkdir()
        folder.chmod(0o777)  # A lab's computer has several users.
    return folder
