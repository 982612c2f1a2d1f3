"""What every driver shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from functools import partial, wraps
from typing import Any, ClassVar, TypeVar, cast

from benchtwin.errors import InputError, InstrumentError
from benchtwin.instruments.clock import Clock
from benchtwin.instruments.link import Link, Marker, UnreachableError
from benchtwin.instruments.port import Framing
from benchtwin.schema import Table

T = TypeVar("T")
Method = TypeVar("Method", bound=Callable[..., Any])

# The last pause outlasts the five seconds for which a Reglo pump is deaf after a power cut.
_PAUSES_S = (0.0, 1.0, 5.0)
_NO_PAUSES_S = (0.0, 0.0)


def repeatable(method: Method) -> Method:
    """Mark a driver's method as safe to repeat as a whole. After any trouble, `prepare` runs first.

    It is safe if doing it twice is the same as doing it once: "go to port 3", but not "step on".
    """
    return _repeated(method, restores=True)


def insistent(method: Method) -> Method:
    """As `repeatable`, without `prepare`: for identifying, preparing and stopping."""
    return _repeated(method, restores=False)


def _repeated(method: Method, *, restores: bool) -> Method:
    @wraps(method)
    def repeat(driver: "Driver", *arguments: Any, **keywords: Any) -> Any:
        with driver.link.lock:
            if driver._is_repeating:
                return method(driver, *arguments, **keywords)
            driver._is_repeating = True
            try:
                return driver._repeat(partial(method, driver, *arguments, **keywords), restores)
            finally:
                driver._is_repeating = False

    return cast(Method, repeat)


class Driver(ABC):
    """Speaks one model's protocol, over the link and by the clock that it is handed."""

    class Settings(Table):
        """The model's own keys under `[instruments.NAME]`."""

        def adjust_framing(self, framing: Framing) -> Framing:
            """Return the framing of a unit that is set up as these keys say."""
            return framing

    framing: ClassVar[Framing] = Framing()
    moves_matter: ClassVar[bool] = False
    """Pumps and flow controllers are made safe first."""
    line_id_key: ClassVar[str | None] = None
    """If several units can share a line: the key of `Settings` that holds each one's address."""
    _confirmed_order: float | None = None
    """The last rate or setpoint that the unit adopted. It tells look-alikes apart."""

    def __init__(self, link: Link, clock: Clock, settings: Settings) -> None:
        self.link = link
        self.clock = clock
        self.settings = settings
        self.may_have_lost_settings = False
        self._is_repeating = False
        link.markers = self.markers()

    def markers(self) -> tuple[Marker, Marker] | None:
        """Give two queries with which the link can get in step. A unit must know at least one."""
        return None

    @abstractmethod
    def identify(self) -> str:
        """Return the instrument's identity, or fail if it is another model. Changes nothing."""

    @abstractmethod
    def prepare(self) -> None:
        """Bring the instrument into the state that the driver's other methods rely on."""

    @abstractmethod
    def make_safe(self) -> None:
        """Leave the instrument so that it can stand unattended. Works without `prepare`."""

    def supervise(self) -> None:  # noqa: B027
        """Called now and then in a run: put right, or report, what has changed by itself."""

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

    def _holds_order(self, order: float) -> bool:
        """Ask the unit whether this is its rate or setpoint. Goes with `_confirmed_order`."""
        return False

    def _repeat(self, operation: Callable[[], T], restores: bool) -> T:
        failures: list[InstrumentError] = []
        while True:
            try:
                if restores and self.may_have_lost_settings:
                    self.prepare()
                    self.may_have_lost_settings = False
                result = operation()
                break
            except InstrumentError as failure:
                failures.append(failure)
                self.may_have_lost_settings = True
                self.link.distrust()
            pauses_s = self._pauses_s(failures[-1])
            if len(failures) > len(pauses_s):
                raise failures[0]  # The later ones are often only its consequences.
            self.pause(pauses_s[len(failures) - 1])
        if failures:
            self.link.notify(f"recovered at attempt {len(failures) + 1} from: {failures[0]}")
        return result

    def _pauses_s(self, failure: InstrumentError) -> tuple[float, ...]:
        """Give the pauses between attempts: one more attempt is made for each."""
        link = self.link
        if link.is_hurried and isinstance(failure, UnreachableError):
            return () if link.is_silent or not link.markers else _NO_PAUSES_S
        return _PAUSES_S if link.has_answered and not link.is_hurried else _NO_PAUSES_S
