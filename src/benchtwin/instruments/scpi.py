"""The base of drivers that speak SCPI."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import ClassVar

from benchtwin.instruments.driver import insistent
from benchtwin.instruments.error_queue import ErrorQueueDriver, identity_fields
from benchtwin.instruments.link import Marker


class ScpiDriver(ErrorQueueDriver):
    model_pattern: ClassVar[str]
    """Matches the second field of the reply to `*IDN?`."""

    def markers(self) -> tuple[Marker, Marker]:
        # IEEE 488.2 requires `*OPC?` of every instrument, and joins the replies of one line.
        identity = Marker("*IDN?", rf", *(?:{self.model_pattern}) *,.*,")
        return identity, Marker("*OPC?;*OPC?", r"1;\+?1\s*$")

    @insistent
    def identify(self) -> str:
        identity = self.link.query("*IDN?", str)
        match = re.fullmatch(self.model_pattern, identity_fields(identity)[1])
        return self.require_model("*IDN?", identity, matches=match is not None)

    @insistent
    def prepare(self) -> None:
        self.link.write("*CLS")


def channel_list(channels: Collection[int]) -> str:
    return _listed(frozenset(channels))


@lru_cache(maxsize=64)
def _listed(channels: frozenset[int]) -> str:
    return f"(@{','.join(f'{channel:d}' for channel in sorted(channels))})"
