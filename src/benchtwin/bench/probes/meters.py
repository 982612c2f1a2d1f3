"""The sensors that are wired to one meter or logger."""

from collections.abc import Sequence

from benchtwin.bench.bench import Bench
from benchtwin.bench.rigs.sensors import Sensors
from benchtwin.errors import InputError, unknown
from benchtwin.instruments.roles import Missing


class MeterChannels:
    """Reads the sensors that `[wiring.sensors]` puts on a meter, or those of them that are named.

    The stream has the meter's name. Its channels are `<sensor>_ohms`, `_volts`, `_c` or `_percent`,
    or the sensor's bare name if its transducer is `other`.
    """

    def __init__(self, bench: Bench, meter: str, sensors: Sequence[str] | None = None) -> None:
        wired = {
            name: sensor
            for name, sensor in bench.wiring(Sensors).by_name.items()
            if sensor.instrument == meter and not sensor.is_resonator
        }
        self._meter = bench[meter]
        names = (
            [sensors] if isinstance(sensors, str) else list(wired if sensors is None else sensors)
        )
        for name in set(names) - wired.keys():
            raise unknown(f"sensor on {meter}", name, wired)
        if not names:
            raise InputError(f"there is no sensor to read on {meter}. See [wiring.sensors].")
        self.name = meter
        self.channels = dict(wired[name].signal(name) for name in names)
        self.signals = list(self.channels)
        self._sensors = {wired[name].signal(name).channel: wired[name] for name in names}
        self._quantities = {each.channel: each.quantity for each in self._sensors.values()}

    def read(self) -> dict[str, float]:
        values = self._meter.scan(self._quantities)
        return {
            signal: _scaled(values[sensor.channel], sensor.per_volt or 1.0)
            for signal, sensor in self._sensors.items()
        }


def _scaled(value: float, factor: float) -> float:
    return value if isinstance(value, Missing) else value * factor
