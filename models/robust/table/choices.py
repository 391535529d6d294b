"""The joint choices of one step: each series takes one of its options there, or none."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse

from forecasts.grid import Vector
from models.robust.errors import ErrorSet


@dataclass(frozen=True, eq=False)
class Choices:
    """A *slot* is a place among a series' options, the first being no error. A choice is one slot of each series."""

    errors: ErrorSet
    options: Vector
    """Per step and slot, the option, or -1."""
    slots: list[Vector]
    """Per series."""

    @classmethod
    def of(cls, errors: ErrorSet, may_hurt: Vector) -> "Choices":
        """`may_hurt` marks the options that need a dispatch of their own. The others can use that for no error."""
        kept = np.flatnonzero(may_hurt | np.isin(errors.series, list(errors.surplus_ups)))
        kept = kept[np.argsort(errors.component[kept], kind="stable")]
        components, series = errors.component[kept], errors.series[kept]
        places = 1 + np.arange(len(kept)) - np.searchsorted(components, components)
        counts = np.ones(len(errors.names), int)
        np.maximum.at(counts, series, places + 1)
        firsts = np.cumsum(counts) - counts
        options = np.full((errors.steps, counts.sum()), -1)
        options[components % errors.steps, firsts[series] + places] = kept
        return cls(errors, options, [first + np.arange(count) for first, count in zip(firsts, counts, strict=True)])

    @property
    def count(self) -> int:
        return math.prod(map(len, self.slots))

    @cached_property
    def taken(self) -> Vector:
        """Per choice and slot, 1 if it takes the slot."""
        taken = np.zeros((self.count, self.options.shape[1]))
        np.put_along_axis(taken, np.array(list(product(*self.slots)), int), 1.0, axis=1)
        return taken

    @cached_property
    def sizes(self) -> Vector:
        """Per step and slot."""
        return np.append(self.errors.size, 0.0)[self.options]

    @cached_property
    def components(self) -> Vector:
        """Per step and slot."""
        series = np.repeat(np.arange(len(self.slots)), [len(slots) for slots in self.slots])
        return series * self.errors.steps + np.arange(self.errors.steps)[:, None]

    @cached_property
    def shifts(self) -> sparse.csr_array:
        """Per component and slot, the error."""
        steps, slots = np.nonzero(self.sizes)
        shape = len(self.errors.base), self.options.shape[1]
        return sparse.csr_array((self.sizes[steps, slots], (self.components[steps, slots], slots)), shape=shape)

    @cached_property
    def uses(self) -> Vector:
        """Per step, slot and row of the set that spans the steps, what the slot uses of it."""
        matrix = self.errors.choices.matrix[self.errors.spanning_rows].toarray()
        return np.vstack([matrix.T, np.zeros(len(matrix))])[self.options]

    @cached_property
    def relative_sizes(self) -> Vector:
        """Per step, slot, and series with a sign: the slot's error as a share of that series' largest."""
        series = self.components // self.errors.steps
        sizes = [np.maximum(sign * self.sizes, 0) * (series == n) for n in range(len(self.slots)) for sign in (1, -1)]
        shares = [one / one.max() for one in sizes if one.any()]
        return np.stack(shares, axis=2) if shares else np.zeros((*self.sizes.shape, 0))

    @cached_property
    def features(self) -> Vector:
        """All with which a cap may rise: `uses`, and then `relative_sizes`."""
        return np.concatenate([self.uses, self.relative_sizes], axis=2)

    def dearest(self, gains: Vector) -> Vector:
        """For each row of gains per slot, the best choice, as a row of `taken`."""
        taken = np.zeros(gains.shape)
        for slots in self.slots:
            taken[np.arange(len(gains)), slots[gains[:, slots].argmax(axis=1)]] = 1
        return taken
