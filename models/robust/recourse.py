"""The recourse problem as one LP whose limits and prices move with the forecast error."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from forecasts.grid import Vector
from models.solving.linear import LinearProgram
from models.solving.program import Program

_TOLERANCE = 1e-9
# Per unit: a hundred times the site's size.
_LOOSEST_LIMIT = 1e4


@dataclass(frozen=True)
class Recourse:
    """An LP with rows `matrix @ y + limits @ d` and cost `(cost + prices @ d) @ y + charges @ d` at shift `d`."""

    program: LinearProgram
    """Per unit, as is all that is derived from it. Shifts stay in their series' own units."""
    limits: sparse.csr_array
    prices: sparse.csr_array
    charges: Vector
    steps: Vector
    """Per column, its step, or -1."""
    defining_rows: Vector
    """Per column, the equation that makes it a state, or -1."""
    states: Vector
    """As `Program.states`."""
    origins: Vector
    """Per column, its place in the site's program."""
    money: float
    """What a unit of the program's cost stands for."""

    @classmethod
    def of(cls, compiled: Program, inputs: Vector, uncertain: Vector, program: LinearProgram) -> "Recourse":
        """`program` is `compiled` at `inputs`. In its rows, an error may multiply only constants and fixed columns."""
        rows, cost = compiled.constraints.slopes(inputs, uncertain), compiled.objective.slopes(inputs, uncertain)
        (height, width), components = program.matrix.shape, len(uncertain)
        fixed = np.append(np.where(program.lower == program.upper, program.lower, np.nan), 1.0)
        values = rows.values * fixed[rows.columns] / program.row_scale[rows.rows]
        if np.isnan(values).any():
            raise ValueError("an uncertain series multiplies a decision of operation")
        limits = sparse.csr_array((values, (rows.rows, rows.positions)), shape=(height, components))
        limits.eliminate_zeros()
        money = program.cost_scale
        prices = cost.values * np.append(program.column_scale, 1.0)[cost.columns] / money
        costs = sparse.csr_array((prices, (cost.columns, cost.positions)), shape=(width + 1, components))
        structure = compiled.steps, compiled.defining_rows, compiled.states, np.arange(width)
        return cls(program.per_unit(), limits, costs[:width], costs[[width]].toarray()[0], *structure, money)

    def centred_on(self, shift: Vector) -> "Recourse":
        moved, old = self.limits @ shift, self.program
        program = replace(
            old,
            row_lower=old.row_lower - moved,
            row_upper=old.row_upper - moved,
            cost=old.cost + self.prices @ shift,
            offset=old.offset + self.charges @ shift,
        )
        return replace(self, program=program)

    def reduced(self, kept: Collection[int] = ()) -> "Recourse":
        """The same problem with single-column rows as bounds, and no fixed columns but states and origins in `kept`."""
        recourse = self
        while True:
            is_kept = (recourse.defining_rows >= 0) | np.isin(recourse.origins, list(kept))
            smaller = recourse._with_rows_as_bounds()._without_fixed_columns(is_kept)
            if smaller.program.matrix.shape == recourse.program.matrix.shape:
                return smaller
            recourse = smaller

    def capped(self, reach: float) -> "Recourse":
        """The same problem with no limit far beyond the site's size or `reach`, the largest value seen in operation.

        A limit of 1e9, written for "none", would swamp the dual objective. Tightening it can only raise the cost, so
        every bound that follows still holds.
        """
        old, cap = self.program, max(_LOOSEST_LIMIT, 100 * reach)
        is_plain = np.diff(self.limits.indptr) == 0

        def tightened(lower: Vector, upper: Vector, may: Vector | bool) -> tuple[Vector, Vector]:
            is_low = may & np.isfinite(lower) & (lower < -cap) & (upper >= 0)
            is_high = may & np.isfinite(upper) & (upper > cap) & (lower <= 0)
            return np.where(is_low, -cap, lower), np.where(is_high, cap, upper)

        lower, upper = tightened(old.lower, old.upper, True)
        row_lower, row_upper = tightened(old.row_lower, old.row_upper, is_plain)
        return replace(self, program=replace(old, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper))

    def _with_rows_as_bounds(self) -> "Recourse":
        old = self.program
        counts = np.diff(old.matrix.indptr)
        is_plain = (np.diff(self.limits.indptr) == 0) & ~np.isin(np.arange(len(counts)), self.defining_rows)
        single = np.flatnonzero(is_plain & (counts == 1))
        columns, factors = old.matrix.indices[old.matrix.indptr[single]], old.matrix.data[old.matrix.indptr[single]]
        ends = np.array([old.row_lower[single], old.row_upper[single]]) / factors
        lower, upper = old.lower.copy(), old.upper.copy()
        np.maximum.at(lower, columns, ends.min(axis=0))
        np.minimum.at(upper, columns, ends.max(axis=0))
        upper = np.where(np.abs(upper - lower) < _TOLERANCE, lower, upper)
        is_void = (counts == 0) & (old.row_lower <= 1e-7) & (old.row_upper >= -1e-7)
        kept = np.flatnonzero(~(is_plain & ((counts == 1) | is_void)))
        program = replace(
            old,
            matrix=old.matrix[kept],
            row_lower=old.row_lower[kept],
            row_upper=old.row_upper[kept],
            row_scale=old.row_scale[kept],
            lower=lower,
            upper=upper,
        )
        defining_rows = np.where(self.defining_rows >= 0, np.searchsorted(kept, self.defining_rows), -1)
        return replace(self, program=program, limits=self.limits[kept], defining_rows=defining_rows)

    def _without_fixed_columns(self, is_kept: Vector) -> "Recourse":
        old = self.program
        is_loose = (np.bincount(old.matrix.indices, minlength=len(old.cost)) == 0) & (np.diff(self.prices.indptr) == 0)
        rests_low = is_loose & (old.cost >= 0) & np.isfinite(old.lower) & (old.lower <= old.upper)
        is_fixed = ((old.lower == old.upper) | rests_low) & ~is_kept
        values, kept = np.where(is_fixed, old.lower, 0.0), np.flatnonzero(~is_fixed)
        used = old.matrix @ values
        rows = old.matrix[:, kept], old.row_lower - used, old.row_upper - used
        columns = old.lower[kept], old.upper[kept], old.integer[kept]
        scales = old.column_scale[kept], old.row_scale, old.cost_scale
        program = LinearProgram(old.cost[kept], *rows, *columns, old.offset + old.cost @ values, *scales)
        charges = self.charges + self.prices.T @ values
        structure = self.steps[kept], self.defining_rows[kept], np.searchsorted(kept, self.states), self.origins[kept]
        return Recourse(program, self.limits, self.prices[kept], charges, *structure, self.money)
