"""What to run, on what: a script, a bench file and settings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any, Self

from benchtwin.bench.bench_file import BenchFile
from benchtwin.errors import InputError
from benchtwin.experiments.script import Script, find_bench_file
from benchtwin.experiments.typed_values import Typed
from benchtwin.files.text import AnyPath


@dataclass(frozen=True)
class Plan:
    """A script with its bench file and settings, ready to run."""

    script: Script
    bench_file: BenchFile
    settings: Mapping[str, object]
    """The script's parameters, and the changes that `bench_file` has had."""

    @classmethod
    def load(
        cls,
        experiment: AnyPath | Callable[..., object],
        bench: AnyPath | None,
        settings: Mapping[str, object],
    ) -> Self:
        script = Script.find(experiment)
        path = script.path.with_name("bench.toml") if bench is None else find_bench_file(bench)
        if bench is None and not path.exists():
            raise InputError(f"there is no {path} beside the script. Name a bench with --bench.")
        with script.own_modules():
            return cls(script, BenchFile.load(path), {}).changed(settings)

    @classmethod
    def from_document(
        cls, script: Script, bench: dict[str, Any], settings: Mapping[str, object] | None = None
    ) -> Self:
        """Make one from a bench file's `document`, which has had its changes already."""
        with script.own_modules():
            return cls(script, BenchFile.parse(bench), settings or {})

    def changed(self, settings: Mapping[str, object]) -> Self:
        """Make a copy with further settings."""
        settings = {name: self._plain(name, value) for name, value in settings.items()}
        changes = {name: value for name, value in settings.items() if self._is_bench_key(name)}
        with self.script.own_modules():
            bench_file = self.bench_file.changed(changes) if changes else self.bench_file
        return type(self)(self.script, bench_file, {**self.settings, **settings})

    def parameters(self) -> dict[str, Any]:
        given = {k: v for k, v in self.settings.items() if not self._is_bench_key(k)}
        return self.script.bind(given)

    def _is_bench_key(self, name: str) -> bool:
        return "." in name or (name == "calibration" and name not in self.script.parameters())

    def _plain(self, name: str, value: object) -> object:
        if isinstance(value, Typed):
            return value.value() if self._is_bench_key(name) else self.script.interpret(name, value)
        is_file = isinstance(value, PathLike) and self._is_bench_key(name)
        return str(value) if is_file else value
