"""What the store needs to know of files and their locks, which differs between systems."""

import os
import struct
import sys
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

if sys.platform != "win32":
    import fcntl

_NETWORK_FILESYSTEMS = ("nfs", "cifs", "smb", "afs", "9p", "ceph", "fuse.sshfs", "fuse.gvfsd")
_WINDOWS_REMOTE_DRIVE = 4
# The first byte and the length that each of SQLite's connections locks, by the file's ending.
_CONNECTION_LOCKS = {"": (0x40000002, 510), "-shm": (128, 1)}


class ConnectionLocks:
    """Repeats the locks of an open SQLite connection, in a form that cannot be lost.

    POSIX drops a process's locks on a file when any part of it closes that file, as a script that
    copies its run does. The next program to look would then take the log for abandoned.
    """

    def __init__(self, database: Path) -> None:
        self._files: dict[str, int] = {}
        if sys.platform == "linux":
            with suppress(OSError):
                for ending in _CONNECTION_LOCKS:
                    self._files[ending] = os.open(f"{database}{ending}", os.O_RDONLY)
                    self._set(ending, fcntl.F_RDLCK)

    def allow_exclusive_use(self) -> None:
        """Release the database's lock, which would keep the connection from folding its log in."""
        if sys.platform == "linux" and self._files:
            with suppress(OSError):
                self._set("", fcntl.F_UNLCK)

    def close(self) -> None:
        while self._files:
            os.close(self._files.popitem()[1])

    def _set(self, ending: str, kind: int) -> None:
        if sys.platform == "linux":
            request = struct.pack("hhqqi4x", kind, os.SEEK_SET, *_CONNECTION_LOCKS[ending], 0)
            fcntl.fcntl(self._files[ending], fcntl.F_OFD_SETLK, request)


def is_locked(path: Path) -> bool:
    """Whether a `FileLock` holds `path`. Those who only ask do not look like holders."""
    try:
        if sys.platform == "win32":
            # Windows has no shared lock, so wait until any other asker is done.
            with FileLock(path, timeout=0.2, poll_interval=0.01):
                return False
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (BlockingIOError, Timeout):
        return True
    except OSError:  # It has gone, or it is a read-only copy.
        pass
    return False


def sync_to_disk(path: Path) -> None:
    """Write a file, or a folder's list of files, through to the disk where that is possible."""
    with suppress(OSError):
        file = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
        try:
            os.fsync(file)
        finally:
            os.close(file)


def is_on_network_share(folder: Path) -> bool:
    """Whether a folder is on a network share. Only Windows and Linux can tell."""
    folder = folder.resolve()
    if sys.platform == "win32":
        import ctypes

        return bool(ctypes.windll.kernel32.GetDriveTypeW(folder.anchor) == _WINDOWS_REMOTE_DRIVE)
    kinds = {}
    for line in _mount_table().splitlines():
        _, place, kind, *_ = line.split()
        kinds[place.replace(r"\040", " ")] = kind
    kind = next((kinds[str(p)] for p in (folder, *folder.parents) if str(p) in kinds), "")
    return kind.startswith(_NETWORK_FILESYSTEMS)


def _mount_table() -> str:
    try:
        return Path("/proc/mounts").read_text(errors="replace")
    except OSError:
        return ""
