from typing import Annotated

import typer

from benchtwin.cli.common.options import RunFolder


def command(
    run: RunFolder, text: Annotated[list[str], typer.Argument(help="What you want to record.")]
) -> None:
    """Add a note to the timeline of a run that is going on."""
    from benchtwin import steer_run

    steer_run(run, "note", " ".join(text))
