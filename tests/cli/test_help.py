from importlib.metadata import version

from benchtwin.experiments.script import bundled_experiments
from support.commands import benchtwin_command


def test_the_version_is_that_of_the_package():
    assert benchtwin_command("--version").stdout == f"benchtwin {version('benchtwin')}\n"


def test_the_help_of_init_lists_each_experiment_with_its_purpose():
    listed = benchtwin_command("init", "--help").stdout.partition("Experiments:")[2]
    assert set(bundled_experiments()) <= set(listed.split())
    assert "Phosmet in water" in listed
