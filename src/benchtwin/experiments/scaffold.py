"""Starts a user's own experiment from a bundled one."""

import ast
from contextlib import suppress
from pathlib import Path

from benchtwin.errors import InputError, unknown
from benchtwin.experiments.script import bundled_experiments
from benchtwin.files.text import AnyPath


def purposes() -> dict[str, str]:
    """What each bundled experiment is for, by name."""
    return {
        name: purpose_of((folder / "experiment.py").read_text(encoding="utf-8"))
        for name, folder in bundled_experiments().items()
    }


def purpose_of(script: str) -> str:
    """The first paragraph of a script's docstring."""
    with suppress(SyntaxError, ValueError):
        return (ast.get_docstring(ast.parse(script)) or "").partition("\n\n")[0]
    return ""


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
