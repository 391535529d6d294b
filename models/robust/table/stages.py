"""The recourse problem cut into its steps, which only caps and other shared columns link."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from forecasts.grid import Vector
from models.robust.recourse import Recourse
from models.solving.linear import LinearProgram, ProgramBuilder

SHARED = -1
"""In place of a step."""
FIXED, COST = -1, 0
"""In place of a family of caps: for a cap that is the same for all choices, and for the caps on the steps' costs."""
FARTHEST = 1e5
"""Per unit, how far a cap or state may be from its nominal value. It bounds the first LPs, and only loosens a rule."""


class NotInStagesError(Exception):
    """The problem links its steps in a way that caps cannot stand for."""


@dataclass(frozen=True)
class Side:
    """What keeps one state above its floors, or under its ceilings. Columns are per step."""

    sign: int
    """-1 for the floors, whose caps are on the state's fall, and 1 for the ceilings, whose caps are on its rise."""
    family: int
    caps: Vector
    limits: Vector
    opposite: Vector
    """The limits of the other side."""
    kept: Vector
    """Per step, the share of the state that it leaves."""
    is_steered: bool


@dataclass(frozen=True)
class Stages:
    """A problem without states, each of whose rows holds the columns and errors of at most one step.

    A state is known only to stay in a corridor of shared columns. One that is *steered* has separate dispatches for
    the caps on its fall and on its rise, so that operation can choose any change between the two.
    """

    program: LinearProgram
    limits: sparse.csr_array
    prices: sparse.csr_array
    """As in `Recourse`, but for the rows of the cost."""
    steps: Vector
    row_steps: Vector
    families: Vector
    """Per row, the family of its cap. A family's caps rise alike with the errors."""
    sides: list[Side]
    totals: dict[int, int]
    """For each other family but the cost, the shared row that adds up its caps."""
    cost_caps: Vector

    @property
    def family_count(self) -> int:
        return 1 + len(self.sides) + len(self.totals)

    def may_hurt(self, components: Vector, sizes: Vector) -> Vector:
        """Per error, whether it changes a price or tightens a row."""
        has_upper, has_lower = np.isfinite(self.program.row_upper) * 1.0, np.isfinite(self.program.row_lower) * 1.0
        rises, falls = (self.limits > 0).T, (self.limits < 0).T
        up, down = rises @ has_upper + falls @ has_lower, falls @ has_upper + rises @ has_lower
        return (np.where(sizes > 0, up[components], down[components]) + abs(self.prices).sum(axis=0)[components]) > 0


def in_stages(recourse: Recourse, steps: int, nominal: Vector, values: Vector, is_steered: Vector) -> Stages:
    """`values` are per state: prices of zero or more, at which each step is credited with what it stores.

    `nominal` is an operation with no error, which only tells how large the caps will be.
    """
    return _Cutter(recourse, steps, nominal).cut(values, is_steered)


class _Cutter:
    """Works on *forms*: rows over the recourse's columns, then its components, and then a constant 1."""

    def __init__(self, recourse: Recourse, count: int, nominal: Vector) -> None:
        self._nominal = np.concatenate([nominal, np.zeros(len(recourse.charges)), [1.0]])
        self._recourse, self._count = recourse, count
        program, self._width = recourse.program, len(recourse.steps)
        self._builder = builder = ProgramBuilder()
        self._is_state = recourse.defining_rows >= 0
        builder.columns(self._width, *(np.where(self._is_state, 0, end) for end in (program.lower, program.upper)))
        own = np.where(self._is_state, SHARED, recourse.steps)
        self._steps = np.concatenate([own, np.arange(len(recourse.charges)) % count, [SHARED]])
        self._rows = sparse.hstack([program.matrix, recourse.limits], format="csr")
        # Where a column is a state, the ends of its corridor stand for it.
        self._floors, self._ceilings = np.arange(self._width), np.arange(self._width)
        for lowest, highest in recourse.states:
            lower = np.max([program.lower[lowest], program.lower[highest], nominal[lowest] - FARTHEST], axis=0)
            upper = np.min([program.upper[lowest], program.upper[highest], nominal[lowest] + FARTHEST], axis=0)
            self._floors[lowest] = self._floors[highest] = builder.columns(count, lower, upper)
            self._ceilings[lowest] = self._ceilings[highest] = builder.columns(count, lower, upper)
        self._limits: list[sparse.csr_array] = []
        self._row_steps: list[Vector] = []
        self._families: list[Vector] = []
        self._sides: list[Side] = []
        self._totals: dict[int, int] = {}

    def cut(self, values: Vector, is_steered: Vector) -> Stages:
        recourse, builder = self._recourse, self._builder
        cost = np.concatenate([recourse.program.cost, recourse.charges, [recourse.program.offset]])
        credit = sparse.csr_array((self._count, len(cost)))
        for (lowest, highest), value, steered in zip(recourse.states, values, is_steered, strict=True):
            kept, rise = self._changes(lowest)
            self._add_state(lowest, kept, (-rise, self._changes(highest)[1]), bool(steered))
            # All that the steps store either leaks or is there at the end, and the credit for it is paid back.
            credit += value * rise
            cost[lowest] += value * (1 - np.append(kept[1:], 0))
        cost_caps = self._cap(self._by_step(cost) - credit, np.arange(self._count), COST)
        builder.add_cost(cost_caps, 1.0)
        shared = np.flatnonzero((self._steps == SHARED)[: self._width])
        builder.add_cost(self._at_worst(shared, cost[shared]), cost[shared])
        builder.offset = cost[-1]
        self._add_constraints()

        more = builder.column_count - self._width
        if abs(recourse.prices[self._is_state]).sum() or not self._is_priced_within_steps():
            raise NotInStagesError
        return Stages(
            builder.build(),
            sparse.vstack(self._limits, format="csr"),
            sparse.vstack([recourse.prices, sparse.csr_array((more, len(recourse.charges)))], format="csr"),
            np.append(self._steps[: self._width], np.full(more, SHARED)),
            np.concatenate(self._row_steps),
            np.concatenate(self._families),
            self._sides,
            self._totals,
            cost_caps,
        )

    def _is_priced_within_steps(self) -> bool:
        columns, components = self._recourse.prices.nonzero()
        return bool(((self._steps[columns] == SHARED) | (self._steps[columns] == components % self._count)).all())

    def _changes(self, state: Vector) -> tuple[Vector, sparse.csr_array]:
        """Per step, the share of a state that it keeps, and the form of what it adds."""
        rows = self._recourse.defining_rows[state]
        forms = self._forms(rows, self._recourse.program.row_upper)
        forms = -sparse.diags_array(1 / forms[:, state].diagonal()) @ forms
        own = forms[:, state]
        kept = np.append(0, own.diagonal(-1))
        is_other = np.ones(forms.shape[1])
        is_other[state] = 0
        added = (forms @ sparse.diags_array(is_other)).tocsr()
        added.eliminate_zeros()
        step, column = added.nonzero()
        is_local = ((self._steps[column] == step) | (self._steps[column] == SHARED)).all()
        is_chain = own.count_nonzero() == self._count + np.count_nonzero(kept) and ((kept >= 0) & (kept <= 1)).all()
        if not (is_local and is_chain) or self._is_state[column[column < self._width]].any():
            raise NotInStagesError
        return kept, added

    def _add_state(self, state: Vector, kept: Vector, changes: tuple[sparse.csr_array, ...], is_steered: bool) -> None:
        floors, ceilings, steps = self._floors[state], self._ceilings[state], np.arange(self._count)
        rows = self._add(sparse.csr_array((self._count, len(self._steps))), SHARED)
        self._builder.add(rows, floors, 1)
        self._builder.add(rows, ceilings, -1)
        for sign, change, ends in zip((-1, 1), changes, ((floors, ceilings), (ceilings, floors)), strict=True):
            family = 1 + len(self._sides)
            self._sides.append(Side(sign, family, self._cap(change, steps, family), *ends, kept, is_steered))

    def _add_constraints(self) -> None:
        program = self._recourse.program
        is_left = ~np.isin(np.arange(len(program.row_upper)), self._recourse.defining_rows)
        first, last = self._spans(self._rows)
        has_shared = abs(self._rows) @ (self._steps[:-1] == SHARED) > 0
        is_equation = is_left & (program.row_lower == program.row_upper) & (first == last) & ~has_shared
        is_equation &= abs(program.matrix).sum(axis=1) > 0
        self._add(self._forms(np.flatnonzero(is_equation), program.row_upper), last[is_equation], is_equation=True)
        for sign, ends in ((1, program.row_upper), (-1, program.row_lower)):
            rows = np.flatnonzero(is_left & ~is_equation & np.isfinite(ends))
            forms, is_wide = sign * self._forms(rows, ends), first[rows] < last[rows]
            self._add(forms[~is_wide], last[rows[~is_wide]])
            for form in forms[is_wide].toarray():
                self._add_total(form)

    def _add_total(self, form: Vector) -> None:
        """Replace a row that spans steps by a cap on each step's part, and a row on their sum."""
        steps = np.setdiff1d(self._steps[form != 0], SHARED)
        # A budget seldom rules out the largest errors in two steps.
        family = 1 + len(self._sides) + len(self._totals) if len(steps) > 2 else FIXED
        caps = self._cap(self._by_step(form)[steps], steps, family)
        [row] = self._add(sparse.csr_array((form * (self._steps == SHARED))[None]), SHARED)
        self._builder.add(row, caps, 1)
        if family != FIXED:
            self._totals[family] = int(row)

    def _forms(self, rows: Vector, ends: Vector) -> sparse.csr_array:
        return sparse.hstack([self._rows[rows], sparse.csr_array(-ends[rows, None])], format="csr")

    def _by_step(self, form: Vector) -> sparse.csr_array:
        own = np.flatnonzero((form != 0) & (self._steps != SHARED))
        return sparse.csr_array((form[own], (self._steps[own], own)), shape=(self._count, len(form)))

    def _spans(self, rows: sparse.csr_array) -> tuple[Vector, Vector]:
        """Each row's first and last step. The last is `SHARED` if it has none."""
        first, last = np.full(rows.shape[0], self._count), np.full(rows.shape[0], SHARED)
        row, column = rows.nonzero()
        own = self._steps[column] != SHARED
        np.minimum.at(first, row[own], self._steps[column[own]])
        np.maximum.at(last, row[own], self._steps[column[own]])
        return first, last

    def _at_worst(self, columns: Vector, factors: Vector) -> Vector:
        return np.where(factors > 0, self._ceilings[columns], self._floors[columns])

    def _cap(self, forms: sparse.csr_array, steps: Vector, family: int) -> Vector:
        caps = self._builder.columns(len(steps), forms @ self._nominal - FARTHEST)
        self._builder.add(self._add(forms, steps, family), caps, -1)
        return caps

    def _add(
        self, forms: sparse.csr_array, steps: Vector | int, family: int = FIXED, is_equation: bool = False
    ) -> Vector:
        """Add rows that hold the forms at or under zero."""
        count, entries = forms.shape[0], forms[:, : self._width].tocoo()
        upper = -forms[:, [-1]].toarray().ravel()
        rows = self._builder.rows(count, upper if is_equation else -np.inf, upper)
        self._builder.add(rows[entries.row], self._at_worst(entries.col, entries.data), entries.data)
        self._limits.append(forms[:, self._width : -1])
        self._row_steps.append(np.broadcast_to(steps, count))
        self._families.append(np.full(count, family))
        return rows
