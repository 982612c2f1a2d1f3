"""A port whose other end is a PyMeasure or QCoDeS driver, which has its own VISA session.

Requests and replies are lines of JSON, so the twin, the record and the replay need nothing new.
A request is `[verb, path, arguments, keywords]`, and its path holds the steps from the driver to
one of its members. The reply has a `value`, or says that it `refused` or `failed`, or gives the
`path` of a member that is no plain value, such as a channel or a method.

Scripts `get`, `set` and `call`. Bench files `read` and `write`, which also call what is callable.
"""

import inspect
import itertools
import json
import sys
import warnings
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout, suppress
from typing import Any

from pyvisa import ResourceManager, VisaIOError
from pyvisa.constants import StatusCode
from pyvisa.resources import TCPIPSocket

from benchtwin.errors import unknown
from benchtwin.instruments.adapters import present_address
from benchtwin.instruments.library_values import from_plain, to_plain

_numbers = itertools.count(1)


def library_of(driver_class: type) -> str | None:
    """Name the library of a driver that speaks through VISA, or give None."""
    bases = {(base.__module__.partition(".")[0], base.__name__) for base in driver_class.__mro__}
    if ("pymeasure", "Instrument") in bases:
        return "PyMeasure"
    return "QCoDeS" if ("qcodes", "VisaInstrument") in bases else None


class LibraryPort:
    def __init__(
        self,
        manager: Callable[[], ResourceManager],
        address: str,
        driver_class: type,
        options: Mapping[str, Any],
    ) -> None:
        self._manager, self._address = manager, address
        self._class, self._options = driver_class, options
        self._is_qcodes = library_of(driver_class) == "QCoDeS"
        self._members: dict[tuple[str, ...], Any] = {}
        """The driver, under the empty path, and those of its members that have been handed out."""
        self._reply = b""

    def open(self) -> None:
        try:
            self._members = {(): self._construct()}
        except Exception as error:
            raise ConnectionError(_describe(error)) from None

    def write(self, data: bytes, timeout_s: float) -> None:
        if not self._members:
            raise ConnectionError("the port is closed")
        verb, path, arguments, keywords = json.loads(data)
        try:
            value = self._carry_out(verb, tuple(path), from_plain(arguments), from_plain(keywords))
            if verb == "call":  # What it gave can be found again only by this name.
                path.append(f"({json.dumps([arguments, keywords])})")
            reply = self._reply_with(value, tuple(path))
        except (OSError, VisaIOError) as error:
            # A late reply would answer the next query, so have the link connect anew.
            raise ConnectionError(_describe(error)) from None
        except Exception as error:
            is_misuse = isinstance(error, AttributeError) or (
                isinstance(error, ValueError | TypeError | LookupError) and verb != "read"
            )
            reply = {"refused" if is_misuse else "failed": _describe(error)}
        self._reply = json.dumps(reply).encode() + b"\n"

    def read(self, count: int | None, timeout_s: float) -> bytes:
        reply, self._reply = self._reply, b""
        if not reply:
            raise TimeoutError
        return reply

    read_block = read

    def clear(self, timeout_s: float) -> None:
        self._reply = b""

    def close(self) -> None:
        driver, self._members = self._members.get(()), {}
        with suppress(Exception):
            (driver if self._is_qcodes else driver.adapter).close()  # type: ignore[union-attr]

    def _construct(self) -> Any:
        address, library = present_address(self._address), self._manager().visalib
        if self._is_qcodes:
            name = f"{self._class.__name__}_{next(_numbers)}"  # It refuses a name twice.
            with redirect_stdout(sys.stderr):  # It prints a greeting.
                return self._class(name, address, visalib=library, **self._options)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # They are meant for its maintainers.
            driver = self._class(address, visa_library=library, **self._options)
        connection = driver.adapter.connection
        if isinstance(connection, TCPIPSocket) and not connection.read_termination:
            connection.read_termination = "\n"  # A socket has no other way to end a reply.
        return driver

    def _carry_out(
        self, verb: str, path: tuple[str, ...], arguments: list[Any], keywords: dict[str, Any]
    ) -> Any:
        if verb == "identify":
            return self._identity()
        if verb == "find":
            return _require_attribute(self._find(path[:-1]), path[-1])
        if verb in ("set", "write"):
            owner = self._find(path[:-1])
            member = inspect.getattr_static(owner, path[-1], None)
            if isinstance(member, property) or (verb == "set" and not callable(member)):
                _require_attribute(owner, path[-1])  # Python would add a misspelt one.
                return setattr(owner, path[-1], arguments[0])
            if verb == "set":
                raise AttributeError(f"{path[-1]} cannot be set. Call it with the value")
            is_several = isinstance(arguments[0], list)
            self._find(path)(*(arguments[0] if is_several else arguments))
            return None
        member = self._find(path) if verb == "call" else _step(self._find(path[:-1]), path[-1])
        is_called = verb == "call" or (verb == "read" and callable(member))
        return member(*arguments, **keywords) if is_called else member

    def _find(self, path: tuple[str, ...]) -> Any:
        if path in self._members:
            return self._members[path]
        return _step(self._find(path[:-1]), path[-1])

    def _reply_with(self, value: object, path: tuple[str, ...]) -> dict[str, Any]:
        try:
            return {"value": to_plain(value)}
        except TypeError:
            self._members[path] = value
            return {"path": path}

    def _identity(self) -> str:
        driver = self._members[()]
        try:
            fields = list(driver.get_idn().values()) if self._is_qcodes else driver.id
        except (NotImplementedError, AttributeError):
            return self._class.__name__
        except VisaIOError as error:
            if error.error_code != StatusCode.error_timeout:
                raise
            return f"{self._class.__name__}, which does not say who it is"
        return ",".join(map(str, fields)) if isinstance(fields, list) else str(fields).strip()


def _step(owner: Any, step: str) -> Any:
    if step.startswith("["):
        (key,) = json.loads(step)
        return owner[key]
    _require_attribute(owner, step)
    return getattr(owner, step)


def _require_attribute(owner: object, name: str) -> None:
    names = [each for each in dir(owner) if not each.startswith("_")]
    if name not in names:
        raise AttributeError(unknown(f"member of {type(owner).__name__}", name, names))


def _describe(error: Exception) -> str:
    text = " ".join(str(error).split())
    return text if isinstance(error, AttributeError) else f"{type(error).__name__}: {text}"
