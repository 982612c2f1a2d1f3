from typing import Annotated

import typer

from benchtwin.cli.estimating import Destination, estimate_each
from benchtwin.cli.recordings import Exposures, Signal, Sources, parse_exposures


def command(
    sources: Sources,
    signal: Signal,
    exposures: Exposures,
    destination: Destination,
    tau: Annotated[
        float | None, typer.Option(metavar="S", help="The time constant, if it is known.")
    ] = None,
) -> None:
    """The steady-state response and time constant of one signal, before it settles."""
    from benchtwin import TransientEstimator

    estimate_each(
        sources,
        destination,
        lambda: TransientEstimator(tau_s=tau),
        [signal],
        parse_exposures(exposures),
    )
