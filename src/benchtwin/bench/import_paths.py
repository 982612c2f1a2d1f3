"""A user's own class, named in a bench file as `module:Class` or `file.py:Class`."""

import sys
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec, spec_from_file_location
from inspect import isabstract
from pathlib import Path
from types import ModuleType
from typing import TypeVar

from benchtwin.bench.local_modules import LocalModules
from benchtwin.errors import InputError

T = TypeVar("T")


def anchored(import_path: str, folder: Path) -> str:
    """Name a lone module by its file, so that a guardian or a replay finds it from anywhere."""
    module, _, name = import_path.rpartition(":")
    if module.endswith(".py"):
        return f"{(folder / module).absolute()}:{name}"
    places = [str(folder.absolute()), *sys.path]
    PathFinder.invalidate_caches()
    found = PathFinder.find_spec(module, places) if module.isidentifier() else None
    if found and found.origin and Path(found.origin).name == f"{module}.py":
        return f"{found.origin}:{name}"
    if (folder / module.partition(".")[0]).is_dir() and places[0] not in sys.path:
        sys.path.append(places[0])
    return import_path


def import_subclass(import_path: str, base: type[T]) -> type[T]:
    found = import_class(import_path)
    if not issubclass(found, base):
        raise InputError(f"{found.__name__} must be a subclass of {base.__name__}.")
    return found


def import_class(import_path: str) -> type:
    """Import a class that has all the methods that its base demands."""
    module, _, name = import_path.rpartition(":")
    if not (module and name):
        raise InputError(f'write it as "module:Class", not {import_path!r}.')
    try:
        is_file = module.endswith(".py")
        found = getattr(_import_file(Path(module)) if is_file else import_module(module), name)
    except Exception as error:
        raise InputError(f"cannot import {import_path}: {type(error).__name__}: {error}") from None
    if not isinstance(found, type):
        raise InputError(f"{name} must be a class.")
    if isabstract(found):
        lacking = ", ".join(sorted(vars(found)["__abstractmethods__"]))
        raise InputError(f"{name} must define {lacking}.")
    return found


def _import_file(path: Path) -> ModuleType:
    """Import a file under its own name, as a script would, unless another module has it."""
    if modules := LocalModules.current():
        return modules.import_file(path)
    for name in (path.stem, str(path)):
        if name not in sys.modules:
            break
        if getattr(sys.modules[name], "__file__", None) == str(path):
            return sys.modules[name]
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    spec = spec_from_file_location(name, path)
    assert spec and spec.loader  # noqa: PT018
    module = sys.modules[name] = module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module
