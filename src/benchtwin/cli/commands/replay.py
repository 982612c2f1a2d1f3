import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.common.options import RunFolder


def command(
    run: RunFolder,
    script: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Try this script in the stored one's place.")
    ] = None,
) -> None:
    """Run a script again on its recorded traffic. No instruments are needed.

    This executes the Python script stored in the run, so replay only runs that you trust.
    """
    from benchtwin import load_run, replay_run
    from benchtwin.cli.common.compiling import announce_compilation
    from benchtwin.cli.common.summary import print_results, where

    announce_compilation()
    stored = load_run(run)
    with redirect_stdout(sys.stderr):
        results = replay_run(stored, script)
    print(f"Replayed {stored.info['experiment']} ({where(stored)}): the same commands and results.")
    print_results(list(results.items()))
    if stored.info["status"] != "finished":
        ending = f"{stored.info['status']}. {stored.info.get('error', '')}"
        print(f"The recorded run did not finish: {ending}".rstrip())
