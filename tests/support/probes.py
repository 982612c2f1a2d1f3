"""A small bench, and a probe for its meters."""

from pathlib import Path

METERS_AND_PUMP = """
[instruments]
good = { model = "Agilent 34970A", address = "GPIB0::1::INSTR" }
bad = { model = "Agilent 34970A", address = "GPIB0::2::INSTR" }
pump = { model = "Reglo Digital", address = "ASRL1::INSTR" }
"""


def small_bench(path="bench.toml"):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(METERS_AND_PUMP)
    return path


class Volts:
    channels, signals = {"v": "V"}, ("v",)

    def __init__(self, run, name, channel=101):
        self.name, self._meter, self._channel = name, run.bench[name], channel

    def read(self):
        return {"v": self._meter.scan({self._channel: "volts"})[self._channel]}
