"""Fits the uncertainty set and the persistence of errors to past forecasts and outturn, and measures coverage."""

from forecasts.calibration.coverage import Coverage, DayInSet, coverage_of, day_in_set
from forecasts.calibration.fit import Calibration, calibrate, uncertain_series
from forecasts.calibration.persistence import ErrorPairs, error_pairs, with_fitted_persistence, with_persistence

__all__ = [
    "Calibration",
    "Coverage",
    "DayInSet",
    "ErrorPairs",
    "calibrate",
    "coverage_of",
    "day_in_set",
    "error_pairs",
    "uncertain_series",
    "with_fitted_persistence",
    "with_persistence",
]
