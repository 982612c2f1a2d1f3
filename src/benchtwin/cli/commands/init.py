from pathlib import Path
from typing import Annotated, Any

import typer

from benchtwin.cli.common.help import OptionsByPanel
from benchtwin.cli.common.streams import tell


class Command(OptionsByPanel):
    """Lists the experiments in its help, and looks for them only when that is asked for."""

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        from benchtwin.experiments.scaffold import purposes

        with formatter.section("Experiments"):
            formatter.write_dl(list(purposes().items()))


def command(
    experiment: Annotated[
        str, typer.Argument(metavar="EXPERIMENT", help="One of those listed below.")
    ],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the files.")],
) -> None:
    """Start your own experiment from a bundled one.

    This copies its script, its bench file and a test. Nothing is overwritten.
    """
    from benchtwin import init_experiment

    for path in init_experiment(experiment, folder):
        print(path)
    tell(f"Try: benchtwin run {folder / 'experiment.py'}")
