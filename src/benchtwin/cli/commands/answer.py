from typing import Annotated

import typer

from benchtwin.cli.common.options import RunFolder


def command(
    run: RunFolder,
    text: Annotated[str, typer.Argument(help="The answer, if the script asked for one.")] = "",
) -> None:
    """Answer the prompt that a run is waiting at."""
    from benchtwin import steer_run

    steer_run(run, "answer", text)
