from pathlib import Path

import pytest

from support.commands import benchtwin_command, benchtwin_in_process


def test_the_main_job_prints_results_and_writes_a_report():
    done = benchtwin_command("run", "btex", "--out", "run", "--set", "precision=0.2")
    for expected in ("simulated", "benzene", "±", "truth 400 ppb", "Time saved"):
        assert expected in done.stdout
    assert "exposing to sample" in done.stderr
    assert "ethylbenzene" in Path("run/report.html").read_text(encoding="utf-8")
    assert "shift.csv" in benchtwin_in_process("export", "run", "--out", "csv").stdout


def test_init_writes_a_test_that_passes_and_overwrites_nothing():
    benchtwin_in_process("init", "btex", "lab")
    assert pytest.main(["--import-mode=importlib", "lab"]) == pytest.ExitCode.OK
    assert "exists already" in benchtwin_in_process("init", "btex", "lab", status=2).stderr


@pytest.mark.parametrize(
    ("source", "status", "message"),
    [
        ("def experiment(run):\n    1 / 0", 1, "mine.py, line 2: ZeroDivisionError"),
        ("def experiment(run:", 2, "mine.py, line 1"),
        ("def main(): ...", 2, "must define a function `experiment(run)`"),
    ],
)
def test_a_faulty_script_gets_its_line_and_no_traceback(source, status, message):
    Path("mine.py").write_text(source)
    assert (
        message in benchtwin_in_process("run", "mine.py", "--bench", "btex", status=status).stderr
    )


def test_missing_hardware_is_named():
    Path("mine.py").write_text("def experiment(run): ...")
    Path("bench.toml").write_text(
        '[instruments.pump]\nmodel = "Reglo Digital"\naddress = "ASRLabsent::INSTR"'
    )
    done = benchtwin_in_process("run", "mine.py", "--hardware", status=1)
    assert "pump (Reglo Digital at ASRLabsent::INSTR): cannot be opened" in done.stderr
