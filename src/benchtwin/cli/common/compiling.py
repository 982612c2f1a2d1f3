"""Tells the user why the first run is slow."""

import gc
from functools import cache

from numba.core import event

from benchtwin.cli.common.streams import tell


@cache
def announce_compilation() -> None:
    """Print one line if, later in this process, a kernel is not in the cache."""

    class Announcer(event.Listener):  # type: ignore[misc]
        has_spoken = False

        def on_start(self, _: object) -> None:
            if not self.has_spoken:
                self.has_spoken = True
                tell("Compiling the estimators; this happens only once.")

        def on_end(self, _: object) -> None: ...

    event.register("numba:compile", Announcer())
    # The libraries are loaded by now. This spares them the search for garbage, at exit too.
    gc.freeze()
