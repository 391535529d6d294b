"""Bounds the worst case from above by the best rule that is feasible for the whole set.

The rule is a base operation plus one response to each component in each direction, in proportion to the error. States
are eliminated from the responses, so a store that answers an error stays shifted, and its limits see every earlier
answer. Each limit then needs a margin, which is linear once the budgets are dualised: one LP, and no big-M.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from forecasts.grid import Vector
from models.linear import ProgramBuilder
from models.robust.errors import ErrorSet
from models.robust.recourse import Recourse
from models.solver import Deadline, Solver

_TOLERANCE = 1e-6
FRAC = 1


class Quantities:
    """Everything that has limits: the columns, then the rows. All in terms of the columns that are not states."""

    def __init__(self, recourse: Recourse) -> None:
        program, width = recourse.program, len(recourse.steps)
        self.of_columns = sparse.vstack([sparse.eye_array(width), program.matrix], format="csr")
        self.lower = np.concatenate([program.lower, program.row_lower])
        self.upper = np.concatenate([program.upper, program.row_upper])
        states = np.flatnonzero(recourse.defining_rows >= 0)
        definitions = recourse.defining_rows[states]
        self.is_free = recourse.defining_rows < 0
        shifts = sparse.vstack([sparse.csr_array((width, len(recourse.charges))), recourse.limits])
        effects = sparse.hstack([self.of_columns @ sparse.diags_array(self.is_free * 1.0), shifts], format="csr")
        if len(states):
            causes = effects[width + definitions].tocsc()
            used = np.flatnonzero(np.diff(causes.indptr))
            solved = splu(program.matrix[definitions][:, states].tocsc()).solve(-causes[:, used].toarray())
            spread = sparse.eye_array(effects.shape[1], format="csr")[used]
            effects = effects + self.of_columns[:, states] @ sparse.csr_array(solved * (abs(solved) > 1e-13)) @ spread
        effects.data[abs(effects.data) < 1e-12] = 0
        effects.eliminate_zeros()
        self.effects = effects.tocsc()
        """How each quantity moves with each free column, and then with each component."""
        self.cost = np.append(np.zeros(width), recourse.charges) + self.effects[:width].T @ program.cost


@dataclass(frozen=True)
class _Answers:
    """Quantity `quantity` moves by `scale * (rise - fall)` when `component` is off as far as it goes in one direction."""

    quantity: Vector
    component: Vector
    direction: Vector
    scale: Vector
    rise: Vector
    fall: Vector


class Policy:
    """`responders[k]` lists the columns that may answer component `k`."""

    def __init__(self, recourse: Recourse, errors: ErrorSet, quantities: Quantities, responders: list[Vector]) -> None:
        self._recourse, self._errors, self._quantities = recourse, errors, quantities
        program, builder = recourse.program, ProgramBuilder()
        self._builder = builder
        self._base = builder.columns(len(program.cost), program.lower, program.upper)
        builder.add_block(
            builder.rows(len(program.row_lower), program.row_lower, program.row_upper), self._base, program.matrix
        )
        builder.add_cost(self._base, program.cost)
        builder.offset = program.offset
        self._reach = np.stack(errors.reach, axis=1)
        self._direction = 2 * errors.component + (errors.size > 0)
        self._share = np.divide(
            errors.size, self._reach.ravel()[self._direction], where=errors.size != 0, out=np.zeros(len(errors.size))
        )
        self._response_cost = builder.columns(
            self._reach.size, np.where(self._reach.ravel(), -np.inf, 0), np.where(self._reach.ravel(), np.inf, 0)
        )
        parts = [part for component, columns in enumerate(responders) for part in self._respond(component, columns)]
        columns = [np.concatenate([(), *(part[field] for part in parts)]) for field in range(6)]
        self._answers = _Answers(
            *(values if field == 3 else values.astype(int) for field, values in enumerate(columns))
        )
        self._price_the_worst_case()
        self._pending = self._guard_local_limits()

    def _respond(self, component: int, columns: Vector) -> list[tuple[Vector, ...]]:
        quantities, builder, width = self._quantities, self._builder, len(self._base)
        if not self._reach[component].any():
            return []
        causes = np.append(columns, width + component)
        block = quantities.effects[:, causes].tocoo()
        touched, place = np.unique(block.row, return_inverse=True)
        dense = np.zeros((len(touched), len(causes)))
        dense[place, block.col] = block.data
        # Quantities that move in proportion, such as a store's levels in all later steps, share one pair of variables.
        scale = dense[np.arange(len(dense)), (dense != 0).argmax(axis=1)]
        normal = dense / scale[:, None]
        numbers: dict[bytes, int] = {}
        form = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in normal.round(11) + 0.0], int)
        forms = normal[np.unique(form, return_index=True)[1]]
        is_equality = quantities.lower[touched] == quantities.upper[touched]
        is_held = np.bincount(form, is_equality, len(forms)) > 0
        is_limited = ~is_held[form] & (np.isfinite(quantities.lower[touched]) | np.isfinite(quantities.upper[touched]))
        own = form[np.searchsorted(touched, columns)]
        needs_row = is_held | (np.bincount(form, is_limited, len(forms)) > 0)
        needs_row[own] = False
        weights = sparse.coo_array(forms[needs_row, :-1])
        parts = []
        for direction in 2 * component + np.flatnonzero(self._reach[component]):
            size = self._reach.ravel()[direction]
            moves = ~is_held & (needs_row | np.isin(np.arange(len(forms)), own))
            rise, fall = (builder.columns(len(forms), upper=np.where(moves, np.inf, 0)) for _ in range(2))
            given = -size * forms[needs_row, -1]
            rows = builder.rows(len(given), given, given)
            cost_row = builder.rows(1, *[size * quantities.cost[width + component]] * 2)
            builder.add(cost_row, self._response_cost[direction], 1)
            for variables, sign in ((rise, 1), (fall, -1)):
                builder.add(rows[weights.row], variables[own[weights.col]], sign * weights.data)
                builder.add(rows, variables[needs_row], -sign)
                builder.add(cost_row, variables[own], -sign * quantities.cost[columns])
            kept = form[is_limited]
            same = np.ones(len(kept))
            parts.append(
                (touched[is_limited], component * same, direction * same, scale[is_limited], rise[kept], fall[kept])
            )
        return parts

    def _price_the_worst_case(self) -> None:
        """The dearest member's cost, by the dual of the set's relaxation."""
        builder, errors, choices = self._builder, self._errors, self._errors.choices
        multipliers = builder.columns(len(choices.row_upper), np.where(np.isfinite(choices.row_lower), -np.inf, 0))
        builder.add_cost(multipliers, choices.row_upper)
        rows = builder.rows(len(errors.size), lower=0)
        builder.add_block(rows, multipliers, choices.matrix.T)
        builder.add(rows, self._response_cost[self._direction], -self._share)
        repriced = (sparse.diags_array(errors.size) @ self._recourse.prices.T.tocsr()[errors.component]).tocoo()
        builder.add(rows[repriced.row], self._base[repriced.col], -repriced.data)
        answers = self._answers
        for option, column, change in zip(repriced.row, repriced.col, repriced.data, strict=True):
            # A price error also applies to the responses: exactly to its own, and at worst to all others.
            of_column = answers.quantity == column
            own = of_column & (answers.direction == self._direction[option])
            builder.add(rows[option], answers.rise[own], -change * self._share[option] * answers.scale[own])
            builder.add(rows[option], answers.fall[own], change * self._share[option] * answers.scale[own])
            others = np.flatnonzero(of_column & (answers.component != errors.component[option]))
            variables, weights = self._pushing(others, np.sign(change))
            builder.add(rows[option], variables, -abs(change) * weights)

    def _pushing(self, entries: Vector, side: Vector | float) -> tuple[Vector, Vector]:
        """The variables that move quantities up (side 1) or down (side -1), with their weights."""
        scale = self._answers.scale[entries]
        return np.where(side * scale > 0, self._answers.rise[entries], self._answers.fall[entries]), abs(scale)

    def _limit_rows(self, quantities: Vector, side: int) -> Vector:
        limits = self._quantities.upper if side > 0 else -self._quantities.lower
        rows = self._builder.rows(len(quantities), upper=limits[quantities])
        self._builder.add_block(rows, self._base, side * self._quantities.of_columns[quantities])
        return rows

    def _guard_local_limits(self) -> list[tuple[int, int]]:
        """A limit that sees one step of each series gets a margin for all at once. Returns the other limits."""
        answers, count = self._answers, len(self._quantities.lower)
        seen = np.unique(np.stack([answers.quantity, answers.component]), axis=1)
        series = np.unique(np.stack([seen[0], seen[1] // self._errors.steps]), axis=1)
        components, is_wide = np.bincount(seen[0], minlength=count), np.bincount(series[0], minlength=count)
        is_wide = components > is_wide
        pending = []
        for side, limits in ((1, self._quantities.upper), (-1, self._quantities.lower)):
            local = np.flatnonzero(np.isfinite(limits) & (components > 0) & ~is_wide)
            entries = np.flatnonzero(np.isin(answers.quantity, local))
            rows = self._limit_rows(local, side)
            self._builder.add(rows[np.searchsorted(local, answers.quantity[entries])], *self._pushing(entries, side))
            pending += [(quantity, side) for quantity in np.flatnonzero(np.isfinite(limits) & is_wide)]
        return pending

    def _intervals(self) -> tuple[Vector, Vector]:
        """Per interval, its series and the largest share of a component's reach that it takes."""
        errors = self._errors
        series, share = np.full(len(errors.budgets), -1), np.zeros(len(errors.budgets))
        series[errors.interval] = errors.series
        np.maximum.at(share, errors.interval, self._share)
        return series, share

    def _guard(self, quantity: int, side: int) -> None:
        """Margin = sum of budget * its price + sum of step prices, where each option's push is covered by its two."""
        builder, answers, errors = self._builder, self._answers, self._errors
        entries = np.flatnonzero(answers.quantity == quantity)
        components, place = np.unique(answers.component[entries], return_inverse=True)
        variables, weights = self._pushing(entries, side)
        series, share = self._intervals()
        row = self._limit_rows(np.array([quantity]), side)
        per_step = builder.columns(len(components))
        builder.add(row, per_step, 1)
        seen = np.unique(components // errors.steps)
        exact = [
            n
            for n in seen
            if n in errors.surplus_ups
            and (components // errors.steps == n).sum()
            >= FRAC * self._reach.reshape(-1, errors.steps * 2)[n].reshape(-1, 2).any(axis=1).sum()
        ]
        if exact:
            choices = errors.choices
            options = np.flatnonzero(np.isin(errors.series, exact))
            G = choices.matrix[:, options]
            used = np.flatnonzero(np.diff(G.indptr))
            multipliers = builder.columns(len(used), np.where(np.isfinite(choices.row_lower[used]), -np.inf, 0))
            builder.add(row, multipliers, choices.row_upper[used])
            rows = builder.rows(len(options), lower=0)
            builder.add_block(rows, multipliers, G[used].T)
            where = np.full(self._reach.size, -1)
            where[answers.direction[entries]] = entries
            e = where[self._direction[options]]
            ok = e >= 0
            w = -side * self._share[options][ok] * answers.scale[e[ok]]
            builder.add(rows[ok], answers.rise[e[ok]], w)
            builder.add(rows[ok], answers.fall[e[ok]], -w)
        for interval in np.flatnonzero(np.isin(series, np.setdiff1d(seen, exact))):
            own = np.flatnonzero(components // errors.steps == series[interval])
            per_budget, rows = builder.columns(1), builder.rows(len(own), lower=0)
            builder.add(row, per_budget, errors.budgets[interval])
            builder.add(rows, per_budget, 1)
            builder.add(rows, per_step[own], 1)
            pushes = np.isin(place, own)
            builder.add(
                rows[np.searchsorted(own, place[pushes])], variables[pushes], -share[interval] * weights[pushes]
            )

    def _overshoots(self, values: Vector) -> Vector:
        """How far the worst member takes each pending limit beyond its bound."""
        answers, errors, quantities = self._answers, self._errors, self._quantities
        series, share = self._intervals()
        order = np.zeros((len(errors.names), errors.steps))
        for number in range(len(order)):
            shares = np.sort(np.repeat(share[series == number], errors.budgets[series == number]))[::-1][: errors.steps]
            order[number, : len(shares)] = shares
        overshoots = np.zeros(len(self._pending))
        pending, sides = np.array(self._pending).T
        level = quantities.of_columns @ values[self._base]
        for side, limits in ((1, quantities.upper), (-1, -quantities.lower)):
            own = pending[sides == side]
            entries = np.flatnonzero(np.isin(answers.quantity, own))
            variables, weights = self._pushing(entries, side)
            pushes = np.zeros((len(own), order.size))
            places = np.searchsorted(own, answers.quantity[entries]), answers.component[entries]
            np.add.at(pushes, places, weights * values[variables])
            margins = (-np.sort(-pushes.reshape(len(own), *order.shape)) * order).sum(axis=(1, 2))
            overshoots[sides == side] = side * level[own] + margins - limits[own]
        return overshoots

    def bound(self, deadline: Deadline, give_up_above: float = np.inf, batch: int = 6, log=False, **options) -> float:
        """Infinite if no rule was found in time, or none could come under `give_up_above`."""
        solver = Solver(self._builder.build(), **options)
        while True:
            solution = solver.solve(deadline)
            if log:
                print(
                    "   ",
                    solution.objective,
                    self._builder.row_count,
                    self._builder.column_count,
                    __import__("time").process_time(),
                    solver._highs.getInfo().simplex_iteration_count,
                )
            if solution.status != "optimal" or solution.objective > give_up_above:
                return np.inf
            overshoots = self._overshoots(solution.values) if self._pending else np.zeros(0)
            worst = [place for place in np.argsort(-overshoots)[:batch] if overshoots[place] > _TOLERANCE]
            if not worst:
                return solution.objective
            for place in sorted(worst, reverse=True):
                self._guard(*self._pending.pop(place))
            solver.extend(self._builder.build())


def bound_by_policy(recourse: Recourse, errors: ErrorSet, stores_answer: bool, deadline: Deadline) -> float:
    quantities = Quantities(recourse)
    definitions = recourse.program.matrix[recourse.defining_rows[~quantities.is_free]]
    may_answer = quantities.is_free & (stores_answer | (abs(definitions).sum(axis=0) == 0))
    by_step = [np.flatnonzero(may_answer & (recourse.steps == step)) for step in range(errors.steps)]
    return Policy(recourse, errors, quantities, by_step * len(errors.names)).bound(deadline)
