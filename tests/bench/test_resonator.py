from pathlib import Path

import numpy as np
import pytest
import skrf
from skrf.qfactor import Qfactor

from benchtwin import InstrumentError
from benchtwin.bench.probes.resonator import Resonator, fit_resonance
from benchtwin.instruments.roles import Trace

BENCH = """
[instruments.analyzer]
model = "{model}"
address = "GPIB0::16::INSTR"

[wiring.sensors]
crystal = {{ transducer = "resonator", instrument = "analyzer", center_mhz = 5 }}

[twin.sensors.crystal]
{keys}
"""


def probe_of(twin, keys, model="HP 8753ES"):
    path = Path("bench.toml").absolute()
    path.write_text(BENCH.format(model=model, keys=keys))
    bench = twin.connect(path)
    return bench, Resonator(bench)


def by_scikit_rf(trace):
    frequency = skrf.Frequency.from_f(trace.frequency_hz, unit="Hz")
    network = skrf.Network(frequency=frequency, s=trace.s21)
    fitted = Qfactor(network, res_type="transmission").fit(method="NLQFIT6")
    return fitted.f_L, fitted.f_L / fitted.Q_L


@pytest.mark.parametrize("model", ["HP 8753ES", "Keysight E5061B"])
@pytest.mark.parametrize("ohms", [10, 400])
def test_it_agrees_with_the_circuit_and_with_scikit_rf(twin, model, ohms):
    _, probe = probe_of(twin, f"baseline = -3000\nmotional_ohms = {ohms}", model)
    _, frequency_hz, bandwidth_hz = probe.read().values()
    loaded_hz = (ohms + 100) / (2 * np.pi * 0.04)
    # The shunt capacitance pulls the loaded resonance by about 6 Hz.
    pull_hz = 100**2 * 2 * np.pi * 5e6 * 10e-12 / (4 * np.pi * 0.04)
    assert (frequency_hz, bandwidth_hz) == pytest.approx((4997e3 + pull_hz, loaded_hz), abs=1)
    assert (frequency_hz, bandwidth_hz) == pytest.approx(
        by_scikit_rf(probe.traces["crystal"]), abs=0.0005 * loaded_hz
    )


def test_a_measured_resonator_agrees_with_scikit_rf(data):
    network = skrf.Network(data / "vna/resonator_36mm.s2p")["3.8-4.05ghz"]
    trace = Trace(network.f, network.s[:, 1, 0])
    frequency_hz, bandwidth_hz = by_scikit_rf(trace)
    expected = pytest.approx((frequency_hz, bandwidth_hz), abs=0.005 * bandwidth_hz)
    assert fit_resonance(trace) == expected


def test_it_follows_a_shift_of_many_bandwidths_and_finds_a_lost_peak(twin):
    bench, probe = probe_of(twin, "drift_per_min = -600\nmotional_ohms = 10")
    probe.read()
    start_s = bench.clock.now()
    for minutes in (0.5, 1, 1.5, 2, 12):
        bench.clock.sleep_until(start_s + 60 * minutes)
        assert probe.read()["crystal_hz"] == pytest.approx(-600 * minutes, abs=25)


def test_a_resonance_that_is_elsewhere_is_named(twin):
    _, probe = probe_of(twin, "baseline = 900e3")
    with pytest.raises(InstrumentError, match="no resonance within 10000 Hz of 5 MHz"):
        probe.read()
