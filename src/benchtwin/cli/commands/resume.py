from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benchtwin.cli.common.options import ResultsAsJson, RunFolder, Watch
from benchtwin.cli.common.streams import tell, user_agrees

if TYPE_CHECKING:
    from benchtwin import StoredRun
    from benchtwin.cli.common.progress import Progress


def command(
    run: RunFolder,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask before going on.")] = False,
    bench: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A bench file with the instruments' new addresses."),
    ] = None,
    watch: Watch = False,
    as_json: ResultsAsJson = False,
) -> None:
    """Continue a run that is paused, or one that was interrupted.

    After an interruption, you are first told what will be restored, and asked. This executes the
    run's script, so resume only runs that you trust.
    """
    from benchtwin import load_run, resume_run, steer_run
    from benchtwin.cli.common.running import show_run

    def carry_on(progress: "Progress") -> "StoredRun":
        def confirm(summary: str) -> bool:
            progress.on_hint(summary)
            return yes or user_agrees()

        return resume_run(run, bench=bench, confirm=confirm, observer=progress)

    info = load_run(run).info
    if info["status"] == "running":
        steer_run(run, "resume")
        tell("The run goes on.")
    else:
        show_run(carry_on, hardware=not info["simulated"], watch=watch, as_json=as_json)
