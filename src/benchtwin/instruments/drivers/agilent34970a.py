"""Agilent 34970A or 34972A data acquisition unit, as a scanning multimeter."""

from benchtwin.instruments.port import Framing
from benchtwin.instruments.scanning import ScanningDmm


class Agilent34970A(ScanningDmm):
    model_pattern = "3497[02]A"
    channel_range = (101, 399)
    framing = Framing(xon_xoff=True)  # As it leaves the factory.
