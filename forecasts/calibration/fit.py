"""Sizes the set for a chosen coverage.

Errors change with the season, so a set that is sized on the days that shaped it covers too little of what follows.
The period is therefore cut into consecutive blocks, and each day is measured by a shape that never saw its block.
The size is a conformal quantile of those measures.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np

from config.errors import InputError, Problem
from config.site import Site
from config.suggest import KnownNames
from config.uncertainty import Uncertainty
from forecasts.calibration.coverage import Coverage, DayInSet, days_in_set, stops_at_zero
from forecasts.calibration.days import PastDay, SetAside, pair_days
from forecasts.calibration.shape import Bias, Shape, bias_of, fit_shape
from forecasts.feeds.roles import roles_of
from forecasts.grid import Vector
from forecasts.series import Series

BLOCKS = 5
FEWEST_DAYS = 14


@dataclass(frozen=True)
class Calibration:
    uncertainty: Uncertainty
    """The site's own, with the fitted series replaced."""
    bias: dict[str, Bias]
    """For each fitted series."""
    scales: dict[str, float]
    """The set holds only if these forecasts are multiplied by these first. Empty unless bias was to be corrected."""
    held_out: Coverage
    """Each day against a set that was shaped and sized without its block."""
    exact: tuple[str, ...]
    """Series whose forecast was never wrong, and which need no set."""
    set_aside: tuple[SetAside, ...]


def uncertain_series(site: Site) -> list[str]:
    """The series to calibrate: loads, renewables, and any other that the site treats as uncertain."""
    return [
        name for name, role in roles_of(site).items() if role.load or role.renewable or name in site.uncertainty.series
    ]


def calibrate(
    site: Site,
    forecasts: Mapping[str, Series],
    outturn: Mapping[str, Series],
    first: date,
    last: date,
    coverage: float = 0.9,
    *,
    joint: bool = True,
    correct_bias: bool = False,
    series: Sequence[str] | None = None,
    progress: Callable[[int, int], object] = lambda done, total: None,
) -> Calibration:
    """Fit the set so that all series (or without `joint`, each) stay in its hull on a `coverage` share of days.

    Raises InputError, naming the dates, if too few days from `first` to `last` have a sound forecast and an outturn.
    """
    names = _checked(site, coverage, series)
    days, set_aside = pair_days(site, names, forecasts, outturn, first, last)
    if len(days) < (needed := max(FEWEST_DAYS, math.ceil(1 / (1 - coverage) - 1e-9))):
        cause = f"{len(days)} of the days from {first} to {last} have a sound forecast and an outturn"
        raise InputError(
            f"{cause}, and a coverage of {100 * coverage:g}% needs at least {needed}.", *map(str, set_aside)
        )
    exact = tuple(
        name for name in names if all(np.allclose(day.forecast[name], day.outturn[name], 1e-9, 0) for day in days)
    )
    if not (names := [name for name in names if name not in exact]):
        raise InputError("The outturn equals the forecast, so there is nothing to fit. Are they the same file?")

    fitter = _Fitter(site, days, names, coverage, joint, correct_bias)
    held_out: dict[date, DayInSet] = {}
    for block in range(BLOCKS):
        progress(block, BLOCKS)
        fitted, scales = fitter.fit(frozenset([block]))
        held_out |= days_in_set(site.model_copy(update={"uncertainty": fitted}), fitter.blocks[block], scales)
    fitted, scales = fitter.fit(frozenset())
    progress(BLOCKS, BLOCKS)
    kept = {name: one for name, one in site.uncertainty.series.items() if name not in exact}
    uncertainty = site.uncertainty.model_copy(update={"series": kept | fitted.series})
    bias = {name: bias_of(*_sides(days, name)) for name in names}
    return Calibration(uncertainty, bias, scales, Coverage(held_out), exact, set_aside)


def _checked(site: Site, coverage: float, series: Sequence[str] | None) -> list[str]:
    if not 0.5 <= coverage < 1:
        raise InputError(f"The coverage must be at least 0.5 and below 1, such as 0.9 for 90%, but is {coverage:g}.")
    names = uncertain_series(site) if series is None else list(dict.fromkeys(series))
    known = KnownNames(site.series_uses, "series")
    if unknown := [name for name in names if name not in known]:
        raise InputError(*(Problem(f"no device reads a series {name!r}", fix=known.suggest(name)) for name in unknown))
    if not names:
        raise InputError(
            "There is nothing to calibrate: no load or renewable of the site reads a series with an outturn."
        )
    return names


def _sides(days: Sequence[PastDay], name: str) -> tuple[list[Vector], list[Vector]]:
    return [day.forecast[name] for day in days], [day.outturn[name] for day in days]


def sizes_for(needed: Vector, coverage: float) -> list[float]:
    """The size of each series' set that holds all on a share of new days, given the size each (row) needed each day.

    Each series takes its k-th largest need, so that one with wild days inflates no other. A day held against the
    rest would be missed if it is among the k largest of any series, and that share settles k.
    """
    days = needed.shape[1]
    largest_first = -np.sort(-needed, axis=1)
    ranks = np.array(
        [np.searchsorted(-ordered, -row, "right") for ordered, row in zip(largest_first, needed, strict=True)]
    )
    choices = np.arange(1, days + 1)
    missed = (ranks.min(axis=0) <= choices[:, None]).sum(axis=1) / (days + 1)
    rank = np.interp(1 - coverage, missed, choices)
    sizes = np.array([np.interp(rank, choices, ordered) for ordered in largest_first])
    if missed[0] > 1 - coverage:
        # With few days even the largest need is too small. Records are broken by about as much as the last ones were.
        excess = needed / np.where(largest_first[:, 1:2] > 0, largest_first[:, 1:2], np.inf)
        sizes *= max(np.quantile(excess.max(axis=0), coverage, method="weibull"), 1)
    return sizes.tolist()


class _Fitter:
    def __init__(
        self, site: Site, days: list[PastDay], names: list[str], coverage: float, joint: bool, correct_bias: bool
    ) -> None:
        self.site, self.names, self.coverage, self.joint, self.correct_bias = site, names, coverage, joint, correct_bias
        self.blocks = [[days[at] for at in block] for block in np.array_split(np.arange(len(days)), BLOCKS)]
        self._shape = cache(self._fit_shape)

    def fit(self, unseen: frozenset[int]) -> tuple[Uncertainty, dict[str, float]]:
        """The set, and the corrections of bias that go with it, from all blocks but the `unseen`."""
        needed = {name: self._sizes_needed(name, unseen) for name in self.names}
        sizes: dict[str, float] = {}
        for group in [self.names] if self.joint else [[name] for name in self.names]:
            sizes |= dict(zip(group, sizes_for(np.array([needed[name] for name in group]), self.coverage), strict=True))
        shapes = {name: self._shape(name, unseen) for name in self.names}
        fitted = Uncertainty(series={name: shape.sized(sizes[name]) for name, shape in shapes.items()})
        return fitted, {name: shape.scale for name, shape in shapes.items() if shape.scale != 1}

    def _sizes_needed(self, name: str, unseen: frozenset[int]) -> Vector:
        seen = [block for block in range(BLOCKS) if block not in unseen]
        return np.concatenate(
            [self._shape(name, unseen | {block}).sizes_needed(*_sides(self.blocks[block], name)) for block in seen]
        )

    def _fit_shape(self, name: str, unseen: frozenset[int]) -> Shape:
        days = [day for at, block in enumerate(self.blocks) if at not in unseen for day in block]
        return fit_shape(*_sides(days, name), stops_at_zero(self.site, name), self.correct_bias)
