"""Agilent 34970A with a 20-channel multiplexer in each slot."""

from benchtwin.simulator.emulators.scanning import ScanningEmulator


class Agilent34970AEmulator(ScanningEmulator):
    identity = "HEWLETT-PACKARD,34970A,0,13-2-2"
    configuring_replaces_scan_list = True

    def can_measure(self, channel: int) -> bool:
        slot, number = divmod(channel, 100)
        return 1 <= slot <= 3 and 1 <= number <= 20
