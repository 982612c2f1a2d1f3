"""Finding and loading an experiment script, and binding its parameters."""

import inspect
import json
import pickle
import sys
import threading
import traceback
import zlib
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from pydantic import ConfigDict, TypeAdapter, ValidationError

from benchtwin.bench.local_modules import LocalModules, Sources, execute
from benchtwin.errors import BenchtwinError, InputError, unknown
from benchtwin.experiments.typed_values import Typed
from benchtwin.files.text import AnyPath, blaming, read_text
from benchtwin.schema import in_plain_words

_BUNDLED = Path(__file__).with_name("bundled")
_MODULE_NAME = "benchtwin_experiment"
_KINDS_BY_DEFAULT: dict[type, object] = {
    **{kind: kind for kind in (str, bool, list, tuple)},
    **dict.fromkeys((int, float), int | float),
}

_loading = threading.RLock()


def bundled_experiments() -> dict[str, Path]:
    """The folder of each, by name."""
    scripts = sorted(_BUNDLED.glob("*/experiment.py"))
    return {script.parent.name.replace("_", "-"): script.parent for script in scripts}


def find_bench_file(bench: AnyPath) -> Path:
    """Find a file, a folder's `bench.toml`, or the bench of a bundled experiment."""
    bundled, path = bundled_experiments(), Path(bench)
    if str(bench) in bundled and not path.is_file():
        return bundled[str(bench)] / "bench.toml"
    if not (path.exists() or path.suffix):
        raise InputError(f"{unknown('bench', str(bench), bundled)} Or give the path of a file.")
    return path / "bench.toml" if path.is_dir() else path


@dataclass(frozen=True)
class Script:
    """An experiment's function, with its source and the local modules that it imports."""

    name: str
    path: Path
    source: str
    function: Callable[..., object]
    modules: LocalModules | None = None
    """Only a file has its own. A function's `source` cannot be run by itself."""

    def __post_init__(self) -> None:
        if not callable(self.function) or not inspect.signature(self.function).parameters:
            raise InputError(f"{self.path} must define a function `experiment(run)`.")
        if inspect.isgeneratorfunction(self.function) or inspect.iscoroutinefunction(self.function):
            raise InputError(f"{self.path}: an experiment is a plain function: no yield, no async.")

    @property
    def is_a_file(self) -> bool:
        return self.modules is not None

    @property
    def sources(self) -> Sources:
        """The local modules that it and its bench file import."""
        return self.modules.sources if self.modules else {}

    def own_modules(self) -> AbstractContextManager[None]:
        """Give a context in which an import finds the modules that belong to this script."""
        return self.modules.active() if self.modules else nullcontext()

    def adopt_modules(self, stored: Sources) -> None:
        """Fall back on a stored run's modules, for those that it does not import itself."""
        self.sources.update(stored | self.sources)

    @classmethod
    def find(cls, experiment: AnyPath | Callable[..., object]) -> Self:
        """Load a bundled name, a script's path, a folder with `experiment.py`, or a function."""
        if callable(experiment):
            inner = inspect.unwrap(getattr(experiment, "func", experiment))
            if not hasattr(inner, "__code__"):
                raise InputError(f"{experiment!r} is not a function.")
            name, path = inner.__name__.strip("<>"), Path(inspect.getfile(inner))
            return cls(name, path, _source_of(inner) + _bound_values(experiment), experiment)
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
    def from_source(
        cls, name: str, path: Path, source: str, sources: Sources | None = None
    ) -> Self:
        """Execute a script's text. Modules beside it are read now, unless among `sources`."""
        module = sys.modules[_MODULE_NAME] = ModuleType(_MODULE_NAME)
        module.__file__ = str(path)
        modules = LocalModules(path.parent, sources)
        try:
            modules.read_imports(source)
            with _loading, modules.active():
                execute(str(path), source, module)
        except SyntaxError as error:
            # It may lie in a module that the script imports.
            place = f"{error.filename}, line {error.lineno}" if error.lineno else path
            raise InputError(f"{place}: {error.msg}.") from None
        except (Exception, SystemExit) as error:
            raise InputError(explain_failure(error, path)) from None
        return cls(name, path, source, vars(module).get("experiment"), modules)  # type: ignore[arg-type]

    def interpret(self, name: str, typed: Typed) -> object:
        """Give the typed text's value or, to a parameter that wants text, the text itself."""
        value = typed.value()
        if parameter := self.parameters().get(name):
            for candidate, is_strict in ((value, True), (str(typed), False)):
                with suppress(ValidationError):
                    self._adapter(parameter).validate_python((candidate,), strict=is_strict)
                    return value if isinstance(value, str) else candidate
        return value

    def bind(self, values: Mapping[str, object]) -> dict[str, Any]:
        """Every parameter after `run`: its default, or the given value in the parameter's type."""
        parameters = self.parameters()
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

    def parameters(self) -> dict[str, inspect.Parameter]:
        _, *listed = inspect.signature(self.function).parameters.values()
        return {p.name: p for p in listed if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}

    def _adapter(self, parameter: inspect.Parameter) -> TypeAdapter[Any]:
        """Make a validator for a tuple of one value: pydantic cannot configure a bare dataclass."""
        kind = parameter.annotation
        if isinstance(kind, str):
            try:
                kind = eval(kind, getattr(self.function, "__globals__", {}))
            except NameError:  # Imported for type checkers only.
                kind = parameter.empty
        if kind is parameter.empty:
            kind = _KINDS_BY_DEFAULT.get(type(parameter.default), Any)
        config = ConfigDict(
            coerce_numbers_to_str=True, allow_inf_nan=False, arbitrary_types_allowed=True
        )
        return TypeAdapter(tuple[kind], config=config)  # type: ignore[valid-type]

    def _convert(self, parameter: inspect.Parameter, value: object) -> object:
        try:
            return self._adapter(parameter).validate_python((value,))[0]
        except ValidationError as error:
            raise InputError(f"{parameter.name}: {in_plain_words(error.errors()[-1])}") from None


def explain_failure(error: BaseException, script: Path) -> str:
    """The error with the script's line that led to it, in place of a traceback."""
    is_ours = isinstance(error, BenchtwinError)
    text = str(error) if is_ours else f"{type(error).__name__}: {error}".removesuffix(": ")
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(script)]
    return f"{script.name}, line {frames[-1].lineno}: {text}" if frames else text


def _source_of(function: Callable[..., object]) -> str:
    try:
        return inspect.getsource(function)
    except OSError:
        return ""


def _bound_values(function: Callable[..., object]) -> str:
    """A comment with what `partial` or an enclosing function gave it, as its source omits that."""
    values: dict[str, object] = {}
    while isinstance(function, partial):
        numbered = enumerate(function.args, start=len(values))
        values = function.keywords | {f"argument {n}": each for n, each in numbered} | values
        function = function.func
    if inspect.isfunction(function):
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            with suppress(ValueError):  # It has no value yet.
                values[name] = cell.cell_contents
        parameters = inspect.signature(function).parameters.values()
        values = {p.name: p.default for p in parameters if p.default is not p.empty} | values
    elif inspect.ismethod(function):
        values["self"] = getattr(function.__self__, "__dict__", None)
    return f"# with {json.dumps({k: _fingerprint(v) for k, v in values.items()})}\n" * bool(values)


def _fingerprint(value: object) -> object:
    if isinstance(value, str | int | float | None):
        return value
    try:
        return f"{type(value).__name__} {zlib.crc32(pickle.dumps(value)):08x}"
    except Exception:
        return repr(value)
