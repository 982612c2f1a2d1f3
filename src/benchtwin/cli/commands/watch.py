import time
from typing import Annotated

import typer

from benchtwin.cli.common.options import RunFolder
from benchtwin.cli.common.streams import tell
from benchtwin.errors import RunError


def command(
    run: RunFolder,
    port: Annotated[
        int, typer.Option(metavar="N", help="The page's port. By default, any that is free.")
    ] = 0,
) -> None:
    """Follow a run in this computer's browser, until Ctrl-C."""
    from benchtwin import watch_run

    with watch_run(run, port=port) as page:
        print(page.url)
        tell("Open that address in a browser. Ctrl-C stops the page, not the run.")
        tell(f"To steer the run as well, open {page.steering_url}")
        while page.is_served:
            time.sleep(0.2)
    raise RunError("the live page's process has ended.")
