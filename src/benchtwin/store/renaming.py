"""Makes users' names fit another program's rules."""

from collections.abc import Iterable


def distinct_names(names: Iterable[str], longest: int, reserved: Iterable[str] = ()) -> list[str]:
    """Cut each name to length, and number those that repeat or are reserved, in either case."""
    taken, chosen = {name.lower() for name in reserved}, []
    for name in names:
        candidate, number = name[:longest], 1
        while candidate.lower() in taken:
            number += 1
            candidate = f"{name[: longest - len(str(number)) - 1]}_{number}"
        taken.add(candidate.lower())
        chosen.append(candidate)
    return chosen
