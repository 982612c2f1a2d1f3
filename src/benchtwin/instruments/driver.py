"""What every driver shares."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import ClassVar

from benchtwin.errors import InputError
from benchtwin.instruments.clock import Clock
from benchtwin.instruments.link import Link
from benchtwin.instruments.port import Framing
from benchtwin.schema import Table


class Driver(ABC):
    """Speaks one model's protocol, over the link and by the clock that it is handed."""

    class Settings(Table):
        """The model's own keys under `[instruments.NAME]`."""

    framing: ClassVar[Framing] = Framing()
    moves_matter: ClassVar[bool] = False
    """Pumps and flow controllers are made safe first."""

    def __init__(self, link: Link, clock: Clock, settings: Settings) -> None:
        self.link = link
        self.clock = clock
        self.settings = settings

    @abstractmethod
    def identify(self) -> str:
        """Return the instrument's identity, or fail if it is another model. Changes nothing."""

    @abstractmethod
    def prepare(self) -> None:
        """Bring the instrument into the state that the driver's other methods rely on."""

    @abstractmethod
    def make_safe(self) -> None:
        """Leave the instrument so that it can stand unattended. Works without `prepare`."""

    def pause(self, duration_s: float) -> None:
        self.clock.sleep_until(self.clock.now() + duration_s)

    def require_model(self, command: str, identity: str, *, matches: bool) -> str:
        if not matches:
            raise self.link.failure(
                command,
                f"it answers {identity!r}, which is another model. Check `model` and `address`"
                " in the bench file.",
            )
        return identity

    def require_range(self, name: str, value: float, low: float, high: float) -> None:
        if not low <= value <= high:
            raise InputError(
                f"{self.link.label}: {name} must be from {low:g} to {high:g}, not {value:g}."
            )

    def require_choice(self, name: str, value: float, choices: Collection[float]) -> None:
        if value not in choices:
            listed = ", ".join(f"{choice:g}" for choice in choices)
            raise InputError(f"{self.link.label}: {name} must be one of {listed}, not {value:g}.")
