from typing import Annotated

import typer

from benchtwin.cli.common.options import RunFolder
from benchtwin.errors import RunError


def command(
    run: RunFolder,
    port: Annotated[
        int, typer.Option(metavar="N", help="The page's port. By default, any that is free.")
    ] = 0,
) -> None:
    """Follow a run in this computer's browser, until Ctrl-C."""
    import time

    from benchtwin import watch_run

    with watch_run(run, port=port) as page:
        typer.echo(page.url)
        typer.echo("Open that address in a browser. Ctrl-C stops the page, not the run.", err=True)
        typer.echo(f"To steer the run as well, open {page.steering_url}", err=True)
        while page.is_served:
            time.sleep(0.2)
    raise RunError("the live page's process has ended.")
