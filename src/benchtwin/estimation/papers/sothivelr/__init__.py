"""Sothivelr 2014, Analysis of Sensor Signals and Quantification of Analytes Based on Estimation
Theory."""

from benchtwin.estimation.papers.sothivelr.features import SteadyStateFeature
from benchtwin.estimation.papers.sothivelr.mixture import (
    BestPairEKF,
    MixtureEKF,
    MixtureFit,
    MixtureKF,
)
from benchtwin.estimation.papers.sothivelr.single import SingleAnalyteEKF, SingleAnalyteFit

__all__ = [
    "BestPairEKF",
    "MixtureEKF",
    "MixtureFit",
    "MixtureKF",
    "SingleAnalyteEKF",
    "SingleAnalyteFit",
    "SteadyStateFeature",
]
