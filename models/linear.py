"""Linear and mixed-integer programs as sparse matrices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from forecasts.grid import Vector


@dataclass(frozen=True)
class LinearProgram:
    """Minimise `cost @ x + offset` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`."""

    cost: Vector
    matrix: sparse.csr_array
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    integer: Vector
    offset: float = 0.0

    def with_fixed(self, columns: Vector, values: Vector | float) -> "LinearProgram":
        lower, upper, integer = self.lower.copy(), self.upper.copy(), self.integer.copy()
        lower[columns] = upper[columns] = values
        integer[columns] = False
        return replace(self, lower=lower, upper=upper, integer=integer)

    def relaxed(self, columns: Vector | slice = slice(None)) -> "LinearProgram":
        integer = self.integer.copy()
        integer[columns] = False
        return replace(self, integer=integer)

    def violations(self, values: Vector) -> Vector:
        """How far each row is outside its bounds."""
        activity = self.matrix @ values
        return np.maximum(np.maximum(self.row_lower - activity, activity - self.row_upper), 0)


class ProgramBuilder:
    """Assembles a program from blocks of columns, rows and entries."""

    def __init__(self) -> None:
        self.column_count = 0
        self.row_count = 0
        self.offset = 0.0
        self._columns: list[Sequence[Vector]] = []
        self._rows: list[Sequence[Vector]] = []
        self._entries: list[Sequence[Vector]] = []
        self._costs: list[Sequence[Vector]] = []

    def columns(
        self, count: int, lower: Vector | float = 0.0, upper: Vector | float = np.inf, integer: Vector | bool = False
    ) -> Vector:
        self._columns.append([np.broadcast_to(values, count) for values in (lower, upper, integer)])
        self.column_count += count
        return np.arange(self.column_count - count, self.column_count)

    def rows(self, count: int, lower: Vector | float = -np.inf, upper: Vector | float = np.inf) -> Vector:
        self._rows.append([np.broadcast_to(values, count) for values in (lower, upper)])
        self.row_count += count
        return np.arange(self.row_count - count, self.row_count)

    def add(self, rows: Vector | int, columns: Vector | int, values: Vector | float) -> None:
        """Entries at the same place add up."""
        self._entries.append([part.ravel() for part in np.broadcast_arrays(rows, columns, values)])

    def add_block(self, rows: Vector, columns: Vector, block: sparse.sparray) -> None:
        entries = block.tocoo()
        self.add(rows[entries.row], columns[entries.col], entries.data)

    def add_cost(self, columns: Vector | int, values: Vector | float) -> None:
        self._costs.append([part.ravel() for part in np.broadcast_arrays(columns, values)])

    def build(self) -> LinearProgram:
        lower, upper, integer = _joined(self._columns, (float, float, bool))
        row_lower, row_upper = _joined(self._rows, (float, float))
        rows, columns, values = _joined(self._entries, (int, int, float))
        costed, costs = _joined(self._costs, (int, float))
        matrix = sparse.csr_array((values, (rows, columns)), shape=(self.row_count, self.column_count))
        matrix.eliminate_zeros()
        cost = np.bincount(costed, costs, self.column_count).astype(float)
        return LinearProgram(cost, matrix, row_lower, row_upper, lower, upper, integer, self.offset)


def _joined(blocks: list[Sequence[Vector]], types: tuple[type, ...]) -> list[Vector]:
    return [np.concatenate([(), *(block[part] for block in blocks)]).astype(kind) for part, kind in enumerate(types)]
