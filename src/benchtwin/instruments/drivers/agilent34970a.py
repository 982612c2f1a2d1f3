"""Agilent 34970A or 34972A data acquisition unit, as a scanning multimeter."""

from benchtwin.instruments.scanning import ScanningDmm


class Agilent34970A(ScanningDmm):
    model_pattern = "3497[02]A"
    channel_range = (101, 399)
