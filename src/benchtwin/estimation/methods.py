"""The estimators for each job, by the names that `--method` gives them.

Importing this imports none of them, so that `--help` stays quick.
"""

from collections.abc import Callable, Mapping
from functools import partial
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

from benchtwin.errors import InputError, unknown

if TYPE_CHECKING:
    from benchtwin.estimation.estimator import Estimator


class Method(NamedTuple):
    path: str
    """Its class, as `module:name` under `benchtwin.estimation`."""
    options: tuple[str, ...] = ()
    """The arguments that a user may set."""
    fixed: Mapping[str, object] = {}
    """The arguments that make the class into this method."""
    looks_ahead: bool = False
    """Whether an estimate uses readings that come after it."""


class Methods(dict[str, Method]):
    """The methods for one job."""

    def find(self, name: str, **options: object) -> Callable[..., "Estimator"]:
        """The method's class, with those of the options that are not None already given."""
        if name not in self:
            raise unknown("method", name, self)
        given = {option: value for option, value in options.items() if value is not None}
        method = self[name]
        for option in given:
            if option not in method.options:
                flag = "--" + option.removesuffix("_s").replace("_", "-")
                takers = ", ".join(key for key, each in self.items() if option in each.options)
                raise InputError(f"the method {name} takes no {flag}. These do: {takers}.")
        return partial(resolve_name(f"benchtwin.estimation.{method.path}"), **method.fixed, **given)

    def describe(self) -> str:
        """Their names, for `--help`."""
        online = ", ".join(name for name, method in self.items() if not method.looks_ahead)
        ahead = ", ".join(name for name, method in self.items() if method.looks_ahead)
        return f"{online}. Looking ahead, to later readings: {ahead}." if ahead else f"{online}."


DENOISE_METHODS = Methods(
    {
        "default": Method("denoise.estimator:DenoiseEstimator", ("stated_sd",)),
        "leleux": Method("papers.leleux:VarianceRatioFilter", ("ratio", "window", "control")),
        "qu": Method("papers.qu:SlidingWindowFilter", ("ratio", "window")),
        "kalman": Method("papers.leleux:FixedKalmanFilter", ("ratio", "noise_sd", "window")),
        "moving-average": Method("papers.leleux:MovingAverage", ("window",)),
    }
)

MOX_METHODS = Methods(
    {
        "default": Method("mox.estimator:MoxEstimator"),
        "di-lello": Method("papers.di_lello:SwitchingEstimator"),
        "hard-switch": Method("papers.di_lello:HardSwitchEstimator"),
        "raw": Method("papers.di_lello:RawEstimator"),
    }
)


_SOTHIVELR = ("baseline", "outlier_threshold", "noise_sd", "delay_s")
_WENZEL = ("tau_s", "irreversible", "noise_sd")
_FEATURE, _DIFFERENCE = "papers.sothivelr:SteadyStateFeature", "papers.wenzel:BaselineDifference"


def _against(path: str, baseline: str, *, looks_ahead: bool = False) -> Method:
    return Method(path, ("noise_sd",), {"baseline": baseline}, looks_ahead)


TRANSIENT_METHODS = Methods(
    {
        "default": Method("sorption.transient:TransientEstimator", ("tau_s",)),
        "sothivelr-ekf": Method("papers.sothivelr:SingleAnalyteEKF", ("tau_s", *_SOTHIVELR)),
        "sothivelr-fit": Method(
            "papers.sothivelr:SingleAnalyteFit", ("tau_s", *_SOTHIVELR), looks_ahead=True
        ),
        "sothivelr-extrapolation": _against(_FEATURE, "extrapolation"),
        "sothivelr-interpolation": _against(_FEATURE, "interpolation", looks_ahead=True),
        **{
            f"sothivelr-{name}": Method(_FEATURE, ("baseline", "noise_sd"), {"feature": name})
            for name in ("difference", "relative", "fractional", "log-relative")
        },
        "wenzel-kf": Method("papers.wenzel:DriftKF", _WENZEL),
        "wenzel-bank": Method("papers.wenzel:DriftEKFBank", _WENZEL),
        "wenzel-constant": _against(_DIFFERENCE, "constant"),
        "wenzel-extrapolation": _against(_DIFFERENCE, "extrapolation"),
        "wenzel-linear": _against(_DIFFERENCE, "linear", looks_ahead=True),
        "wenzel-cubic": _against(_DIFFERENCE, "cubic", looks_ahead=True),
    }
)

MIXTURE_METHODS = Methods(
    {
        "default": Method("sorption.mixture:MixtureEstimator", ("interferents",)),
        "sothivelr-ekf": Method("papers.sothivelr:MixtureEKF", _SOTHIVELR),
        "sothivelr-kf": Method("papers.sothivelr:MixtureKF", _SOTHIVELR),
        "sothivelr-pairs": Method("papers.sothivelr:BestPairEKF", _SOTHIVELR),
        "sothivelr-fit": Method("papers.sothivelr:MixtureFit", _SOTHIVELR, looks_ahead=True),
    }
)
