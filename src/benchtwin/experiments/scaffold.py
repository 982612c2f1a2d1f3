"""Starts a user's own experiment from a bundled one."""

from pathlib import Path

from benchtwin.errors import InputError, unknown
from benchtwin.experiments.script import bundled_experiments
from benchtwin.files.text import AnyPath


def init_experiment(experiment: str, folder: AnyPath) -> list[Path]:
    """Copy a bundled script, bench file and test into `folder`. Nothing is overwritten."""
    bundled = bundled_experiments()
    if experiment not in bundled:
        raise unknown("experiment", experiment, bundled)
    sources = sorted(p for p in bundled[experiment].iterdir() if p.suffix in (".py", ".toml"))
    copies = {Path(folder, source.name): source for source in sources}
    for target in copies:
        if target.exists():
            raise InputError(f"{target} exists already. Name another folder.")
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        for target, source in copies.items():
            target.write_bytes(source.read_bytes())
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}.") from None
    return list(copies)
