"""A PyMeasure or QCoDeS driver as one of the bench's, and the roles that it can be given."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, cast

from pydantic import Field, PositiveFloat, field_validator, model_validator

from benchtwin.errors import BenchtwinError, InputError, InstrumentError, unknown
from benchtwin.instruments.driver import Driver, insistent, repeatable
from benchtwin.instruments.library_values import to_plain
from benchtwin.instruments.multimeter import OVERLOAD
from benchtwin.instruments.roles import Missing
from benchtwin.schema import Table


class Flow(Table):
    setpoint: str
    measured: str
    sccm_per_unit: PositiveFloat = 1.0


class LibraryDriver(Driver):
    class Settings(Driver.Settings):
        safe: dict[str, Any]
        """The properties to set and the methods to call, in order, when a run ends."""
        setup: dict[str, Any] = Field(default_factory=dict)
        """The same, when it begins and after a lost connection."""
        options: dict[str, Any] = Field(default_factory=dict)
        """Keyword arguments for the class."""
        reads: tuple[str, ...] = ()
        """The properties or parameters that are its channels as a scanner."""
        flow: Flow | None = None
        """Those that make it a flow controller."""

        @model_validator(mode="before")
        @classmethod
        def _states_its_safe_state(cls, keys: Any) -> Any:
            if "safe" not in keys:
                raise ValueError(
                    "say what makes it safe, such as safe = { shutdown = [] }, or write"
                    " safe = {} if it drives nothing."
                )
            return keys

        @field_validator("safe", "setup")
        @classmethod
        def _join_dotted_names(cls, steps: dict[str, Any]) -> dict[str, Any]:
            """TOML reads `smua.output = false` as a table in a table."""
            joined: dict[str, Any] = {}
            for name, value in steps.items():
                inner = cls._join_dotted_names(value) if isinstance(value, dict) else {}
                joined |= {f"{name}.{k}": v for k, v in inner.items()} or {name: value}
            return joined

    settings: Settings
    library_class: ClassVar[type]

    @insistent
    def identify(self) -> str:
        return str(self.ask_library("identify", [])["value"])

    @insistent
    def prepare(self) -> None:
        for name in self.settings.safe:  # A misspelt name must not wait for the end of the run.
            self.ask_library("find", name.split("."))
        for name, value in self.settings.setup.items():
            self._write(name, value)

    @insistent
    def make_safe(self) -> None:
        """Try every step, whatever the others do."""
        failures = []
        for name, value in self.settings.safe.items():
            try:
                self._write(name, value)
            except BenchtwinError as failure:
                failures.append(failure)
        if failures:
            raise failures[0]
        # What the steps did cannot be read back, but a unit that answers now has heard them.
        if self.settings.safe and self.link.identity not in (None, self.identify()):
            raise self.link.failure("", "it no longer answers as it did. Check it by hand.")

    def ask_library(
        self, verb: str, path: Sequence[str], arguments: Any = (), keywords: Any = None
    ) -> dict[str, Any]:
        """Send one request, with its values as JSON has them, and give the reply."""
        if self.may_have_lost_settings and not self._is_repeating:
            self.prepare()
            self.may_have_lost_settings = False
        request = json.dumps([verb, path, arguments, keywords or {"dict": []}])
        try:
            reply: dict[str, Any] = self.link.query(request, json.loads)
        except InstrumentError:
            self.may_have_lost_settings = True
            raise
        if "refused" in reply:
            raise InputError(f"{self.link.label}, {'.'.join(path)}: {reply['refused']}")
        if "failed" in reply:
            raise self.link.failure(".".join(path), reply["failed"])
        return reply

    def _write(self, name: str, value: object) -> None:
        self.ask_library("write", name.split("."), to_plain([value]))

    def _read_number(self, name: str) -> float:
        value = self.ask_library("read", name.split(".")).get("value")
        if not isinstance(value, int | float):
            raise self.link.failure(name, f"it gives {value!r:.60}, which is not one number.")
        return Missing(f"overload of {name}") if abs(value) >= OVERLOAD else float(value)


class LibraryScanner(LibraryDriver):
    @repeatable
    def scan(self, channels: Mapping[str, str]) -> dict[str, float]:
        """Read each of these properties. Its driver decides the quantity."""
        for name in channels.keys() - set(self.settings.reads):
            raise InputError(f"{self.link.label}: {unknown('channel', name, self.settings.reads)}")
        return {name: self._read_number(name) for name in channels}


class LibraryFlowController(LibraryDriver):
    moves_matter = True

    @repeatable
    def set_flow(self, *, sccm: float) -> None:
        self.require_range("sccm", sccm, 0, 1e9)
        self._write(self._flow.setpoint, sccm / self._flow.sccm_per_unit)

    @repeatable
    def flow_sccm(self) -> float:
        value = self._read_number(self._flow.measured)
        return value if isinstance(value, Missing) else value * self._flow.sccm_per_unit

    @property
    def _flow(self) -> Flow:
        return cast(Flow, self.settings.flow)
