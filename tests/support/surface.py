"""What programs may rely on: the public names, their arguments, and the commands' options.

To record a release: python tests/support/surface.py > tests/release/COMMIT/surface.json
"""

import inspect
import json
from importlib import import_module

import typer
from pydantic import BaseModel

import benchtwin

PAPERS = ["sothivelr", "wenzel", "di_lello", "leleux", "qu"]
MODULES = [
    "",
    ".instruments",
    ".simulator",
    ".testing",
    *(f".estimation.papers.{p}" for p in PAPERS),
]


def arguments(function):
    """Each as `name`, `name=` if it is optional, and with `*` before it if it is not positional."""
    listed = []
    for each in inspect.signature(function).parameters.values():
        mark = {each.KEYWORD_ONLY: "*", each.VAR_POSITIONAL: "...", each.VAR_KEYWORD: "*..."}
        is_optional = each.default is not each.empty or "..." in mark.get(each.kind, "")
        listed.append(mark.get(each.kind, "") + each.name + "=" * is_optional)
    return listed


def members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("benchtwin")]
    names = {name for base in own for name in [*vars(base), *vars(base).get("__annotations__", ())]}
    for name in sorted(name for name in names if name[0] != "_" and name != "model_config"):
        member = getattr(kind, name, None)
        yield name, arguments(member) if inspect.isroutine(member) and callable(member) else None
    if not issubclass(kind, BaseModel | BaseException) and inspect.isfunction(kind.__init__):
        yield "__init__", arguments(kind.__init__)


def names():
    for module in (import_module(f"benchtwin{each}") for each in MODULES):
        for name in sorted(module.__all__):
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path, arguments(thing) if inspect.isfunction(thing) else None
            if inspect.isclass(thing):
                yield from ((f"{path}.{member}", listed) for member, listed in members(thing))


def commands(command, path):
    """Arguments as positional ones, and options as keywords."""
    for name, each in getattr(command, "commands", {}).items():
        yield from commands(each, f"{path} {name}")
    yield (
        path,
        [
            ("*" + spelling if each.param_type_name == "option" else "ARGUMENT")
            + "=" * (not each.required)
            for each in command.params
            for spelling in [*each.opts, *each.secondary_opts]
        ],
    )


def surface():
    main = import_module("benchtwin.cli.main")
    program = typer.main.get_command(main._group(main.commands, ""))
    return dict([*names(), *commands(program, benchtwin.__name__)])


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(listed)}" for name, listed in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
