import math
from functools import partial
from typing import Annotated

import typer

from benchtwin.cli.common.estimating import Destination, estimate_each
from benchtwin.cli.common.recordings import Exposures, Signal, Sources, parse_exposures
from benchtwin.cli.common.sorption_methods import (
    TRANSIENT_METHODS,
    Tuning,
    method_option,
    published_method,
)
from benchtwin.errors import InputError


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
            help="The time constant, if it is known. To sothivelr-ekf and wenzel-bank, a guess.",
        ),
    ] = None,
    method: Annotated[str, method_option(TRANSIENT_METHODS)] = "default",
    irreversible: Annotated[
        bool,
        typer.Option(
            "--irreversible", help="Wenzel's filters let a flush leave analyte behind for good."
        ),
    ] = False,
) -> None:
    """Where one signal will settle, and its time constant.

    A row of the CSV uses only the readings up to it, unless the method looks ahead.
    """
    from benchtwin import TransientEstimator

    periods = parse_exposures(exposures)
    start_s, end_s = min(periods, default=(0, 0))
    if tau is None and method == "wenzel-bank" and 0 < end_s - start_s < math.inf:
        tau = (end_s - start_s) / 4  # As in the paper: 25 minutes, for exposures of 100.
    if tau is None and method in ("sothivelr-ekf", "wenzel-kf", "wenzel-bank"):
        raise InputError(f"the method {method} starts from a time constant. Give it with --tau.")
    published = published_method(
        method, TRANSIENT_METHODS, tuning, tau_s=tau, irreversible=irreversible or None
    )
    new_estimator = published or partial(TransientEstimator, tau_s=tau)
    estimate_each(sources, destination, new_estimator, [signal], periods)
