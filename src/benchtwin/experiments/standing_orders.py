"""The orders that held when a run was cut short, so that they can be given again."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from benchtwin.experiments.record import Question
from benchtwin.instruments.driver import Driver
from benchtwin.instruments.library_values import from_plain
from benchtwin.instruments.roles import Pump, Switch, Valve

_SETTINGS: dict[str, tuple[type, str]] = {
    "start": (Pump, "flow"),
    "stop": (Pump, "flow"),
    "select": (Valve, "port"),
    "route": (Switch, "route"),
}


class Order(NamedTuple):
    """A call on an instrument that can be made again."""

    instrument: str
    text: str
    send: Callable[[], object]


class StandingOrders:
    """Keeps the last order for each setting. Others, like "dispense 1 mL", must not be repeated."""

    def __init__(self, drivers: Mapping[str, Driver]) -> None:
        self.not_repeated: dict[str, None] = {}
        self.last_prompt: str | None = None
        self._drivers = drivers
        self._orders: dict[object, Order] = {}
        self._open_prompt: str | None = None

    def note(self, question: Question, action: Callable[[], object], answer: object) -> None:
        who, method, arguments = question
        if (who, method) == ("run", "prompt"):
            self._open_prompt = arguments["text"]
        elif (who, method) == ("run", "by_hand"):
            self.last_prompt = self._open_prompt
        elif who in self._drivers:
            setting, text = self._setting(who, method, arguments)
            if setting is not None:
                self._orders.pop((who, setting), None)
                self._orders[who, setting] = Order(who, f"{who}.{text}", action)
            elif answer is None or (isinstance(answer, dict) and answer == {"value": None}):
                self.not_repeated[f"{who}.{text.partition('(')[0]}"] = None

    def in_order(self) -> list[Order]:
        """List them as they were given, but with the valves set before anything flows."""
        orders = self._orders.values()
        return sorted(orders, key=lambda order: self._drivers[order.instrument].moves_matter)

    def _setting(self, who: str, method: str, arguments: Mapping[str, Any]) -> tuple[object, str]:
        """What the call sets, if that is known, and how a script would write it."""
        if method == "ask_library":
            path = ".".join(arguments["path"])
            if arguments["verb"] != "set":
                return None, path
            return path, f"{path} = {from_plain(arguments['arguments'])[0]!r}"
        shown = {k: set(v) if isinstance(v, frozenset) else v for k, v in arguments.items()}
        text = f"{method}({', '.join(f'{name}={value!r}' for name, value in shown.items())})"
        if method in _SETTINGS and isinstance(self._drivers[who], _SETTINGS[method][0]):
            return _SETTINGS[method][1], text
        if method.startswith("set_"):  # All but the last argument say which, such as a channel.
            return (method, repr(list(arguments.values())[:-1])), text
        return None, text
