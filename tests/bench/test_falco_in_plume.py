"""The bundled plume experiment, with the Falco in place of the analog PID."""

import tomllib

import numpy as np
import tomlkit

from benchtwin import run_experiment
from benchtwin.experiments.script import find_bench_file

FALCO = {"model": "Falco", "address": "ASRL2::INSTR", "gas": "ethanol"}


def run_plume(folder, detector, seed=0, **settings):
    """The detector is read once a second, which is as often as a Falco has a new value."""
    bundled = find_bench_file("plume")
    script, slow = bundled.with_name("experiment.py").read_text(), "Detector(run.bench), every=1)"
    script = script.replace("Detector(run.bench), every=0.25)", slow)
    assert slow in script
    document = tomllib.loads(bundled.read_text())
    document["instruments"]["pid"] = detector or document["instruments"]["pid"]
    folder.mkdir()
    (folder / "experiment.py").write_text(script)
    (folder / "bench.toml").write_text(tomlkit.dumps(document))
    return run_experiment(
        folder / "experiment.py", seed=seed, settings=settings, out=folder / "run"
    )


def test_it_gives_the_same_estimate_within_its_uncertainty(tmp_path):
    analog, digital = (
        run_plume(tmp_path / name, detector, step_s=15, clean_s=30).estimates["ethanol"].dropna()
        for name, detector in (("analog", None), ("digital", FALCO))
    )
    other = np.interp(analog.time_s, digital.time_s, digital.concentration)
    deviations = (analog.concentration - other) / analog.concentration_sd
    assert np.mean(abs(deviations) < 1.96) > 0.95
    assert np.mean(deviations**2) < 1
