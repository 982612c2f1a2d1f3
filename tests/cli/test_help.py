import pkgutil
import re
from importlib.metadata import version

from benchtwin.cli import commands
from benchtwin.experiments.script import bundled_experiments
from support.commands import benchtwin_in_process


def test_the_version_is_that_of_the_package():
    assert benchtwin_in_process("--version").stdout == f"benchtwin {version('benchtwin')}\n"


def test_the_help_of_init_lists_each_experiment_with_its_purpose():
    listed = benchtwin_in_process("init", "--help").stdout.partition("Experiments:")[2]
    assert set(bundled_experiments()) <= set(listed.split())
    assert "Phosmet in water" in listed


def test_the_help_lists_every_command_once():
    listed = benchtwin_in_process("--help").stdout.partition("Run an experiment:")[2]
    modules = [found.name for found in pkgutil.iter_modules(commands.__path__)]
    assert sorted(re.findall(r"^  (\w+)", listed, re.MULTILINE)) == modules


def test_a_commands_own_options_come_before_those_for_reading():
    own, reading = benchtwin_in_process("allan", "--help").stdout.split("Options for reading")
    assert "--signal" in own
    assert "--decimal" in reading
