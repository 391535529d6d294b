"""Corrects a forecast by its latest measured error, which fades with the lead."""

from datetime import timedelta

import numpy as np

from forecasts.feeds.measured import Reading
from forecasts.feeds.roles import SeriesRole
from forecasts.grid import TimeGrid, Vector


def faded(lead_seconds: Vector, fade: timedelta | None) -> Vector:
    """The weight on the latest error at each lead. With no fade there is no correction."""
    leads = np.maximum(np.asarray(lead_seconds, float), 0)
    return np.exp(-leads / fade.total_seconds()) if fade else np.zeros(leads.shape)


def share_carried(values: Vector, expected: Vector | float, role: SeriesRole) -> Vector:
    """The share of an error on the forecast `expected` that applies to later `values`, before it fades.

    A renewable's shrinks with its forecast: a brighter afternoon than forecast must not make the sun shine at night.
    """
    shrinks = role.renewable & (np.asarray(expected) > 0)
    return np.minimum(np.divide(values, expected, out=np.ones(len(values)), where=shrinks), 1)


def corrected(
    values: Vector, grid: TimeGrid, reading: Reading, expected: float, role: SeriesRole, fade: timedelta
) -> Vector:
    """The forecast plus its latest error, which holds in the step of the reading and fades with each later one."""
    edges = np.asarray(grid.edges)
    weights = faded(edges[:-1] - reading.time, fade) * (edges[1:] > reading.time)
    weights *= share_carried(values, expected, role)
    return (values + weights * (reading.value - expected)).clip(role.lowest, role.highest)
