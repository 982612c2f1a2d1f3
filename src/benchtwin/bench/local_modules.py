"""The user's own modules that one experiment imports: helpers, drivers and parts."""

import ast
import linecache
import site
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import decode_source, resolve_name
from pathlib import Path
from types import ModuleType

Sources = dict[str, list[str]]
"""The path and the text of each module, by its name."""

_NEVER_LOCAL = sys.stdlib_module_names | {"benchtwin", "__main__"}


class LocalModules:
    """Keeps an experiment's modules apart from those of others, and from older versions.

    Each file is read once, and a module that is among the given `sources` is not read at all.
    While it is `active` they stand in `sys.modules`, in place of any of the same names.
    """

    def __init__(self, folder: Path, sources: Mapping[str, list[str]] | None = None) -> None:
        self.sources: Sources = dict(sources or {})
        self._folders = [str(folder.absolute())]
        self._modules: dict[str, ModuleType] = {}
        self._outer_path: list[str] = []

    @staticmethod
    def current() -> "LocalModules | None":
        return next((each for each in sys.meta_path if isinstance(each, LocalModules)), None)

    @contextmanager
    def active(self) -> Iterator[None]:
        if self in sys.meta_path:
            yield
            return
        hidden = {name: sys.modules.pop(name) for name in self._imported_namesakes()}
        sys.modules.update(self._modules)
        self._outer_path = list(sys.path)
        # As under `python script.py`, for a script's subprocesses and its compiled modules.
        sys.path += [folder for folder in self._folders if folder not in sys.path]
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            self._folders = self._places()
            sys.path[:] = [entry for entry in sys.path if entry in self._outer_path]
            self._modules = {
                name: sys.modules.pop(name)
                for name in self.sources
                if getattr(sys.modules.get(name), "__loader__", None) is self
            }
            sys.modules.update(hidden)

    def read_imports(self, source: str, package: str = "") -> None:
        """Read what `source` may import, so that a later edit does not reach a run."""
        for name in _imported_names(source, package):
            parts = name.split(".")
            all(self._read(".".join(parts[: end + 1])) for end in range(len(parts)))

    def import_file(self, path: Path) -> ModuleType:
        """Import a file under its own name, unless another module has that name."""
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        name = path.stem
        if "." in name or not self._read(name) or self.sources[name][0] != str(path):
            name = str(path).replace(".", "_")
            if name not in self.sources:
                self._keep(name, path)
        elif getattr(sys.modules.get(name), "__loader__", self) is not self:
            del sys.modules[name]
        return import_module(name)

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not self._read(name):
            return None
        file = Path(self.sources[name][0])
        spec = ModuleSpec(name, self, origin=str(file))  # type: ignore[arg-type]
        spec.has_location = True
        if file.name == "__init__.py":
            spec.submodule_search_locations = [str(file.parent)]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own kind of module will do."""

    def exec_module(self, module: ModuleType) -> None:
        path, source = self.sources[module.__name__]
        execute(path, source, module)

    def _places(self) -> list[str]:
        """The script's folder, and those that it has added to `sys.path`."""
        added = [str(Path(entry).absolute()) for entry in sys.path if entry not in self._outer_path]
        return list(dict.fromkeys(self._folders + added))

    def _imported_namesakes(self) -> list[str]:
        own = {name.partition(".")[0] for name in self.sources}
        for folder in map(Path, self._folders):
            own |= {file.stem for file in folder.glob("*.py")}
        own = {name for name in own if name in sys.modules and not _is_installed(name)}
        return [name for name in list(sys.modules) if name.partition(".")[0] in own] if own else []

    def _read(self, name: str) -> bool:
        """Say whether the module is a local one, and keep its text if so."""
        if name in self.sources:
            return True
        if name in _NEVER_LOCAL:
            return False
        package, _, last = name.rpartition(".")
        if not package:
            places = [Path(place, last) for place in self._places()]
        elif package in self.sources and self.sources[package][0].endswith("__init__.py"):
            places = [Path(self.sources[package][0]).with_name(last)]
        else:
            return False
        for place in places:
            for file in (place / "__init__.py", place.with_name(f"{last}.py")):
                if file.is_file() and (package or not _is_installed(name)):
                    self._keep(name, file)
                    return True
        for place in places:  # A plain folder of modules is a package too.
            if any(place.glob("*.py")) and (package or not _is_installed(name)):
                self.sources[name] = [str(place / "__init__.py"), ""]
                return True
        return False

    def _keep(self, name: str, file: Path) -> None:
        self.sources[name] = [str(file), source := decode_source(file.read_bytes())]
        self.read_imports(source, name if file.name == "__init__.py" else name.rpartition(".")[0])


def execute(path: str, source: str, module: ModuleType) -> None:
    """Run `source` in `module`. Tracebacks show this text, whatever the file holds by now."""
    linecache.cache[path] = (len(source), None, source.splitlines(True), path)
    exec(compile(source, path, "exec"), vars(module))


def _is_installed(name: str) -> bool:
    """Say whether it is installed. Those come first, lest a stray `serial.py` replace pyserial."""
    if name in _NEVER_LOCAL:
        return True
    spec = PathFinder.find_spec(name, [*site.getsitepackages(), site.getusersitepackages()])
    return spec is not None


def _imported_names(source: str, package: str) -> Iterator[str]:
    with suppress(SyntaxError, ValueError, ImportError):  # The import itself will tell.
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{module}.{alias.name}" for alias in node.names)
