"""What stands in the twin for a PyMeasure or QCoDeS driver whose instrument has no emulator.

It answers the requests of a library's port. A name in `reads` senses the input of that name, and
`flow` drives a flow in sccm. All else keeps what it was set to, and methods do nothing.
"""

import inspect
import json
from numbers import Real
from typing import Any, ClassVar

from pydantic import Field

from benchtwin.errors import unknown
from benchtwin.simulator.emulator import Emulator, command


class StandInEmulator(Emulator):
    class Settings(Emulator.Settings):
        reads: tuple[str, ...] = ()
        flow: dict[str, Any] | None = None
        values: dict[str, bool | int | float | str | list[float]] = Field(default_factory=dict)
        """What properties and parameters hold until they are set."""

    settings: Settings
    library_class: ClassVar[type]
    has_parameters: ClassVar[bool]
    """In QCoDeS a value is read and set by calls, and a class does not list its members."""

    def power_on(self) -> None:
        self._values: dict[str, Any] = dict(self.settings.values)
        if flow := self.settings.flow:
            self._store(flow["setpoint"], 0.0)

    @command(r"(\[.*)")
    def answer(self, request: str) -> str:
        match json.loads(request):
            case ["identify", *_]:
                reply = {"value": f"stand-in for {self.library_class.__name__}"}
            case [str(verb), [str(), *_] as path, list(arguments), _]:
                reply = self._refusal(path[0]) or self._carry_out(verb, path, arguments)
            case _:
                raise ValueError(request)
        return json.dumps(reply)

    def _carry_out(self, verb: str, path: list[str], arguments: list[Any]) -> dict[str, Any]:
        if verb == "call" and self.has_parameters and path[-1] in ("get", "set"):
            path = path[:-1]
        name = ".".join(path).replace(".[", "[")
        if verb == "find" or (verb == "get" and self.has_parameters):
            return {"path": path}
        if verb in ("set", "write") or (self.has_parameters and len(arguments) == 1):
            self._store(name, arguments[0])
            return {"value": None}
        if name in self.settings.reads:
            return {"value": float(self.terminals.inputs.get(name, float)())}
        if name in self._values:
            return {"value": self._values[name]}
        if verb == "read" or isinstance(self._declared(name), property):
            return {
                "refused": f"the twin has no value for it. Set it first, list it in `reads`, or"
                f" give it one in `values` under [twin.instruments.{self.name}]."
            }
        return {"value": None} if verb == "call" else {"path": path}

    def _store(self, name: str, value: Any) -> None:
        if isinstance(self._declared(name), property) or self._declared(name) is None:
            self._values[name] = value
        if (flow := self.settings.flow) and name == flow["setpoint"] and isinstance(value, Real):
            self._values[flow["measured"]] = value
            self.terminals.drive(float(value) * flow.get("sccm_per_unit", 1.0))

    def _declared(self, name: str) -> object:
        return inspect.getattr_static(self.library_class, name, None)

    def _refusal(self, name: str) -> dict[str, Any] | None:
        known = [each.partition(".")[0] for each in (*self._values, *self.settings.reads)]
        known += [each for each in dir(self.library_class) if not each.startswith("_")]
        if self.has_parameters or name in known:
            return None
        return {"refused": str(unknown(f"member of {self.library_class.__name__}", name, known))}
