"""Gathers the commands, and turns errors into messages and exit statuses."""

import gc
import pkgutil
import sys
from contextlib import nullcontext
from importlib import import_module
from types import ModuleType
from typing import Annotated

import typer

from benchtwin.cli import commands
from benchtwin.cli.common.help import CommandsByTask, OptionsByPanel
from benchtwin.cli.common.options import with_option_groups
from benchtwin.cli.common.streams import guard_streams, tell
from benchtwin.errors import BenchtwinError, InputError
from benchtwin.files.guard import guarding

_HELP = """Run one chemical-sensor experiment on the bench, or on its simulated twin.

To see one at work, try `benchtwin run btex`. To start your own, see `benchtwin init --help`.

Results go to standard output, and progress and warnings to standard error. The exit status is 0
when done, 1 if a run failed, 2 on bad input and 130 if interrupted.
"""
# What a user's script writes is its own affair: it may well renew a calibration that it read.
_RUNS_A_SCRIPT = (["run"], ["replay"], ["resume"])
# At its default, Python searches the libraries for garbage hundreds of times while they load.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    guard_streams()
    arguments = sys.argv[1:]
    try:
        with nullcontext() if arguments[:1] in _RUNS_A_SCRIPT else guarding(arguments, tell):
            program = _group(commands, _HELP)
            program.callback(cls=CommandsByTask)(_general_options)
            program(prog_name="benchtwin")
    except (BenchtwinError, OSError) as error:
        tell(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"benchtwin {version('benchtwin')}")
        raise typer.Exit


def _general_options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None: ...


def _group(package: ModuleType, help_text: str | None) -> typer.Typer:
    """A command for each module of the package, and a group for each package in it."""
    # Plain help: loading Rich to draw it would take longer than all the rest.
    group = typer.Typer(
        help=help_text,
        rich_markup_mode=None,
        no_args_is_help=True,
        add_completion=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
        pretty_exceptions_enable=False,
    )
    for found in pkgutil.iter_modules(package.__path__):
        module = import_module(f"{package.__name__}.{found.name}")
        if found.ispkg:
            group.add_typer(_group(module, module.__doc__), name=found.name)
        else:
            command_class = getattr(module, "Command", OptionsByPanel)
            group.command(found.name, cls=command_class)(with_option_groups(module.command))
    return group
