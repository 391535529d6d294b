"""The recourse LP solved at sample errors, to see which limits bind and what stored energy is worth."""

from collections.abc import Iterable

import numpy as np

from forecasts.grid import Vector
from models.robust.recourse import Recourse
from models.solving.solution import Solution
from models.solving.solver import Solver

_MOVED = 1e-6


class Sensitivity:
    """Solves one pattern's LP at any shift, changing only bounds and prices."""

    def __init__(self, recourse: Recourse) -> None:
        self.recourse = recourse
        self._solver = Solver(recourse.program)
        self._rows = np.flatnonzero(np.diff(recourse.limits.indptr))

    def at(self, shift: Vector) -> Solution:
        program, rows = self.recourse.centred_on(shift).program, self._rows
        self._solver.set_row_bounds(rows, program.row_lower[rows], program.row_upper[rows])
        self._solver.set_costs(np.arange(len(program.cost)), program.cost, program.offset)
        return self._solver.solve()

    def binding(self, shifts: Iterable[Vector]) -> Vector:
        """Per column and then per row, whether its limit has a price at any of the shifts."""
        binds = np.zeros(sum(self.recourse.program.matrix.shape), bool)
        for solution in filter(lambda solution: solution.found, map(self.at, shifts)):
            binds |= np.abs(np.append(solution.reduced_costs, solution.row_duals)) > _MOVED
        return binds
