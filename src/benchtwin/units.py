"""Units, as column names and rows of units spell them."""

import re
import unicodedata
from collections import Counter

_SPELLINGS_BY_SECONDS = {
    1e-9: r"ns|nsecs?|nanos|nanoseconds?",
    1e-6: r"[uμ]s|[uμ]secs?|micros|microseconds?",
    1e-3: r"ms|msecs?|millis|millisecs?|milliseconds?",
    1.0: r"s|secs?|seconds?|sek|sekunden|secondes|seg|segundos|秒",
    60.0: r"mins?|minutes?|minuten|minutos|分",
    3600.0: r"h|hrs?|hours?|std|stunden|heures|horas",
    86400.0: r"d|days?|tage|jours",
}
UNIT = (
    r"(?:[fpnuμmckMG]?(?:Hz|[VA](?:[AD]C)?|W|Pa|bars?|[Oo]hms?|Ω|S|g|m|[lL]|s|secs?|M|mol|rad)"
    r"|[fpnuμm][FH]|[KT](?:[Oo]hms?|Ω)|[kKMG]?OHMS?|hPa|[mu]Torr"
    r"|(?i:pp[mbt]v?|[km]?hz|°[CF]?|\*[CF]|deg ?[CF]?|% ?(?:RH)?|dBm?"
    r"|torr|sccm|counts|volts|a\.?u\.?|min)|[CKh])"
    r"(?:/\w+)?"
)
BARE_PREFIX = "[pnuμkG]"
"""As in 4.7k. Those that are units too, such as m, are part of `UNIT`."""
_POWERS = dict(zip("fpnuμmchkKMGT", (-15, -12, -9, -6, -6, -3, -2, 2, 3, 3, 6, 9, 12), strict=True))
_SYMBOLS = {"(?i)ohms?": "Ω", "(?i)volts?": "V", "(?i)^(?:°|deg ?)C$": "C", "^percent$": "%"}
_FRACTIONS = {"%": 1e-2, "ppm": 1e-6, "ppb": 1e-9, "ppt": 1e-12}
_BRACKETED = re.compile(r"(.*?)\s*[(\[{]([^()\[\]{}]*)[)\]}]")
_LAST_WORD = re.compile(r"(.+?)(?:\s*[/,]\s*| in |[ _.-]|(?<=[a-z])(?=[A-Z]))([^\s_./,-]+)")


def seconds_in(unit: str) -> float | None:
    """The length of a unit of time. None for anything else."""
    spelling = _plain(unit).lower().removesuffix(".").partition(" since ")[0]
    for seconds, spellings in _SPELLINGS_BY_SECONDS.items():
        if re.fullmatch(spellings, spelling):
            return seconds
    return None


def is_unit(text: str) -> bool:
    text = _plain(text)
    return bool(re.fullmatch(UNIT, text) or seconds_in(text))


def split_unit(name: str) -> tuple[str, str]:
    """The quantity and unit in a name such as `f3 [Hz]`, `CH4_ppm` or `t/min`."""
    name = _plain(name).removesuffix(":")
    if match := _BRACKETED.fullmatch(name):
        # In PT08.S1(CO) the bracket is part of the name.
        is_attached = name.startswith(f"{match[1]}(")
        return (name, "") if is_attached and not is_unit(match[2]) else (match[1], match[2].strip())
    if match := _LAST_WORD.fullmatch(name):
        unit = {"hz": "Hz", "v": "V", "mv": "mV", "c": "C"}.get(match[2], match[2])
        if is_unit(unit):
            return match[1], unit
    return name, ""


def ratio(unit: str, to: str) -> float | None:
    """The factor from one unit to another multiple or spelling of it. None if it is neither."""
    own, other = _bases(unit), _bases(to)
    if own == other:
        return 1.0
    factors = (size / other[base] for base, size in own.items() if base and base in other)
    return next((float(f"{factor:.15g}") for factor in factors), None)


def common_unit(counts: Counter[str]) -> tuple[str, dict[str, float]]:
    """The unit for a column whose cells have these units, and the factor to it from each."""
    sizes: dict[str, dict[str, float]] = {}
    for unit in counts:
        for base, size in _bases(unit).items():
            sizes.setdefault(base, {})[unit] = size
    prefixes = sizes.get("", {}).keys() - {""}
    if len(prefixes) == 1 and is_unit(*prefixes):  # 300 K is no 300,000.
        del sizes[""][prefixes.pop()]
    base = max(sizes, key=lambda base: (sum(map(counts.__getitem__, sizes[base])), not base))
    unit = base and max(sizes[base], key=counts.__getitem__)
    return unit, {each: size / sizes[base].get(unit, 1) for each, size in sizes[base].items()}


def _bases(unit: str) -> dict[str, float]:
    """A unit's size in each unit that it may be a multiple of: mm is metres, m may be milli."""
    unit = _plain(unit)
    for spellings, symbol in _SYMBOLS.items():
        unit = re.sub(spellings, symbol, unit)
    if hertz := unit != "mHz" and re.fullmatch(r"([KMG]?)HZ", unit.upper()):
        unit = f"{hertz[1]}Hz"  # In any case, mhz means megahertz.
    bases = {unit: 1.0}
    if fraction := _FRACTIONS.get(unit.lower().removesuffix("v")):
        return {"fraction": fraction}
    if seconds := seconds_in(unit) if unit.islower() else None:
        return {"s": seconds}
    if unit[:1] in _POWERS:
        bases[unit[1:]] = 10.0 ** _POWERS[unit[0]]
    return bases


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text[:200]).strip()
