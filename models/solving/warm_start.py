"""Starts the LPs of a dispatch from the bases at which those of an earlier one ended.

A basis only says where the simplex method begins. The answer is an optimum of the present LP, checked as any other.
"""

import base64
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from models.solving.linear import LinearProgram
from models.solving.solution import Solution
from models.solving.solver import NEAR_OPTIMUM, Solver

Bases = dict[str, str]
"""By an LP's purpose and shape, bits in Base64: which columns and rows are basic, then which columns are at the top."""


def with_forced_bounds(program: LinearProgram) -> LinearProgram:
    """The same program, with each column fixed that a row leaves no room above its lower bound.

    A start from a basis has no presolve to find these, and would pivot through them for nothing.
    """
    columns, entries = program.matrix.indices, program.matrix.data
    rows = np.repeat(np.arange(len(program.row_upper)), np.diff(program.matrix.indptr))
    terms = entries * np.where(entries > 0, program.lower[columns], program.upper[columns])
    is_full = np.bincount(rows, terms, len(program.row_upper)) >= program.row_upper
    forced, upper = columns[is_full[rows] & (entries > 0)], program.upper.copy()
    upper[forced] = program.lower[forced]
    return replace(program, upper=upper)


class WarmStart:
    def __init__(self, earlier: Mapping[str, str]) -> None:
        self._earlier = earlier
        self.bases: Bases = {}
        """Of the LPs that have been solved here."""

    def solve(self, purpose: str, program: LinearProgram) -> Solution:
        """Solve an LP, afresh if there is no basis for it or that leads nowhere."""
        rows, columns = program.matrix.shape
        key, solution = f"{purpose} {rows}x{columns}", None
        if packed := self.bases.get(key) or self._earlier.get(key):
            bits = np.unpackbits(np.frombuffer(base64.b64decode(packed), np.uint8), count=2 * columns + rows)
            is_basic, at_upper = np.split(bits, [columns + rows])
            solver = Solver(program, **NEAR_OPTIMUM)
            # A start with no basis takes about one iteration a row, so one that needs more has stalled.
            solution = solver.try_from(is_basic, most_iterations=rows, at_upper=at_upper)
        if solution is None:
            solver = Solver(program)
            solution = solver.solve()
        if solution.found:
            is_high = program.upper - solution.values < solution.values - program.lower
            self.bases[key] = base64.b64encode(np.packbits(np.append(solver.basic(), is_high)).tobytes()).decode()
        return solution
