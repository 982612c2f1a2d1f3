"""Values from the command line, where `1.10` may be a number or a bottle's name."""

import datetime
import re
from contextlib import suppress

from benchtwin.files.text import parse_toml


class Typed(str):
    """Text as it was typed. Whoever knows what is wanted takes the text itself, or its `value`."""

    def value(self) -> object:
        """Parse a number, boolean, list or table as TOML writes it. Anything else is text."""
        with suppress(ValueError):
            value = _as_toml(self.lower() if self in ("True", "False") else self)
            return str(self) if isinstance(value, datetime.date | datetime.time) else value
        if re.fullmatch(r"[+-]?(\.\d+|\d+\.)", self):
            return float(self)
        # A shell takes the quotes out of ["a","b"].
        if bare_list := re.fullmatch(r"\[([^][]*)\]", self):
            return [Typed(piece.strip()).value() for piece in bare_list[1].split(",")]
        return str(self)

    def split_values(self) -> list[object]:
        """Split it at its commas. Quotes and brackets may hold commas of their own."""
        with suppress(ValueError):
            if re.search(r"""["'[{]""", self) and isinstance(found := _as_toml(f"[{self}]"), list):
                return found
        return [Typed(piece.strip()) for piece in re.findall(r"\s*\[[^][]*\]|[^,]+", self)]


def _as_toml(text: str) -> object:
    return parse_toml(f"value = {text}")["value"]
