import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benchtwin.cli.common.options import RunFolder

if TYPE_CHECKING:
    from benchtwin.experiments.replay import Replay


def command(
    run: RunFolder,
    script: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Check that this script does the same as the stored one."
        ),
    ] = None,
) -> None:
    """Take a script through a stored run again, with no instruments.

    This executes the Python script stored in the run. Even with --script, it imports the run's
    own drivers and parts. So replay only runs that you trust.
    """
    from benchtwin import load_run
    from benchtwin.cli.common.compiling import announce_compilation
    from benchtwin.cli.common.summary import print_results, where
    from benchtwin.experiments.replay import replay

    announce_compilation()
    stored = load_run(run)
    with redirect_stdout(sys.stderr):
        outcome = replay(stored, script)
    heading = f"Replayed {stored.info['experiment']} ({where(stored)}): the same commands"
    if outcome.differences():
        print(f"{heading}. Today's estimators and probes give other results.")
        _print_side_by_side(outcome)
    else:
        print(f"{heading} and results.")
        print_results(list(outcome.results.items()))
    if stored.info["status"] != "finished":
        ending = f"{stored.info['status']}. {stored.info.get('error', '')}"
        print(f"The recorded run did not finish: {ending}".rstrip())


def _print_side_by_side(outcome: "Replay") -> None:
    from benchtwin.cli.common.summary import print_table

    rows = [
        (name, str(outcome.recorded.get(name, "absent")), str(outcome.results.get(name, "absent")))
        for name in outcome.recorded | outcome.results
    ]
    print_table([("", "Recorded", "Now"), *rows], indent="  ")
    for departure in outcome.departures:
        print(f"Note: {departure}.")
