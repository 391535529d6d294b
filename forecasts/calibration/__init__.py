"""Fits the uncertainty set to past forecasts and outturn, and measures how often outturn stays in it."""

from forecasts.calibration.coverage import Coverage, DayInSet, coverage_of, day_in_set
from forecasts.calibration.fit import Calibration, calibrate, uncertain_series

__all__ = ["Calibration", "Coverage", "DayInSet", "calibrate", "coverage_of", "day_in_set", "uncertain_series"]
