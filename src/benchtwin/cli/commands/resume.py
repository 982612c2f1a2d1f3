from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benchtwin.cli.common.options import RunFolder

if TYPE_CHECKING:
    from benchtwin import StoredRun
    from benchtwin.cli.common.progress import Progress


def command(
    run: RunFolder,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask before going on.")] = False,
    bench: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take the instruments' addresses from this bench file."),
    ] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Serve a live page of the run.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
) -> None:
    """Continue a run that is paused, or one that was interrupted.

    An interrupted run is taken through its script again, with nothing sent. You are then told what
    will be restored, and asked. This executes the run's script, so resume only runs that you trust.
    """
    from benchtwin import load_run, resume_run, steer_run
    from benchtwin.cli.common.running import show_run

    def carry_on(progress: "Progress") -> "StoredRun":
        def confirm(summary: str) -> bool:
            progress.on_hint(summary)
            return yes or _agrees()

        return resume_run(run, bench=bench, confirm=confirm, observer=progress)

    info = load_run(run).info
    if info["status"] == "running":
        steer_run(run, "resume")
        typer.echo("The run goes on.", err=True)
    else:
        show_run(carry_on, hardware=not info["simulated"], watch=watch, as_json=as_json)


def _agrees() -> bool:
    typer.echo("Go on? [y/N] ", nl=False, err=True)
    line = b""
    # Unbuffered, since the lines after this one may answer the run's prompts.
    with suppress(OSError), open(0, "rb", buffering=0, closefd=False) as keys:
        line = keys.readline()
    if not line:
        typer.echo("\nThere is nobody to ask. --yes skips the question.", err=True)
    return line.strip().lower() in (b"y", b"yes")
