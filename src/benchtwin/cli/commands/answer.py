from typing import Annotated

import typer

from benchtwin.cli.common.options import RunFolder


def command(
    run: RunFolder,
    text: Annotated[
        str,
        typer.Argument(metavar="TEXT", help="Leave it out to say that a step is done."),
    ] = "",
) -> None:
    """Answer a run that is waiting for you."""
    from benchtwin import steer_run

    steer_run(run, "answer", text)
