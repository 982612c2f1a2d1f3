from typing import Annotated

import typer

from benchtwin.cli.common.estimating import Destination, estimate_each
from benchtwin.cli.common.options import DenoiseMethod, PaperOption
from benchtwin.cli.common.recordings import Signal, Sources
from benchtwin.estimation.methods import DENOISE_METHODS


def command(
    sources: Sources,
    signal: Signal,
    destination: Destination,
    method: DenoiseMethod = "default",
    stated_sd: Annotated[
        str | None,
        typer.Option(
            metavar="COL", help="The column in which the instrument states its standard deviation."
        ),
    ] = None,
    ratio: Annotated[
        float | None,
        PaperOption(
            metavar="R",
            help="For leleux, qu and kalman: the noise variance over the process"
            " variance. A higher one smooths more. By default 50, or 100 for qu, whose sensors took"
            " 100 (butane), 70 (H2S), 65 (amines) and 120 (air).",
        ),
    ] = None,
    window: Annotated[
        int | None,
        PaperOption(metavar="N", help="How many readings the window holds. By default 10."),
    ] = None,
    noise_sd: Annotated[
        float | None,
        PaperOption(
            metavar="SD",
            help="For kalman: the noise's standard deviation. By default, the first window's.",
        ),
    ] = None,
    control: Annotated[
        str | None,
        PaperOption(metavar="COL", help="For leleux: the change expected before the next row."),
    ] = None,
) -> None:
    """Find the signal under the noise.

    The default method has nothing to tune. It follows drifts and steps, and leaves out spikes.
    """
    inputs = {"stated_sd": stated_sd, "control": control}
    given = {option: column for option, column in inputs.items() if column is not None}
    switches = dict.fromkeys(given, True)
    new = DENOISE_METHODS.find(method, ratio=ratio, window=window, noise_sd=noise_sd, **switches)
    estimate_each(sources, destination, new, [signal, *given.values()])
