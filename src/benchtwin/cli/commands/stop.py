from benchtwin.cli.common.options import RunFolder
from benchtwin.cli.common.streams import tell


def command(run: RunFolder) -> None:
    """End a run and make the bench safe, as Ctrl-C would.

    You can resume it later.
    """
    from benchtwin import steer_run

    steer_run(run, "stop")
    tell("The run will stop as soon as its script waits.")
