from typing import Annotated

import typer

from benchtwin.cli.common.options import RunFolder
from benchtwin.cli.common.streams import tell


def command(
    run: RunFolder,
    force: Annotated[
        bool, typer.Option("--force", help="Pause even inside an exposure, which prolongs it.")
    ] = False,
) -> None:
    """Hold a run's script until you resume it.

    Sampling and pumps go on. An exposure that has begun is finished first.
    """
    from benchtwin import steer_run

    steer_run(run, "pause", force=force)
    when = "as soon as its script waits" if force else "once any exposure is over"
    tell(f"The run will pause {when}.")
