from pathlib import Path

import pytest

from benchtwin import InputError, run_experiment
from benchtwin.bench.bench_file import BenchFile
from benchtwin.experiments.script import find_bench_file

BTEX = find_bench_file("btex").read_text()


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("[instruments.pump]", "[instrument.pump]", "Did you mean 'instruments'"),
        ('address = "ASRL1', 'adress = "ASRL1', "instruments.pump.*Did you mean 'address'"),
        ('"HP 8753ES"', '"HP 8753"', "instruments.analyzer.model.*Did you mean 'HP 8753ES'"),
        ("ASRL1::INSTR", "COM3", "instruments.pump.address.*ASRL3::INSTR"),
        ("ASRL1::INSTR", "ASRL2::INSTR", "instruments.valve.*(has this|shares a line)"),
        ("safe_port =", "safe_prot =", "instruments.valve.*Did you mean 'safe_port'"),
        ("[instruments.pump]", "[instruments.pomp]", "wiring.liquids.*Did you mean 'pomp'"),
        ('"Reglo Digital"', '"VICI selector"', "cannot serve as a Pump"),
        ("sample = 2", "sample = 1", "wiring.liquids: two bottles share a port"),
        ("tau_s = 204", "tau_s = -1", "PEA.ethylbenzene.tau_s: should be greater than 0"),
        ("tau_s = 204", "", "PEA.ethylbenzene.tau_s: this key is missing"),
        ("cell_ml = 0.0533", "cell_ml = 0,05", "not valid TOML.*line"),
        ("[twin.saw]", "[twin.sow]", "twin: unknown table 'sow'. Did you mean 'saw'"),
        ("sine_hz", "sin_hz", "twin.saw.drift.*Did you mean 'sine_hz'"),
        ("{ benzene_ppb", "{ benzene", "twin.liquids.bottles.*_ppb"),
        ("{ benzene_ppb", "{ benzen_ppb", "twin.liquids.bottles.*Did you mean 'benzene'"),
        ("bottles.sample", "bottles.sampel", "twin.liquids.bottles.*Did you mean 'sample'"),
    ],
)
def test_a_mistake_is_named_with_its_key_and_fix(right, wrong, message):
    assert right in BTEX
    Path("bench.toml").write_text(BTEX.replace(right, wrong))
    with pytest.raises(InputError, match=message):
        run_experiment("btex", bench="bench.toml")
    assert not Path("runs").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_by_notepad_load(encoding):
    Path("bench.toml").write_text(BTEX, encoding=encoding, newline="\r\n")
    assert BenchFile.load("bench.toml").document == BenchFile.load(find_bench_file("btex")).document


def test_a_calibration_file_is_found_beside_the_bench_file():
    Path("lab").mkdir()
    Path("lab/bench.toml").write_text('calibration = "pea.toml"')
    Path("lab/pea.toml").write_text("[coatings.PEA.x]\nsensitivity_hz_per_ppm = 1\ntau_s = 2")
    assert BenchFile.load("lab/bench.toml").calibration.coatings["PEA"]["x"].tau_s == 2
