"""Drives a driver against literal bytes, with no emulator involved."""

from contextlib import contextmanager

from benchtwin.instruments.link import Link


class ScriptedPort:
    def __init__(self, exchanges, reply_end):
        self.exchanges = list(exchanges)
        self.timeouts_s = {}
        self._reply_end = reply_end.encode()
        self._unread = b""

    def open(self): ...

    def close(self): ...

    def write(self, data, timeout_s):
        assert self.exchanges, f"unexpected {data!r}"
        expected, reply = self.exchanges.pop(0)
        assert data == expected
        self._unread += reply
        self.timeouts_s[data] = timeout_s

    def clear(self, timeout_s): ...

    def read_block(self, count, timeout_s):
        data = self.read(count, timeout_s)
        return data + self.read(None, timeout_s) if self._unread else data

    def read(self, count, timeout_s):
        if count == 0:
            return b""
        count = count or self._unread.find(self._reply_end) + 1
        if not 0 < count <= len(self._unread):
            raise TimeoutError
        data, self._unread = self._unread[:count], self._unread[count:]
        return data


class SteppedClock:
    time_s = 0.0

    def now(self):
        return self.time_s

    def sleep_until(self, time_s):
        self.time_s = max(self.time_s, time_s)


@contextmanager
def dialogue(model, *exchanges, **settings):
    """Gives a driver that must send exactly the commands of these (command, reply) pairs.

    It makes one attempt at everything.
    """
    port = ScriptedPort(exchanges, model.framing.reply_end)
    driver = model(Link("it", port, model.framing), SteppedClock(), model.Settings(**settings))
    driver.scripted_port, driver._is_repeating = port, True
    yield driver
    assert port.exchanges == []
