"""The sensors of the plume bench."""

from collections.abc import Sequence

from benchtwin.bench.bench import Bench
from benchtwin.bench.rigs.plume import PlumeRig
from benchtwin.errors import InputError, unknown
from benchtwin.instruments.roles import Detector, Quantity, Scanner


class MoxArray:
    """The resistance of each MOX sensor, or of those named, as `<sensor>_ohms`."""

    name = "array"

    def __init__(self, bench: Bench, sensors: Sequence[str] | None = None) -> None:
        wiring = bench.wiring(PlumeRig)
        names = list(wiring.sensors if sensors is None else sensors)
        for name in set(names) - wiring.sensors.keys():
            raise unknown("sensor", name, wiring.sensors)
        if not names:
            raise InputError("name at least one sensor.")
        self._scanner: Scanner = bench[wiring.scanner]
        self._numbers = {f"{name}_ohms": wiring.sensors[name] for name in names}
        self._scan: dict[int, Quantity] = dict.fromkeys(self._numbers.values(), "ohms")
        self.signals = list(self._numbers)
        self.channels = dict.fromkeys(self.signals, "Ω")

    def read(self) -> dict[str, float]:
        ohms = self._scanner.scan(self._scan)
        return {signal: ohms[number] for signal, number in self._numbers.items()}


class ReferenceDetector:
    """The concentration that the fast detector shows, as `reference_ppm`."""

    name = "reference"

    def __init__(self, bench: Bench) -> None:
        self._detector: Detector = bench[bench.wiring(PlumeRig).detector]
        self.signals = ["reference_ppm"]
        self.channels = dict.fromkeys(self.signals, "ppm")

    def read(self) -> dict[str, float]:
        return {"reference_ppm": self._detector.read_ppm()}
