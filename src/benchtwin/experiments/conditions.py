"""The conditions that a script waits for."""

import inspect
from collections.abc import Callable
from types import CodeType

from benchtwin.errors import InputError
from benchtwin.estimation.estimator import Estimator
from benchtwin.experiments.stream import Stream

Condition = Callable[[], object]

_PURE_FUNCTIONS = (abs, min, max)


def holds(condition: Condition) -> bool:
    """Ask it. A function that was not called counts as true in Python, so that is refused."""
    if callable(answer := condition()):
        name = getattr(answer, "__name__", "function")
        raise InputError(f"the condition gives `{name}` itself. Call it: `{name}(...)`.")
    return bool(answer)


def describe(condition: Condition) -> str:
    """Word it for the run's events: `shift.is_stable` reads "shift is stable"."""
    name = getattr(condition, "__name__", "<lambda>").replace("_", " ").strip()
    if name == "<lambda>":
        return "the script's condition holds"
    owner = getattr(condition, "__self__", None)
    return f"{owner.name} {name}" if isinstance(owner, Stream) else name


def is_silent(condition: Condition) -> bool:
    """Whether it surely passes no reading on, so that it may see one that is not yet stored.

    That holds if all it can reach are numbers, text, streams and benchtwin's own estimators.
    """
    if inspect.ismethod(condition):
        return _is_inert(condition.__self__)
    if not (inspect.isfunction(condition) and condition.__name__ == "<lambda>"):
        return False
    code = condition.__code__
    if code.co_argcount or code.co_kwonlyargcount or CodeType in map(type, code.co_consts):
        return False  # Defaults and nested functions reach further.
    try:
        *reached, _ = inspect.getclosurevars(condition)
    except ValueError:  # One of its variables has no value yet.
        return False
    return all(_is_inert(value) for scope in reached for value in scope.values())


def _is_inert(value: object) -> bool:
    if isinstance(value, Stream | Estimator):
        return type(value).__module__.startswith("benchtwin.")
    return isinstance(value, int | float | str | None) or any(value is f for f in _PURE_FUNCTIONS)
