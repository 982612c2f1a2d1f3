"""Agilent 34970A with a 20-channel multiplexer in each slot."""

from benchtwin.simulator.emulators.scanning import ScanningEmulator

_XOFF_XON = b"\x13\x11"


class Agilent34970AEmulator(ScanningEmulator):
    class Settings(ScanningEmulator.Settings):
        pauses_the_host: bool = False
        """It sends XOFF and XON before each reply, as a busy unit on RS-232 may."""

    settings: Settings
    identity = "HEWLETT-PACKARD,34970A,0,13-2-2"
    configuring_replaces_scan_list = True

    def transmit(self, data: bytes) -> None:
        super().transmit(_XOFF_XON * self.settings.pauses_the_host + data)

    def can_measure(self, channel: int) -> bool:
        slot, number = divmod(channel, 100)
        return 1 <= slot <= 3 and 1 <= number <= 20
