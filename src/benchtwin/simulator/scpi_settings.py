"""An SCPI emulator's plain settings: one line declares the command, its query and the default."""

import math
import re
from collections import defaultdict
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from benchtwin.simulator.scpi_emulator import ScpiEmulator, header_pattern, scpi

T = TypeVar("T", bound=float | str)


class _Declared(Generic[T]):
    def __init__(self, header: str, default: T, parse: Callable[[str], T]) -> None:
        self._header, self._default, self._parse = header, default, parse

    def _install(
        self,
        owner: type[ScpiEmulator],
        name: str,
        store: Callable[..., None],
        report: Callable[..., str],
        make_default: Callable[[], object],
    ) -> None:
        setattr(owner, f"set {name}", scpi(self._header, argument=True)(store))
        setattr(owner, f"get {name}", scpi(f"{self._header}?")(report))
        owner.defaults = {**owner.defaults, name: make_default}


class Setting(_Declared[T]):
    """An attribute that `HEADER value` sets, `HEADER?` reads and a reset restores."""

    def __set_name__(self, owner: type[ScpiEmulator], name: str) -> None:
        def store(emulator: ScpiEmulator, text: str) -> None:
            setattr(emulator, name, self._parse(text))
            emulator.on_setting()

        def report(emulator: ScpiEmulator) -> str:
            return show(getattr(emulator, name))

        self._install(owner, name, store, report, lambda: self._default)

    if TYPE_CHECKING:

        def __get__(self, emulator: object, owner: type) -> T: ...
        def __set__(self, emulator: object, value: T) -> None: ...


class NumberedSetting(_Declared[T]):
    """A dict of such values, by the number for the header's `#`, or by a tuple if it has two."""

    def __set_name__(self, owner: type[ScpiEmulator], name: str) -> None:
        def store(emulator: ScpiEmulator, *groups: str) -> None:
            getattr(emulator, name)[numbered(*groups[:-1])] = self._parse(groups[-1])
            emulator.on_setting()

        def report(emulator: ScpiEmulator, *groups: str) -> str:
            return show(getattr(emulator, name)[numbered(*groups)])

        self._install(owner, name, store, report, lambda: defaultdict(lambda: self._default))

    if TYPE_CHECKING:

        def __get__(self, emulator: object, owner: type) -> dict[Any, T]: ...


def numbered(*suffixes: str | None) -> Any:
    """The key for what a header's `#` captured. A number that is left out is 1."""
    numbers = tuple(int(suffix or 1) for suffix in suffixes)
    return numbers if len(numbers) > 1 else numbers[0]


def show(value: float | str) -> str:
    if isinstance(value, bool):
        return f"{value:d}"
    if isinstance(value, int):
        return f"{value:+d}"
    return value if isinstance(value, str) else f"{value:+.11E}"


def boolean(text: str) -> bool:
    if text not in ("ON", "OFF", "1", "0"):
        raise ValueError(text)
    return text in ("ON", "1")


def choice(*options: str) -> Callable[[str], str]:
    """Takes either form of an option as manuals print it, such as `MOVing`, and gives the short."""

    def parse(text: str) -> str:
        for option in options:
            if re.fullmatch(header_pattern(option), text):
                return re.sub(r"\[.*?\]|[a-z]", "", option)
        raise ValueError(text)

    return parse


def number(low: float, high: float, *, clamps: bool = False) -> Callable[[str], float]:
    """Takes a number between the limits. Some instruments clamp the others, and some refuse."""

    def parse(text: str) -> float:
        value = float(text)
        if math.isnan(value) or not (clamps or low <= value <= high):
            raise ValueError(text)
        return float(max(low, min(value, high)))

    return parse


def integer(low: int, high: int, *, clamps: bool = False) -> Callable[[str], int]:
    parse = number(low, high, clamps=clamps)
    return lambda text: round(parse(text))
