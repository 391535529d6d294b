"""95% intervals for what outages add to a total, from a sample of them.

Outages come at random, so their effects add up to a weighted sum of Poisson counts. Shed load is zero for most and
large for a few, and a normal interval then misses far too often. This is Fay and Feuer's gamma interval, whose upper
limit allows for one more outage. Rises and falls are independent, so each sum gets its own interval, and the two are
joined by Zou and Donner's method of recovered variances.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from forecasts.grid import Vector

_TAIL = 0.025
# The outage that is allowed for, against the largest that was seen. With a heavy tail, less covers too seldom.
_UNSEEN = 3
FEWEST_EFFECTS = 30
"""With fewer outages that had an effect, and a heavy tail, an interval holds less often than it claims."""


@dataclass(frozen=True)
class Estimate:
    mean: float
    low: float | None = None
    high: float | None = None
    """None where the sample gives no limit."""

    def __add__(self, certain: float) -> "Estimate":
        low, high = (None if limit is None else limit + certain for limit in (self.low, self.high))
        return Estimate(self.mean + certain, low, high)


def mean_total(effects: Vector, draws: int, unseen_rise: float = 0.0, unseen_fall: float = 0.0) -> Estimate:
    """The mean over `draws` periods of the sum of their outages' effects, which are given all together.

    The outage that each limit allows for is three times the largest that was seen that way, and at least of the size
    given. Where nothing is known of sizes, there are no limits.
    """
    if not (effects.any() or unseen_rise or unseen_fall):
        return Estimate(0.0)
    rise, rise_low, rise_high = _gamma_interval(effects[effects > 0], unseen_rise)
    fall, fall_low, fall_high = _gamma_interval(-effects[effects < 0], unseen_fall)
    total = rise - fall
    low = total - math.hypot(rise - rise_low, fall_high - fall)
    high = total + math.hypot(rise_high - rise, fall - fall_low)
    return Estimate(total / draws, low / draws, high / draws)


def mean_difference(differences: Vector, draws: int) -> Estimate:
    """The same for the differences between two policies in each outage. Either may have been lucky so far."""
    usual = usual_size(differences)
    return mean_total(differences, draws, usual, usual)


def usual_size(effects: Vector) -> float:
    """The mean size of the effects that are not zero."""
    return float(np.abs(effects).sum() / max(np.count_nonzero(effects), 1))


def highest_unseen_share(count: int) -> float:
    """The 95% limit on the chance of what did not happen once in `count` tries."""
    return 1 - (2 * _TAIL) ** (1 / count)


def _gamma_interval(sizes: Vector, unseen: float) -> tuple[float, float, float]:
    unseen = max(unseen, _UNSEEN * float(sizes.max(initial=0)))
    total, variance = float(sizes.sum()), float(np.square(sizes).sum())
    return total, _quantile(total, variance, _TAIL), _quantile(total + unseen, variance + unseen**2, 1 - _TAIL)


def _quantile(mean: float, variance: float, share: float) -> float:
    return variance / mean * float(gammaincinv(mean**2 / variance, share)) if variance else 0.0
