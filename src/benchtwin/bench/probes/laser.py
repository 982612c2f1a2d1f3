"""NH3 and CO2 from the averaged scans of a diode laser."""

import math

import numpy as np
from numpy.typing import NDArray

from benchtwin.bench.bench import Bench
from benchtwin.bench.rigs.laser import LaserRig
from benchtwin.errors import InputError, InstrumentError
from benchtwin.estimation.spectra import require_lines_within, retrieve
from benchtwin.files.text import blaming
from benchtwin.instruments.roles import Digitizer, Scanner, Waveform

_MOST_CLIPPED_SHARE = 0.03


class LaserSpectrometer:
    """NH3 and CO2 from averaged laser scans, fitted at the cell's pressure and temperature."""

    name = "gas"
    signals = ("NH3_ppm", "CO2_ppm")

    def __init__(self, bench: Bench, *, averages: int = 500, points: int = 500) -> None:
        self._wiring = wiring = bench.wiring(LaserRig)
        with blaming("wiring.laser"):
            require_lines_within(self._wavenumbers_per_cm(2))
        self._digitizer: Digitizer = bench[wiring.digitizer]
        self._scanner: Scanner = bench[wiring.scanner]
        self._averages, self._points = averages, points
        self.channels = {
            "NH3_ppm": "ppm",
            "CO2_ppm": "ppm",
            "NH3_ppm_sd": "ppm",
            "CO2_ppm_sd": "ppm",
            "covariance_ppm2": "ppm²",
            "pressure_torr": "Torr",
            "temperature_c": "°C",
            "shift_per_cm": "1/cm",
            "residual": "",
        }

    def read(self) -> dict[str, float]:
        wiring = self._wiring
        waveform = self._digitizer.acquire(
            wiring.detector_channel, averages=self._averages, points=self._points
        )
        _require_signal(waveform, wiring)
        volts = waveform.volts
        gauges = self._scanner.scan(
            {wiring.pressure_channel: "volts", wiring.temperature_channel: "celsius"}
        )
        pressure_torr = gauges[wiring.pressure_channel] * wiring.torr_per_volt
        temperature_c = gauges[wiring.temperature_channel]
        try:
            found = retrieve(
                self._wavenumbers_per_cm(len(volts) + 1)[:-1],
                volts,
                pressure_torr=pressure_torr,
                temperature_c=temperature_c,
                path_m=wiring.path_m,
            )
        except InputError as error:
            raise InstrumentError(f"{error} Check the channels under [wiring.laser].") from None
        (nh3_variance, covariance), (_, co2_variance) = found.covariance
        concentrations = [found.nh3_ppm, found.co2_ppm]
        errors = [math.sqrt(nh3_variance), math.sqrt(co2_variance), covariance]
        conditions = [pressure_torr, temperature_c, found.shift_per_cm, found.residual]
        return dict(zip(self.channels, concentrations + errors + conditions, strict=True))

    def _wavenumbers_per_cm(self, points: int) -> NDArray[np.float64]:
        wiring = self._wiring
        return wiring.center_per_cm + wiring.span_per_cm * np.linspace(-0.5, 0.5, points)


def _require_signal(waveform: Waveform, wiring: LaserRig) -> None:
    """Refuse a clipped scan, which would pass for less gas.

    Where no code marks the clipping, many points are equal.
    """
    present = waveform.volts[np.isfinite(waveform.volts)]
    extremes = (present.min(), present.max()) if present.size else ()
    suspects = max([waveform.clipped, *(np.sum(present == extreme) for extreme in extremes)])
    if suspects > _MOST_CLIPPED_SHARE * len(waveform.volts):
        raise InstrumentError(
            f"the scan on channel {wiring.detector_channel} of {wiring.digitizer} is clipped, or"
            " too coarse. Set the range and offset so that it fills the screen, and average more."
        )
