"""Linear and mixed-integer programs as sparse matrices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from forecasts.grid import Vector

SMALLEST_TERM = np.nan
"""As the scale of a new row: that of its smallest term, for rows whose terms are all of one kind."""


@dataclass(frozen=True)
class LinearProgram:
    """Minimise `cost @ x + offset` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`.

    All is in the site's own units. The scales say in multiples of what each column, each row and the cost go to the
    solver, and so what its tolerances are relative to. Integer columns have a scale of 1.
    """

    cost: Vector
    matrix: sparse.csr_array
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    integer: Vector
    offset: float
    column_scale: Vector
    row_scale: Vector
    cost_scale: float

    def with_fixed(self, columns: Vector, values: Vector | float) -> "LinearProgram":
        lower, upper, integer = self.lower.copy(), self.upper.copy(), self.integer.copy()
        lower[columns] = upper[columns] = values
        integer[columns] = False
        return replace(self, lower=lower, upper=upper, integer=integer)

    def with_integers_of(self, values: Vector) -> "LinearProgram":
        """The LP that is left once each integer column is fixed at its value, rounded."""
        integers = np.flatnonzero(self.integer)
        return self.with_fixed(integers, values[integers].round())

    def relaxed(self, columns: Vector | slice = slice(None)) -> "LinearProgram":
        integer = self.integer.copy()
        integer[columns] = False
        return replace(self, integer=integer)

    def with_cost(self, cost: Vector, scale: float) -> "LinearProgram":
        return replace(self, cost=cost, offset=0.0, cost_scale=scale)

    def with_row(self, factors: Vector, upper: float, scale: float) -> "LinearProgram":
        """The program with `factors @ x <= upper` added."""
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, sparse.csr_array(factors[None])], format="csr"),
            row_lower=np.append(self.row_lower, -np.inf),
            row_upper=np.append(self.row_upper, upper),
            row_scale=np.append(self.row_scale, scale),
        )

    def per_unit(self) -> "LinearProgram":
        """The same program in multiples of its scales."""
        matrix, columns, rows = self.matrix, self.column_scale, self.row_scale
        entries = matrix.data * columns[matrix.indices] / np.repeat(rows, np.diff(matrix.indptr))
        # The indices are copied, as SciPy may sort them in place along with only one matrix's entries.
        return LinearProgram(
            self.cost * columns / self.cost_scale,
            sparse.csr_array((entries, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape),
            *(self.row_lower / rows, self.row_upper / rows, self.lower / columns, self.upper / columns),
            self.integer,
            self.offset / self.cost_scale,
            *(np.ones(len(columns)), np.ones(len(rows)), 1.0),
        )

    def violations(self, values: Vector) -> Vector:
        """How far each row is outside its bounds."""
        activity = self.matrix @ values
        return np.maximum(np.maximum(self.row_lower - activity, activity - self.row_upper), 0)


class ProgramBuilder:
    """Assembles a program from blocks of columns, rows and entries."""

    def __init__(self, cost_scale: float = 1.0) -> None:
        self.column_count = 0
        self.row_count = 0
        self.offset, self.cost_scale = 0.0, cost_scale
        self._columns: list[Sequence[Vector]] = []
        self._rows: list[Sequence[Vector]] = []
        self._entries: list[Sequence[Vector]] = []
        self._costs: list[Sequence[Vector]] = []

    def columns(
        self,
        count: int,
        lower: Vector | float = 0.0,
        upper: Vector | float = np.inf,
        integer: Vector | bool = False,
        scale: Vector | float = 1.0,
    ) -> Vector:
        self._columns.append(_spread(count, lower, upper, integer, scale))
        self.column_count += count
        return np.arange(self.column_count - count, self.column_count)

    def rows(
        self, count: int, lower: Vector | float = -np.inf, upper: Vector | float = np.inf, scale: Vector | float = 1.0
    ) -> Vector:
        self._rows.append(_spread(count, lower, upper, scale))
        self.row_count += count
        return np.arange(self.row_count - count, self.row_count)

    def copy_columns(self, program: LinearProgram, own: Vector) -> Vector:
        """New columns like those numbered `own` in another program, with no cost."""
        parts = program.lower, program.upper, program.integer, program.column_scale
        return self.columns(len(own), *(part[own] for part in parts))

    def copy_rows(self, program: LinearProgram, columns: Vector, own: Vector | None = None) -> None:
        """Add the rows of another program, or those numbered `own`, with `columns` in place of its columns."""
        own = np.arange(len(program.row_lower)) if own is None else own
        rows = self.rows(len(own), program.row_lower[own], program.row_upper[own], program.row_scale[own])
        self.add_block(rows, columns, program.matrix[own])

    def limit_cost(self, program: LinearProgram, columns: Vector, limit: int, factor: float = 1.0) -> None:
        """Add a row that holds another program's cost, on `columns`, to at most `factor` times the column `limit`."""
        row = self.rows(1, upper=-program.offset, scale=program.cost_scale)
        self.add(row, np.append(columns, limit), np.append(program.cost, -factor))

    def add(self, rows: Vector | int, columns: Vector | int, values: Vector | float) -> None:
        """Add matrix entries. Those at the same place add up."""
        self._entries.append(_spread(np.broadcast(rows, columns, values).shape, rows, columns, values))

    def add_block(self, rows: Vector, columns: Vector, block: sparse.sparray) -> None:
        entries = block.tocoo()
        self.add(rows[entries.row], columns[entries.col], entries.data)

    def add_cost(self, columns: Vector | int, values: Vector | float) -> None:
        self._costs.append(_spread(np.broadcast(columns, values).shape, columns, values))

    def build(self) -> LinearProgram:
        lower, upper, integer, column_scale = _joined(self._columns, (float, float, bool, float))
        row_lower, row_upper, row_scale = _joined(self._rows, (float, float, float))
        rows, columns, values = _joined(self._entries, (int, int, float))
        costed, costs = _joined(self._costs, (int, float))
        matrix = sparse.csr_array((values, (rows, columns)), shape=(self.row_count, self.column_count))
        matrix.eliminate_zeros()
        for row in np.flatnonzero(np.isnan(row_scale)):
            own = slice(matrix.indptr[row], matrix.indptr[row + 1])
            row_scale[row] = min(np.abs(matrix.data[own]) * column_scale[matrix.indices[own]], default=1.0)
        cost = np.bincount(costed, costs, self.column_count).astype(float)
        bounds = row_lower, row_upper, lower, upper
        return LinearProgram(cost, matrix, *bounds, integer, self.offset, column_scale, row_scale, self.cost_scale)


def significant(values: Vector, digits: int) -> Vector:
    """Round to about `digits` significant digits, so that near-equal numbers of any size compare equal."""
    mantissas, exponents = np.frexp(values)
    return np.ldexp(mantissas.round(digits), exponents) + 0.0


def _spread(shape: int | tuple[int, ...], *parts: Vector | float) -> list[Vector]:
    """Each part broadcast and flat. On small blocks this is far faster than `broadcast_to`."""
    return [np.full(shape, part).ravel() for part in parts]


def _joined(blocks: list[Sequence[Vector]], types: tuple[type, ...]) -> list[Vector]:
    return [np.concatenate([(), *(block[part] for block in blocks)]).astype(kind) for part, kind in enumerate(types)]
