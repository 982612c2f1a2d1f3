"""The errors that users see. Their messages name the cause and, where known, the fix."""

import sys
from collections.abc import Iterable
from difflib import get_close_matches
from importlib.util import find_spec


class BenchtwinError(Exception):
    """The base of every error that benchtwin raises on purpose."""


class InputError(BenchtwinError, ValueError):
    """A file, option or argument is wrong."""


class InstrumentError(BenchtwinError):
    """An instrument could not be reached, refused a command or gave an unusable reply."""


class RunError(BenchtwinError):
    """A run started and could not finish."""


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the known ones, with the likeliest fix."""
    by_lower_case = {choice.lower(): choice for choice in known}
    message = f"unknown {what} {name!r}."
    if close := get_close_matches(str(name).lower(), by_lower_case, n=1):
        message += f" Did you mean {by_lower_case[close[0]]!r}?"
    choices = ", ".join(by_lower_case.values())
    return InputError(f"{message} Choose from: {choices}." if choices else f"{message} None exist.")


def require_extra(extra: str, module: str) -> None:
    """Say how to install an optional extra if its module is missing. Call it before the import."""
    if find_spec(module) is None:
        line = f'{sys.executable} -m pip install "benchtwin[{extra}]"'
        raise InputError(f'this needs the "{extra}" extra. Install it with: {line}')
