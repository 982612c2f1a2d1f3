from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.common.options import split_assignment
from benchtwin.cli.common.streams import tell, warn


def command(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="FOLDER", help="Where to look. By default in runs/, or else here."),
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="Keep the runs with this tag, parameter, sample, status, experiment or start time,"
            " as in chip=A7 or 'started=2026-03-*'. Repeat it to narrow the list.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the list as JSON.")] = False,
) -> None:
    """List a folder's runs, with their tags, samples and results."""
    from benchtwin.cli.common.summary import print_listing, print_listing_as_json
    from benchtwin.errors import unknown
    from benchtwin.store.listing import choose, find_runs

    conditions = [split_assignment("--where", text) for text in where or ()]
    found = find_runs(folder)
    chosen = choose(found, conditions)
    (print_listing_as_json if as_json else print_listing)(chosen)
    for run in found:
        if run.status == "unreadable":
            warn(run.error)
    if not found:
        tell("There are no runs in that folder.")
    elif not chosen:
        keys = {key for run in found for key, _ in run.keyed_values()}
        plain = sorted(key for key in keys if not key.startswith(("tag.", "parameter.")))
        for key, _ in conditions:
            if key not in keys:
                warn(unknown("key", key, plain))
        tell(f"No run matches, of {len(found)}.")
