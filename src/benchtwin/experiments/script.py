"""Finding and loading an experiment script, and binding its parameters."""

import inspect
import linecache
import sys
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from pydantic import ConfigDict, TypeAdapter, ValidationError

from benchtwin.errors import BenchtwinError, InputError, unknown
from benchtwin.experiments.text_files import AnyPath, blaming, read_text

_BUNDLED = Path(__file__).with_name("bundled")
_MODULE_NAME = "benchtwin_experiment"


def bundled_experiments() -> dict[str, Path]:
    """The folder of each, by name."""
    scripts = sorted(_BUNDLED.glob("*/experiment.py"))
    return {script.parent.name.replace("_", "-"): script.parent for script in scripts}


def find_bench_file(bench: AnyPath) -> Path:
    """A file, or the bench of the bundled experiment of that name."""
    folder = bundled_experiments().get(str(bench))
    return folder / "bench.toml" if folder and not Path(bench).is_file() else Path(bench)


@dataclass(frozen=True)
class Script:
    name: str
    path: Path
    source: str
    function: Callable[..., object]

    @property
    def is_a_file(self) -> bool:
        """If not, `source` is a function's alone, and cannot be run by itself."""
        return self.function.__module__ == _MODULE_NAME

    @classmethod
    def find(cls, experiment: AnyPath | Callable[..., object]) -> Self:
        """From a bundled name, a script's path, a folder with `experiment.py`, or a function."""
        if callable(experiment):
            path = Path(inspect.getfile(experiment))
            return cls(experiment.__name__.strip("<>"), path, _source_of(experiment), experiment)
        bundled, path = bundled_experiments(), Path(experiment)
        if str(experiment) in bundled and not path.is_file():
            name, path = str(experiment), bundled[str(experiment)] / "experiment.py"
        elif path.exists() or path.suffix == ".py":
            path = path / "experiment.py" if path.is_dir() else path
            name = path.absolute().parent.name if path.stem == "experiment" else path.stem
        else:
            problem = unknown("experiment", str(experiment), bundled)
            raise InputError(f"{problem} Or give the path of a script.")
        with blaming(path):
            source = read_text(path)
        return cls.from_source(name, path, source)

    @classmethod
    def from_source(cls, name: str, path: Path, source: str) -> Self:
        module = sys.modules[_MODULE_NAME] = ModuleType(_MODULE_NAME)
        module.__file__ = str(path)
        # As under `python script.py`, modules beside the script can be imported.
        if (folder := str(path.absolute().parent)) not in sys.path:
            sys.path.append(folder)
        linecache.cache[str(path)] = (len(source), None, source.splitlines(True), str(path))
        try:
            exec(compile(source, str(path), "exec"), vars(module))
        except SyntaxError as error:
            raise InputError(f"{path}, line {error.lineno}: {error.msg}.") from None
        except Exception as error:
            raise InputError(explain_failure(error, path)) from None
        function = getattr(module, "experiment", None)
        if not callable(function) or not inspect.signature(function).parameters:
            raise InputError(f"{path} must define a function `experiment(run)`.")
        if inspect.isgeneratorfunction(function) or inspect.iscoroutinefunction(function):
            raise InputError(f"{path}: `experiment` must be a plain function: no yield, no async.")
        return cls(name, path, source, function)

    def bind(self, values: Mapping[str, object]) -> dict[str, Any]:
        """Every parameter after `run`: its default, or the given value in the parameter's type."""
        _, *listed = inspect.signature(self.function).parameters.values()
        parameters = {p.name: p for p in listed if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
        for name in values.keys() - parameters.keys():
            raise unknown(f"parameter of {self.name}", name, parameters)
        bound = {}
        for name, parameter in parameters.items():
            if name in values:
                bound[name] = self._convert(parameter, values[name])
            elif parameter.default is parameter.empty:
                raise InputError(f"{self.name} needs a value for {name}: --set {name}=VALUE.")
            else:
                bound[name] = parameter.default
        return bound

    def _convert(self, parameter: inspect.Parameter, value: object) -> object:
        kind = parameter.annotation
        if isinstance(kind, str):
            kind = eval(kind, getattr(self.function, "__globals__", {}))
        if kind is parameter.empty:
            is_text = isinstance(parameter.default, str)
            is_number = type(parameter.default) in (int, float)
            kind = str if is_text else int | float if is_number else Any
        config = ConfigDict(
            coerce_numbers_to_str=True, allow_inf_nan=False, arbitrary_types_allowed=True
        )
        try:
            return TypeAdapter(tuple[kind], config=config).validate_python((value,))[0]  # type: ignore[valid-type]
        except ValidationError as error:
            problem = error.errors()[-1]["msg"].removeprefix("Input ").partition(", unable")[0]
            raise InputError(f"{parameter.name}: {problem}, not {value!r}.") from None


def explain_failure(error: BaseException, script: Path) -> str:
    """The error with the script's line that led to it, in place of a traceback."""
    is_ours = isinstance(error, BenchtwinError)
    text = str(error) if is_ours else f"{type(error).__name__}: {error}"
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(script)]
    return f"{script.name}, line {frames[-1].lineno}: {text}" if frames else text


def _source_of(function: Callable[..., object]) -> str:
    try:
        return inspect.getsource(function)
    except OSError:
        return ""
