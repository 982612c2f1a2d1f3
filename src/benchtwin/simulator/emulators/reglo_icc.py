"""Ismatec Reglo ICC pump, with four channels of which one leads to the bench.

Chosen here because no source confirms them: that after power-on a prefix means the whole pump, and
that the top flow is that of 100 rpm. It has no dispensing modes, and sends no events.
"""

from typing import ClassVar, Literal

from pydantic import Field, PositiveFloat

from benchtwin.simulator.emulator import Answer, Dialects, Slow, command
from benchtwin.simulator.emulators.reglo import DONE, NO, YES, Head, RegloEmulator

_TOP_RPM = 100


class RegloIccEmulator(RegloEmulator):
    class Settings(RegloEmulator.Settings):
        channel: int = Field(1, ge=1, le=4)
        second_start: Literal["*", "-", "#"] = "*"
        """Its answer to `H` while it runs."""
        running_means: Literal["channel", "pump"] = "channel"
        """What `E` reports on. Sources disagree."""
        uncalibrated_delivery: PositiveFloat = 1.0
        """The true flow over the set rate, once writing the bore has reset the calibration."""

    settings: Settings
    identity = "REGLO ICC 0114 408"
    mantissa_per_unit = 1000
    dialects: ClassVar[Dialects] = {
        "says no to a second start": {"second_start": "-", "running_means": "pump"},
        "refuses a second start": {"second_start": "#"},
    }

    def power_on(self) -> None:
        super().power_on()
        self._address = str(self.settings.pump_address)
        self._switches = {"~": "0", "xE": "0"}
        self._heads = {channel: Head(self.settings.tubing_mm) for channel in "1234"}
        self._heads[str(self.settings.channel)] = self.wired

    def split(self, line: str) -> list[str]:
        prefixes = "01234" if self._prefix_is_channel else self._address
        return [line] if line[0] in f"@{prefixes}" else []

    def execute(self, text: str) -> Slow:
        prefix, heads = text[0], [self.wired]
        is_responder = self._responder(prefix) is self
        if self._prefix_is_channel and prefix != "@":
            heads = list(self._heads.values()) if prefix == "0" else [self._heads[prefix]]
        for self.addressed in heads:
            answer = yield from super().execute(text if prefix == "@" else text[1:])
        return answer if is_responder else None

    def start(self) -> bytes:
        if self.addressed.is_running and self.settings.second_start != "*":
            return self.settings.second_start.encode()
        return super().start()

    def is_running(self) -> bytes:
        if self.settings.running_means == "channel":
            return super().is_running()
        return YES if any(head.is_running for head in self._heads.values()) else NO

    def set_bore(self, hundredths_mm: str) -> bytes:
        self.addressed.delivery = self.settings.uncalibrated_delivery
        return super().set_bore(hundredths_mm)

    @command("@([1-8])")
    def set_address(self, address: str) -> bytes:
        self._address = address
        return DONE

    @command("(~|xE)([01]?)")
    def switch(self, name: str, state: str) -> Answer:
        """Set or read whether a prefix means a channel, and whether events are on."""
        self._switches[name] = state or self._switches[name]
        return DONE if state else self._switches[name]

    @command("xI")
    def pause(self) -> bytes:
        return self.stop()

    @command(r"S(\d{6})?")
    def speed(self, hundredths_rpm: str | None) -> Answer:
        head = self.addressed
        if hundredths_rpm is None:
            return f"{_TOP_RPM * head.ml_per_min / head.top_ml_per_min:.2f}"
        self.adopt(int(hundredths_rpm) / 100 / _TOP_RPM * head.top_ml_per_min)
        return DONE

    @command(r"\?")
    def top_nominal_flow_rate(self) -> str:
        return self.top_flow_rate()

    @command("xD")
    def direction(self) -> str:
        return self.addressed.direction

    @command(r"\+")
    def bore(self) -> str:
        return f"{self.addressed.bore_mm:.2f} mm"

    @property
    def _prefix_is_channel(self) -> bool:
        return self._switches["~"] == "1"

    def _responder(self, prefix: str) -> "RegloIccEmulator":
        """Each channel that a bench file names has an emulator. All listen, and one answers."""
        channels = [
            device
            for device in self.wire.devices
            if isinstance(device, RegloIccEmulator)
            and device.settings.pump_address == self.settings.pump_address
        ]
        return next((c for c in channels if str(c.settings.channel) == prefix), channels[0])
