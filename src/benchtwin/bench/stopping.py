"""Reads as much of a bench file as it takes to stop its instruments."""

from pathlib import Path
from typing import Any

from benchtwin.bench.bench_file import BenchFile, resolve_paths
from benchtwin.errors import InputError
from benchtwin.files.text import blaming, parse_toml, read_text


def load_for_stopping(path: Path) -> tuple[BenchFile, dict[str, InputError]]:
    """The instruments whose own tables are sound, and what is wrong with each of the others."""
    with blaming(path):
        document = parse_toml(read_text(path))
    tables = document.get("instruments")
    if not (isinstance(tables, dict) and all(isinstance(t, dict) for t in tables.values())):
        return BenchFile.load(path), {}

    def parse(instruments: dict[str, Any]) -> BenchFile:
        with blaming(path):
            essentials = {"instruments": instruments, "connection": document.get("connection", {})}
            return BenchFile.parse(resolve_paths(essentials, path.parent))

    bench_file, sound, mistakes = parse({}), dict[str, Any](), {}
    # One that is read through a scanner needs that scanner first.
    for name, table in sorted(tables.items(), key=lambda item: "scanner" in item[1]):
        if table.get("simulated") is not True:
            table.pop("emulator", None)
        try:
            bench_file = parse(sound | {name: table})
        except InputError as mistake:
            mistakes[name] = mistake
        else:
            sound[name] = table
    return bench_file, mistakes
