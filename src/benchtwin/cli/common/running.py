"""Shows a run as it goes on, and then its results."""

import sys
from collections.abc import Callable
from contextlib import ExitStack, nullcontext, redirect_stdout
from functools import partial
from pathlib import Path

from benchtwin.cli.common.compiling import announce_compilation
from benchtwin.cli.common.progress import Progress
from benchtwin.cli.common.streams import tell, warn
from benchtwin.cli.common.summary import print_run, print_run_as_json
from benchtwin.experiments.terminal import unblocked_output
from benchtwin.store.reader import StoredRun


def show_run(
    start: Callable[[Progress], StoredRun], *, hardware: bool, watch: bool, as_json: bool
) -> None:
    announce_compilation()
    with ExitStack() as pages:
        progress = Progress(partial(_try_watch, pages)) if watch else Progress()
        try:
            # What a script prints is progress, and must not end up in the JSON.
            with (
                unblocked_output() if hardware else nullcontext(),
                redirect_stdout(sys.stderr),
                progress,
            ):
                run = start(progress)
        except BaseException as ending:
            if folder := progress.folder:
                tell(f"The data is kept in {folder}; `benchtwin report` shows it.")
                if isinstance(ending, KeyboardInterrupt):
                    tell("`benchtwin resume` carries the run on.")
            for note in getattr(ending, "__notes__", ()):
                tell(f"error: {note}")
            raise
        (print_run_as_json if as_json else print_run)(run)
        if report := _try_report(run):
            (tell if as_json else print)(f"Report: {report}")


def _try_watch(pages: ExitStack, folder: Path) -> None:
    """Serve the live page, or warn: the run goes on without it."""
    from benchtwin import BenchtwinError, watch_run

    try:
        page = pages.enter_context(watch_run(folder))
        tell(f"Watch it at {page.url}\nSteer it at {page.steering_url}")
    except (BenchtwinError, OSError) as error:
        warn(f"there is no live page: {error}")


def _try_report(run: StoredRun) -> Path | None:
    """Write the report, or warn: the run has succeeded all the same."""
    try:
        from benchtwin import write_report

        return write_report(run)
    except Exception as error:
        warn(f"no report was written: {error}")
        tell(f"The results and the data are in {run.folder}.")
        return None
