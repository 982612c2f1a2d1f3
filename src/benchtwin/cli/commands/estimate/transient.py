import math
from typing import Annotated

import typer

from benchtwin.cli.common.estimating import Destination, estimate_each
from benchtwin.cli.common.options import PaperOption
from benchtwin.cli.common.recordings import Exposures, Signal, Sources, parse_exposures
from benchtwin.cli.common.sorption_methods import Tuning
from benchtwin.errors import InputError
from benchtwin.estimation.methods import TRANSIENT_METHODS


def command(
    sources: Sources,
    signal: Signal,
    destination: Destination,
    tuning: Tuning,
    exposures: Exposures = None,
    tau: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            help="The time constant, if it is known. sothivelr-ekf and wenzel-bank take it as a"
            " first guess; without one, the bank starts from a quarter of the first exposure.",
        ),
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help=TRANSIENT_METHODS.describe())
    ] = "default",
    irreversible: Annotated[
        bool,
        PaperOption(
            "--irreversible", help="Let Wenzel's filters allow for analyte that no flush removes."
        ),
    ] = False,
) -> None:
    """Find where a signal will settle, and its time constant.

    It needs no calibration. Each estimate uses only the readings up to it, unless the method
    looks ahead.
    """
    periods = parse_exposures(exposures)
    start_s, end_s = min(periods, default=(0, 0))
    if tau is None and method == "wenzel-bank" and 0 < end_s - start_s < math.inf:
        tau = (end_s - start_s) / 4  # As in the paper: 25 minutes, for exposures of 100.
    if tau is None and method in ("sothivelr-ekf", "wenzel-kf", "wenzel-bank"):
        raise InputError(f"the method {method} starts from a time constant. Give it with --tau.")
    new_estimator = TRANSIENT_METHODS.find(
        method, **vars(tuning), tau_s=tau, irreversible=irreversible or None
    )
    estimate_each(sources, destination, new_estimator, [signal], periods)
