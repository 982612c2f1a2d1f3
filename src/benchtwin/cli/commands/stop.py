import typer

from benchtwin.cli.common.options import RunFolder


def command(run: RunFolder) -> None:
    """End a run as Ctrl-C would, with the bench safe. `resume` can take it up again."""
    from benchtwin import steer_run

    steer_run(run, "stop")
    typer.echo("The run will stop as soon as its script waits.", err=True)
