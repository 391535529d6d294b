"""The bounded quantities of the recourse LP, as linear functions of its free columns and of the errors."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from forecasts.grid import Vector
from models.robust.recourse import Recourse

_NOISE = 1e-12


@dataclass(frozen=True)
class Quantities:
    """The LP's columns, then its rows. States are eliminated, so a store's level moves with all its earlier flows."""

    of_columns: sparse.csr_array
    lower: Vector
    upper: Vector
    effects: sparse.csc_array
    """How each quantity moves with each column that is no state, and then with each component."""
    cost: Vector
    """How the cost moves with the same."""
    is_free: Vector
    """Per column, whether it is no state."""
    feeds_state: Vector

    @classmethod
    def of(cls, recourse: Recourse) -> "Quantities":
        program, width = recourse.program, len(recourse.steps)
        of_columns = sparse.vstack([sparse.eye_array(width), program.matrix], format="csr")
        is_free = recourse.defining_rows < 0
        states = np.flatnonzero(~is_free)
        definitions = program.matrix[recourse.defining_rows[states]]
        shifts = sparse.vstack([sparse.csr_array((width, len(recourse.charges))), recourse.limits])
        effects = sparse.hstack([of_columns @ sparse.diags_array(is_free * 1.0), shifts], format="csr")
        if len(states):
            causes = effects[width + recourse.defining_rows[states]].tocsc()
            effects = (effects + of_columns[:, states] @ _solve(definitions[:, states].tocsc(), -causes)).tocsr()
        # A component is in its own unit, so what is noise depends on its direct effects.
        sizes = np.append(np.ones(width), abs(recourse.limits).sum(axis=0))
        effects.data[abs(effects.data) < _NOISE * sizes[effects.indices]] = 0
        effects.eliminate_zeros()
        return cls(
            of_columns,
            lower=np.concatenate([program.lower, program.row_lower]),
            upper=np.concatenate([program.upper, program.row_upper]),
            effects=effects.tocsc(),
            cost=np.append(np.zeros(width), recourse.charges) + effects[:width].T @ program.cost,
            is_free=is_free,
            feeds_state=abs(definitions).sum(axis=0) > 0,
        )

    def pooled(self, recourse: Recourse) -> "Quantities":
        """Columns that enter the same balances alike move together, each in proportion to its range.

        The first of each pool stands for it, and the others are no longer free.
        """
        program, width = recourse.program, len(self.is_free)
        is_balance = program.row_lower == program.row_upper
        is_balance[recourse.defining_rows[~self.is_free]] = False
        balances, ranges = program.matrix[is_balance].tocsc().sorted_indices(), program.upper - program.lower
        leaders: dict[Hashable, int] = {}
        leader = np.arange(width + len(recourse.charges))
        for column in np.flatnonzero(
            self.is_free & np.isfinite(ranges) & (ranges > 0) & (np.diff(balances.indptr) > 0)
        ):
            own = slice(balances.indptr[column], balances.indptr[column + 1])
            key = balances.indices[own].tobytes(), (balances.data[own] > 0).tobytes(), self.feeds_state[column]
            leader[column] = leaders.setdefault(key, int(column))
        follows, shares = leader != np.arange(len(leader)), np.ones(len(leader))
        shares[follows] = ranges[follows[:width]] / ranges[leader[follows]]
        pools = sparse.csc_array((shares, (np.arange(len(leader)), leader)), shape=(len(leader), len(leader)))
        effects, is_free = (self.effects @ pools).tocsc(), self.is_free & ~follows[:width]
        return replace(self, effects=effects, cost=self.cost @ pools, is_free=is_free)


def _solve(matrix: sparse.csc_array, sides: sparse.csc_array) -> sparse.csr_array:
    """Solve a sparse system for many right-hand sides, in slices, to keep the dense intermediate small."""
    factors, used = splu(matrix), np.flatnonzero(np.diff(sides.indptr))
    slices = np.array_split(used, len(used) // 256 + 1)
    solved = sparse.hstack([sparse.csc_array(factors.solve(sides[:, columns].toarray())) for columns in slices])
    return (solved @ sparse.eye_array(sides.shape[1], format="csr")[used]).tocsr()
