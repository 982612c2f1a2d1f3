"""What `--method` can name on `estimate transient` and `estimate mixture`."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from benchtwin.errors import InputError, unknown

if TYPE_CHECKING:
    from benchtwin import Estimator

_SOTHIVELR = ("baseline", "outlier_threshold", "noise_sd")
_FEATURE = ("baseline", "noise_sd")
_WENZEL = ("tau_s", "irreversible", "noise_sd")


class Method(NamedTuple):
    """A class under `estimation.papers`, the options that it takes, and its fixed arguments."""

    path: str
    options: tuple[str, ...]
    fixed: Mapping[str, str] = {}
    looks_ahead: bool = False


def _feature(name: str) -> Method:
    return Method("sothivelr.SteadyStateFeature", _FEATURE, {"feature": name})


def _difference(path: str, baseline: str, *, looks_ahead: bool = False) -> Method:
    return Method(path, ("noise_sd",), {"baseline": baseline}, looks_ahead)


TRANSIENT_METHODS = {
    "sothivelr-ekf": Method("sothivelr.SingleAnalyteEKF", ("tau_s", *_SOTHIVELR)),
    "sothivelr-fit": Method("sothivelr.SingleAnalyteFit", ("tau_s", *_SOTHIVELR), looks_ahead=True),
    "sothivelr-extrapolation": _difference("sothivelr.SteadyStateFeature", "extrapolation"),
    "sothivelr-interpolation": _difference(
        "sothivelr.SteadyStateFeature", "interpolation", looks_ahead=True
    ),
    "sothivelr-difference": _feature("difference"),
    "sothivelr-relative": _feature("relative"),
    "sothivelr-fractional": _feature("fractional"),
    "sothivelr-log-relative": _feature("log-relative"),
    "wenzel-kf": Method("wenzel.DriftKF", _WENZEL),
    "wenzel-bank": Method("wenzel.DriftEKFBank", _WENZEL),
    "wenzel-constant": _difference("wenzel.BaselineDifference", "constant"),
    "wenzel-extrapolation": _difference("wenzel.BaselineDifference", "extrapolation"),
    "wenzel-linear": _difference("wenzel.BaselineDifference", "linear", looks_ahead=True),
    "wenzel-cubic": _difference("wenzel.BaselineDifference", "cubic", looks_ahead=True),
}
MIXTURE_METHODS = {
    "sothivelr-ekf": Method("sothivelr.MixtureEKF", _SOTHIVELR),
    "sothivelr-kf": Method("sothivelr.MixtureKF", _SOTHIVELR),
    "sothivelr-fit": Method("sothivelr.MixtureFit", _SOTHIVELR, looks_ahead=True),
}


@dataclass(frozen=True)
class Tuning:
    """The options that only some of the papers' methods take."""

    baseline: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Sothivelr's baseline: constant or extrapolation; or interpolation, linear or"
            " cubic, which look ahead.",
        ),
    ] = None
    outlier_threshold: Annotated[
        float | None,
        typer.Option(
            metavar="X",
            help="Sothivelr's filters and fits correct a reading this far from its prediction.",
        ),
    ] = None
    noise_sd: Annotated[
        float | None,
        typer.Option(
            metavar="X", help="The noise, for the papers' methods; by default the baseline's."
        ),
    ] = None


def method_option(methods: Mapping[str, Method]) -> Any:
    online = [name for name, method in methods.items() if not method.looks_ahead]
    offline = [name for name, method in methods.items() if method.looks_ahead]
    text = f"default, {', '.join(online)}. Looking ahead, to later readings: {', '.join(offline)}."
    return typer.Option(metavar="NAME", help=text)


def published_method(
    name: str, methods: Mapping[str, Method], tuning: Tuning, **more: object
) -> Callable[..., "Estimator"] | None:
    """The method's class with the options that were given, or None for the default."""
    if name != "default" and name not in methods:
        raise unknown("method", name, ["default", *methods])
    given = {key: value for key, value in (asdict(tuning) | more).items() if value is not None}
    for option in given:
        takers = ["default"] * (option == "tau_s")
        takers += [other for other, method in methods.items() if option in method.options]
        if name not in takers:
            flag = "--" + option.removesuffix("_s").replace("_", "-")
            raise InputError(f"the method {name} takes no {flag}. These do: {', '.join(takers)}.")
    if name == "default":
        return None
    paper, _, kind = methods[name].path.partition(".")
    module = import_module(f"benchtwin.estimation.papers.{paper}")
    return partial(getattr(module, kind), **methods[name].fixed, **given)
