"""Names and units as a chemist would write them."""

import re

_FORMULAS = ("C₂H₂", "CH₄", "CO", "CO₂", "H₂", "H₂O", "H₂S", "N₂O", "NH₃", "NO₂", "O₂", "O₃", "SO₂")
_ACRONYMS = "BTEX LOD LOQ MOX PID QCM RH RMS RMSE RSD SAW SD SNR SPR VOC"
_PLAIN_DIGITS = str.maketrans("₂₃₄", "234")
_SPELLINGS = {
    word.translate(_PLAIN_DIGITS).lower(): word for word in (*_FORMULAS, *_ACRONYMS.split(), "pH")
}
_SYMBOLS = {"ohm": "Ω", "ohms": "Ω", "kohm": "kΩ", "c": "°C", "degc": "°C", "celsius": "°C"}
_SYMBOLS |= {"percent": "%", "pct": "%"}
_UNIT_AT_END = re.compile(r"(.*\S)(?:_| *[(\[])([^_(\[]+?)[)\]]?")
_SENSOR_MODEL = re.compile(r"(tgs|mics|mq)\d+")
_CONCENTRATION = re.compile(r"pp[mbt]v?|[munpfµμ]?(M|(g|mol)/([dmuµμ]?[lL]|m[3³]))")
_QUANTITIES = {
    "Frequency": ("Hz", "kHz", "MHz"),
    "Resistance": ("Ω", "kΩ"),
    "Voltage": ("V", "mV"),
    "Temperature": ("°C", "K"),
    "Pressure": ("Torr", "Pa", "hPa", "kPa", "mbar"),
    "Flow": ("sccm", "mL/min"),
}


def symbol(unit: str) -> str:
    return _SYMBOLS.get(unit.lower(), unit)


def label(name: str, unit: str = "") -> str:
    """`nh3_ppm` in ppm reads "NH₃", and `f3 [Hz]` in Hz reads "f3"."""
    found = _UNIT_AT_END.fullmatch(name)
    if found and symbol(found[2]).casefold() == symbol(unit).casefold():
        name = found[1]
    return " ".join(map(_spelt, re.split(r"(?<!\d)_|_(?!\d)", name)))


def _spelt(word: str) -> str:
    return word.upper() if _SENSOR_MODEL.fullmatch(word) else _SPELLINGS.get(word.lower(), word)


def heading(name: str, unit: str = "") -> str:
    """A label with a capital, if it begins with a plain word."""
    text = label(name, unit)
    first = text.partition(" ")[0]
    return text[0].upper() + text[1:] if first.isalpha() and first.islower() else text


def quantity(unit: str, otherwise: str) -> str:
    """What is measured in `unit`."""
    if _CONCENTRATION.fullmatch(unit):
        return "Concentration"
    return next((name for name, units in _QUANTITIES.items() if symbol(unit) in units), otherwise)


def with_unit(text: str, unit: str) -> str:
    return f"{text} ({symbol(unit)})" if unit else text


def seconds(duration_s: float) -> str:
    """A duration in whole seconds, or to two digits if it is short."""
    return f"{duration_s:.0f} s" if duration_s >= 10 else f"{duration_s:.2g} s"


def clock_time(time_s: float) -> str:
    minutes, seconds = divmod(int(abs(time_s)), 60)
    return f"{'-' * (time_s <= -1)}{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
