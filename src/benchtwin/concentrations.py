"""Concentrations, in whichever unit a lab writes them."""

import unicodedata
from typing import NamedTuple

from benchtwin.errors import InputError

_PREFIXES = {"": 1.0, "d": 0.1, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_FRACTIONS = {"%": 1e-2, "ppm": 1e-6, "ppb": 1e-9, "ppt": 1e-12}
_LITRES = {f"{prefix}l": size for prefix, size in _PREFIXES.items()} | {"m3": 1e3}

# Each spelling's kind, and its size. No kind converts to another: that needs a molar mass.
_SIZES = (
    {name + v: ("fraction", size) for name, size in _FRACTIONS.items() for v in ("", "v")}
    | {f"{prefix}M": ("mol", size) for prefix, size in _PREFIXES.items()}
    | {
        f"{prefix}{kind}/{volume}": (kind, size / litres)
        for kind in ("g", "mol")
        for prefix, size in _PREFIXES.items()
        for volume, litres in _LITRES.items()
    }
)


class Amount(NamedTuple):
    """A concentration and its unit, such as `Amount(20, "ppm")`."""

    value: float
    unit: str

    def to(self, unit: str) -> float:
        """The value in another unit of the same kind. An unknown unit converts only to itself."""
        own, other = _measure(self.unit), _measure(unit)
        if own[0] != other[0]:
            raise InputError(f"{self.value:g} {self.unit} cannot be converted to {unit}.")
        return float(f"{self.value * own[1] / other[1]:.15g}")

    def __str__(self) -> str:
        return f"{self.value:g} {self.unit}".rstrip()


def _measure(unit: str) -> tuple[str, float]:
    spelling = unicodedata.normalize("NFKC", unit).replace("μ", "u").replace(" ", "")
    return _SIZES.get(spelling) or _SIZES.get(spelling.lower()) or (spelling, 1.0)
