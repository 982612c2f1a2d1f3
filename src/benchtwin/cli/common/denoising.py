"""The de-noising methods, by the names that commands know them by."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from benchtwin.errors import InputError, unknown

if TYPE_CHECKING:
    from benchtwin import Estimator

Method = Annotated[
    str, typer.Option(metavar="NAME", help="default, leleux, qu, kalman or moving-average.")
]


def find_method(name: str, **options: object) -> Callable[[], "Estimator"]:
    """What makes a fresh filter, with those of the options that are not None."""
    from benchtwin import DenoiseEstimator
    from benchtwin.estimation.papers import leleux, qu

    kinds: dict[str, Callable[..., Estimator]] = {
        "default": DenoiseEstimator,
        "leleux": leleux.VarianceRatioFilter,
        "qu": qu.SlidingWindowFilter,
        "kalman": leleux.FixedKalmanFilter,
        "moving-average": leleux.MovingAverage,
    }
    if name not in kinds:
        raise unknown("method", name, kinds)
    given = {option: value for option, value in options.items() if value is not None}
    for option in given:
        takers = [key for key in kinds if option in inspect.signature(kinds[key]).parameters]
        if name not in takers:
            raise InputError(f"--{option.replace('_', '-')} needs --method {' or '.join(takers)}.")
    return partial(kinds[name], **given)
