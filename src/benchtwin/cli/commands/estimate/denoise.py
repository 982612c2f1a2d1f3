import inspect
from typing import Annotated

import typer

from benchtwin.cli.estimating import Destination, estimate_each
from benchtwin.cli.recordings import Signal, Sources
from benchtwin.errors import InputError, unknown


def command(
    sources: Sources,
    signal: Signal,
    destination: Destination,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="default, leleux, qu, kalman or moving-average.")
    ] = "default",
    ratio: Annotated[
        float | None,
        typer.Option(metavar="R", help="Noise over process variance: 50, or 100 for qu."),
    ] = None,
    window: Annotated[
        int | None, typer.Option(metavar="N", help="Readings in the window: 10.")
    ] = None,
    noise_sd: Annotated[
        float | None, typer.Option(metavar="SD", help="For kalman: the noise, if it is known.")
    ] = None,
    control: Annotated[
        str | None,
        typer.Option(metavar="COL", help="For leleux: the change expected before the next row."),
    ] = None,
) -> None:
    """The signal under the noise. The default method has nothing to tune."""
    from benchtwin import DenoiseEstimator
    from benchtwin.estimation.papers import leleux, qu

    methods = {
        "default": DenoiseEstimator,
        "leleux": leleux.VarianceRatioFilter,
        "qu": qu.SlidingWindowFilter,
        "kalman": leleux.FixedKalmanFilter,
        "moving-average": leleux.MovingAverage,
    }
    if method not in methods:
        raise unknown("method", method, methods)
    has_control = None if control is None else True
    options = {"ratio": ratio, "window": window, "noise_sd": noise_sd, "control": has_control}
    given = {name: value for name, value in options.items() if value is not None}
    for name in given:
        takers = [
            key for key, kind in methods.items() if name in inspect.signature(kind).parameters
        ]
        if method not in takers:
            raise InputError(f"--{name.replace('_', '-')} needs --method {' or '.join(takers)}.")
    signals = [signal] if control is None else [signal, control]
    estimate_each(sources, destination, lambda: methods[method](**given), signals)
