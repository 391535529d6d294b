"""Turns rows into bounds, for LPs that start from a basis and so have no presolve.

The choice follows from a program's structure alone, so that each run's basis fits the next.
"""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from forecasts.grid import Vector
from models.block import Role
from models.solving.linear import LinearProgram
from models.solving.program import Program

# A longer row would fill the other rows of the state that it replaces.
_LONGEST_ROW = 4
# Per unit. Bounds that cross by less do so through rounding.
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Reduction:
    change: sparse.csr_array
    """Gives the old columns from the new. Only unbounded states differ, so any such change keeps the program."""
    dropped: Vector
    """The rows that then hold one column at most, whatever the inputs."""

    def apply(self, problem: LinearProgram) -> tuple[LinearProgram, Vector]:
        """The program in the new columns, and which rows it has kept. Those are all if any might be infeasible."""
        matrix = problem.matrix @ self.change
        problem, sizes = replace(problem, matrix=matrix, cost=problem.cost @ self.change), np.diff(matrix.indptr)
        single, empty = self.dropped & (sizes == 1), self.dropped & (sizes == 0)
        columns, factors = (part[matrix.indptr[:-1][single]] for part in (matrix.indices, matrix.data))
        limits = problem.row_lower[single] / factors, problem.row_upper[single] / factors
        lower, upper = problem.lower.copy(), problem.upper.copy()
        np.maximum.at(lower, columns, np.minimum(*limits))
        np.minimum.at(upper, columns, np.maximum(*limits))
        slack = np.minimum(-problem.row_lower, problem.row_upper) / problem.row_scale
        if not (np.append((upper - lower) / problem.column_scale, slack[empty]) >= -_ROUNDING).all():
            return problem, np.ones(len(sizes), bool)
        kept = ~(single | empty)
        rows = {part: getattr(problem, part)[kept] for part in ("matrix", "row_lower", "row_upper", "row_scale")}
        return replace(problem, lower=lower, upper=np.maximum(lower, upper), **rows), kept


_known: WeakKeyDictionary[Program, Reduction] = WeakKeyDictionary()


def reduction_of(program: Program, input_count: int) -> Reduction:
    if program not in _known:
        # No entry vanishes at such inputs, and only a constant one is 1.
        problem = program.bind(np.random.default_rng(0).uniform(0.1, 0.9, input_count))
        # Rounding reads the rows of these columns, and overwrites their bounds.
        is_open = ~program.constraints.rows_with(problem.integer | (program.roles == Role.COUNT))
        is_state = (program.roles == Role.STATE) & np.isinf(problem.lower) & np.isinf(problem.upper)
        change = _limits_as_columns(problem, is_state, is_open)
        _known[program] = Reduction(change, is_open & (np.diff((problem.matrix @ change).indptr) <= 1))
    return _known[program]


def _limits_as_columns(problem: LinearProgram, is_state: Vector, is_open: Vector) -> sparse.csr_array:
    """Replaces a state by the room in a short limit on it, so that `x <= state` becomes `room >= 0`."""
    matrix, sizes = problem.matrix, np.diff(problem.matrix.indptr)
    row_of = np.repeat(np.arange(len(sizes)), sizes)
    on_state = is_state[matrix.indices]
    states, not_ones = (np.bincount(row_of, marked, len(sizes)) for marked in (on_state, abs(matrix.data) != 1))
    is_limit = is_open & np.isinf(problem.row_lower) & (sizes <= _LONGEST_ROW) & (states == 1) & (not_ones == 0)
    entries = np.flatnonzero(on_state & is_limit[row_of])
    columns, first = np.unique(matrix.indices[entries], return_index=True)
    limits, signs = matrix[row_of[entries[first]]].tocoo(), matrix.data[entries[first]]
    factors = np.where(is_state[limits.col], 0.0, -signs[limits.row] * limits.data)
    count = len(is_state)
    others = sparse.csr_array((factors, (columns[limits.row], limits.col)), shape=(count, count))
    return sparse.csr_array(sparse.identity(count)) + others
