"""The instruments of a bench, as a script sees them."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar

from benchtwin.bench.rigs import RIG_NAMES, Rig, find_rig
from benchtwin.bench.rigs.supply import Supply
from benchtwin.errors import InputError, unknown
from benchtwin.instruments.clock import Clock
from benchtwin.instruments.roles import NetworkAnalyzer, Pump, Switch, Valve

WantedRig = TypeVar("WantedRig", bound=Rig)


class _UnknownNameError(InputError, AttributeError):
    pass


class Instrument:
    """An instrument's methods. Assigning to it is an error, since that would send nothing."""

    _name: str
    _ml_per_min: float | None

    def __init__(self, name: str, methods: Mapping[str, Callable[..., Any]]) -> None:
        vars(self).update(methods, _name=name, _ml_per_min=None)
        if {"start", "stop", "is_running"} <= methods.keys():
            vars(self).update({m: self._noting_rate(m, methods[m]) for m in ("start", "stop")})

    def __getattr__(self, method: str) -> Any:
        if method.startswith("_"):
            raise AttributeError(method)
        raise _UnknownNameError(unknown(f"method of {self._name}", method, self._methods()))

    def __setattr__(self, method: str, value: object) -> None:
        if not (callable(value) and method in vars(self)):  # A test may still patch a method.
            choices = ", ".join(self._methods())
            raise InputError(f"{self._name}.{method} cannot be set. Call one of: {choices}.")
        vars(self)[method] = value

    def _noting_rate(self, method: str, order: Callable[..., Any]) -> Callable[..., Any]:
        """Keep a pump's rate here and not in its driver, which a replay never calls."""

        @wraps(order)
        def call(*arguments: Any, **keywords: Any) -> Any:
            answer = order(*arguments, **keywords)
            rate = 0.0 if method == "stop" else keywords.get("ml_per_min")
            vars(self)["_ml_per_min"] = None if rate is None else float(rate)
            return answer

        return call

    def _methods(self) -> list[str]:
        return [name for name in vars(self) if not name.startswith("_")]


class Bench:
    """Each instrument under its name in the bench file: `bench.pump`, or `bench["pump"]`."""

    # The customary names, declared so that editors can complete them.
    analyzer: NetworkAnalyzer
    switch: Switch
    pump: Pump
    valve: Valve

    def __init__(
        self,
        instruments: Mapping[str, object],
        rigs: Mapping[str, Rig],
        clock: Clock,
        simulations: Mapping[str, object],
    ) -> None:
        self._instruments = instruments
        self._rigs = rigs
        self._simulations = simulations
        self.clock = clock

    def __getitem__(self, name: str) -> Any:
        if name not in self._instruments:
            raise _UnknownNameError(unknown("instrument", name, self._instruments))
        return self._instruments[name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]

    def wiring(self, kind: type[WantedRig]) -> WantedRig:
        """The bench file's `[wiring]` table of this kind."""
        for rig in self._rigs.values():
            if isinstance(rig, kind):
                return rig
        tables = [f"[wiring.{name}]" for name in RIG_NAMES if issubclass(find_rig(name), kind)]
        raise InputError(f"the script needs {' or '.join(tables)} in the bench file.")

    def simulation(self, kind: type[Rig]) -> Any:
        """The twin of a rig that no instrument stands in front of, or None on hardware."""
        rig = self.wiring(kind)
        return next(self._simulations.get(name) for name in self._rigs if self._rigs[name] is rig)


def supply_of(bench: Bench) -> Supply | None:
    """Find the supply that serves a run's exposures."""
    supplies = [rig for rig in bench._rigs.values() if isinstance(rig, Supply)]
    return min(supplies, key=lambda each: each.gives_way, default=None)


def forgotten_pump(bench: Bench) -> str | None:
    """Name the supply's pump, if it has one that the script has never started or stopped."""
    pump: str | None = getattr(supply_of(bench), "pump", None)
    return pump if pump and bench[pump]._ml_per_min is None else None


def flow_ml_per_min(bench: Bench) -> float | None:
    """Give the flow that the supply was last told to deliver, if it is known."""
    supply = supply_of(bench)
    return supply.ml_per_min(lambda pump: bench[pump]._ml_per_min) if supply else None
