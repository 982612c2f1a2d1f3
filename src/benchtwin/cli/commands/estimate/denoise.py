from typing import Annotated

import typer

from benchtwin.cli.common.denoising import Method, find_method
from benchtwin.cli.common.estimating import Destination, estimate_each
from benchtwin.cli.common.recordings import Signal, Sources


def command(
    sources: Sources,
    signal: Signal,
    destination: Destination,
    method: Method = "default",
    stated_sd: Annotated[
        str | None,
        typer.Option(metavar="COL", help="For the default: each reading's standard deviation."),
    ] = None,
    ratio: Annotated[
        float | None,
        typer.Option(
            metavar="R",
            help="For the papers' Kalman filters: the noise variance over the process variance."
            " A higher one smooths more. By default 50, or 100 for qu, whose sensors took 100"
            " (butane), 70 (H2S), 65 (amines) and 120 (air).",
        ),
    ] = None,
    window: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="For the papers' filters: readings in the window. By default 10."
        ),
    ] = None,
    noise_sd: Annotated[
        float | None,
        typer.Option(
            metavar="SD", help="For kalman: the noise. By default, that of the first window."
        ),
    ] = None,
    control: Annotated[
        str | None,
        typer.Option(metavar="COL", help="For leleux: the change expected before the next row."),
    ] = None,
) -> None:
    """Find the signal under the noise. The default method has nothing to tune."""
    inputs = {"stated_sd": stated_sd, "control": control}
    given = {option: column for option, column in inputs.items() if column is not None}
    switches = dict.fromkeys(given, True)
    new = find_method(method, ratio=ratio, window=window, noise_sd=noise_sd, **switches)
    estimate_each(sources, destination, new, [signal, *given.values()])
