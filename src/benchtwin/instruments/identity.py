"""Proves which unit is on a link, at first and again after each lost connection."""

from collections.abc import Collection
from contextlib import suppress

from benchtwin.errors import InstrumentError
from benchtwin.instruments.driver import Driver
from benchtwin.instruments.link import REPLY_TIMEOUT_S, RefusedError, UnreachableError

_MOST_IDENTITIES = 3


class WrongUnitError(InstrumentError):
    """The model is right, but the unit is another one, or cannot be told from another."""


def establish(driver: Driver) -> str:
    """Open the link, and return the unit's identity. It must equal `link.identity`, if that is set.

    A first identity is kept once two replies agree, since all later ones are held against it.
    """
    link = driver.link
    link.open()
    link.is_unverified = False
    identity = driver.identify()
    _require_identity(driver, identity)
    for _ in range(_MOST_IDENTITIES - 1 if link.identity is None else 0):
        began_s, earlier, identity = driver.clock.now(), identity, driver.identify()
        if identity == earlier:
            link.identity = identity
            ample_s = min(2 * (driver.clock.now() - began_s), REPLY_TIMEOUT_S)
            link.short_timeout_s = max(link.short_timeout_s, ample_s)
            break
    return identity


def identify_and_make_safe(driver: Driver) -> None:
    """Make a unit safe from a cold start, or raise the reason why it may not be.

    One that is silent, refuses to answer, or is another of the same model is still sent the
    driver's stop. One that answers as another model is sent nothing.
    """
    link = driver.link
    link.open()
    was_hurried, link.is_hurried = link.is_hurried, True
    try:
        establish(driver)
    except (UnreachableError, RefusedError, WrongUnitError):
        link.is_unverified = True
        with suppress(Exception):
            return driver.make_safe()
        raise
    finally:
        link.is_hurried = was_hurried
    return driver.make_safe()


def require_same_unit(driver: Driver, swappable: Collection[Driver]) -> None:
    """Fail unless the unit is the first one. The `swappable` could have taken its port's name."""
    _require_identity(driver, driver.identify())
    for other in swappable:
        is_alike = driver.link.identity is not None and other.link.identity == driver.link.identity
        if is_alike and not (_is_in_place(other) or _differ_by_orders(driver, other)):
            raise WrongUnitError(
                f"{driver.link.label} was reconnected, and cannot be told from {other.link.label}."
                " Name their ports by usb_serial_number."
            )


def _require_identity(driver: Driver, identity: str) -> None:
    link = driver.link
    if link.identity not in (None, identity):
        link.is_unverified = True
        raise WrongUnitError(
            f"{link.label} is now {identity!r}, and was {link.identity!r}. Check whether two cables"
            " or ports were swapped; usb_serial_number names a port for good."
        )


def _is_in_place(driver: Driver) -> bool:
    """Say whether it still answers on its own port, so that it cannot be on another."""
    if not driver.link.is_unverified:
        with suppress(InstrumentError):
            return driver.identify() == driver.link.identity
    return False


def _differ_by_orders(driver: Driver, other: Driver) -> bool:
    own, others = driver._confirmed_order, other._confirmed_order
    if own is None or others is None:
        return False
    return driver._holds_order(own) and not driver._holds_order(others)
