from typing import Annotated

import typer

from benchtwin.cli.common.options import RunFolder


def command(
    run: RunFolder,
    text: Annotated[list[str], typer.Argument(metavar="TEXT", help="What you want to record.")],
) -> None:
    """Add a note to a run's timeline."""
    from benchtwin import steer_run

    steer_run(run, "note", " ".join(text))
