"""Units, as column names and rows of units spell them."""

import re
import unicodedata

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
    r"(?:[pnuμmckMG]?(?:Hz|V|A|W|Pa|bars?|[Oo]hms?|Ω|S|g|m|[lL]|s|secs?|M|mol|rad)"
    r"|(?i:pp[mbt]v?|[km]?hz|°[CF]?|deg ?[CF]?|% ?(?:RH)?|dBm?"
    r"|torr|sccm|counts|volts|a\.?u\.?|min)|[CKh])"
    r"(?:/\w+)?"
)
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


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text[:200]).strip()
