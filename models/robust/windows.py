"""Where to start a climb on loss, whose own prices are zero wherever nothing is lost."""

from collections.abc import Iterator

import numpy as np

from forecasts.grid import Vector
from models.robust.errors import Adversary, ErrorSet

_MOST_WINDOWS = 8


def corners(errors: ErrorSet, prices: Vector) -> list[Vector]:
    """Every step at its largest error, whatever the budgets: each series the way that `prices` make dear, and back."""
    is_high = np.repeat(prices.reshape(-1, errors.steps).sum(axis=1) > 0, errors.steps)
    lowest, highest = errors.reach
    return [np.where(is_high, highest, lowest), np.where(is_high, lowest, highest)]


def windows(errors: ErrorSet, corner: Vector, prices: Vector) -> Iterator[Vector]:
    """Members whose largest errors lie together and lean towards `corner`, around the steps that `prices` mark."""
    steps, adversary = np.arange(errors.steps), Adversary(errors)
    at_stake = (prices * corner).reshape(-1, errors.steps).sum(axis=0)
    marked = np.flatnonzero(at_stake > 0)
    for part in np.array_split(marked, min(len(marked), _MOST_WINDOWS)) if len(marked) else ():
        nearness = 1 / (1 + abs(steps - part[at_stake[part].argmax()]))
        if (member := adversary.dearest(np.sign(corner) * np.tile(nearness, len(errors.names)))) is not None:
            yield member
