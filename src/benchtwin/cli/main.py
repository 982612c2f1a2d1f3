"""Gathers the commands, and turns errors into messages and exit statuses."""

import pkgutil
import sys
from importlib import import_module
from types import ModuleType

import typer

from benchtwin.cli import commands
from benchtwin.cli.common.options import with_option_groups
from benchtwin.cli.streams import guard_streams
from benchtwin.errors import BenchtwinError, InputError

_HELP = "One chemical-sensor experiment script, on the bench or on its simulated twin."


def main() -> None:
    guard_streams()
    try:
        _group(commands, _HELP)(prog_name="benchtwin")
    except (BenchtwinError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)


def _group(package: ModuleType, help_text: str | None) -> typer.Typer:
    # Plain help: loading Rich to draw it would take longer than all the rest.
    group = typer.Typer(
        help=help_text,
        rich_markup_mode=None,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for found in pkgutil.iter_modules(package.__path__):
        module = import_module(f"{package.__name__}.{found.name}")
        if found.ispkg:
            group.add_typer(_group(module, module.__doc__), name=found.name)
        else:
            group.command(found.name)(with_option_groups(module.command))
    return group
