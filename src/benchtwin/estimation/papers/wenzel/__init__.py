"""Wenzel, Mensah-Brown, Josse and Yaz 2011, Online Drift Compensation for Chemical Sensors Using
Estimation Theory."""

from benchtwin.estimation.papers.wenzel.methods import BaselineDifference, DriftEKFBank, DriftKF

__all__ = ["BaselineDifference", "DriftEKFBank", "DriftKF"]
