from typing import Annotated

import typer

from benchtwin.cli.common.options import RunFolder


def command(
    run: RunFolder,
    force: Annotated[
        bool, typer.Option("--force", help="Pause even inside an exposure, which prolongs it.")
    ] = False,
) -> None:
    """Hold a run's script until `resume`. Sampling and pumps go on.

    An exposure that has begun is finished first.
    """
    from benchtwin import steer_run

    steer_run(run, "pause", force=force)
    typer.echo("The run will pause at its next safe point.", err=True)
