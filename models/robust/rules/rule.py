"""The best decision rule as one LP: the robust counterpart of each limit, with the budgets dualised."""

import numpy as np
from scipy import sparse

from forecasts.grid import Vector
from models.robust.errors import ErrorSet
from models.robust.recourse import Recourse
from models.robust.rules.quantities import Quantities
from models.robust.rules.responses import add_responses
from models.solving.deadline import Deadline
from models.solving.linear import ProgramBuilder, significant
from models.solving.solver import Solver

_TOLERANCE = 1e-6
_MARGINS_PER_ROUND = 12
# These LPs are degenerate. Against smaller costs HiGHS's perturbation counts for more, and they take fewer steps.
_COST_SCALE = 30.0
# A quantity, and 1 for its upper limit or -1 for its lower.
Limit = tuple[int, int]
# How far each state moves at the largest error in each direction, by the state's origin and the direction.
StateMoves = dict[tuple[int, int], float]


class DecisionRule:
    """A rule's LP, starting with the columns and rows of operation. `may_respond` is per component and column."""

    def __init__(self, recourse: Recourse, errors: ErrorSet, quantities: Quantities, may_respond: Vector) -> None:
        self._errors, self._quantities, self._money = errors, quantities, recourse.money
        self._builder = builder = ProgramBuilder(_COST_SCALE)
        program = recourse.program
        self._base = builder.columns(len(program.cost), program.lower, program.upper)
        builder.copy_rows(program, self._base)
        builder.add_cost(self._base, program.cost)
        builder.offset = program.offset

        self._reach = np.stack(errors.reach, axis=1).ravel()
        self._direction = 2 * errors.component + (errors.size > 0)
        # Per option, its part of the largest error in its direction.
        self._share = errors.size / np.where(errors.size, self._reach[self._direction], 1)
        responders = [np.flatnonzero(columns) for columns in may_respond & quantities.is_free]
        self._responses = add_responses(builder, quantities, self._reach, responders)
        self._price_the_worst_member(recourse.prices)
        self._recourse, self._values, self._held = recourse, np.zeros(0), (np.zeros(0, int), np.zeros(0))
        self._margins: dict[tuple[bytes, bytes], int] = {}
        self._unprotected = self._protect_local_limits()
        """The limits that see several steps of a series and have no margin yet."""

    def bound(self, deadline: Deadline, give_up_above: float = np.inf, likely: Vector | None = None) -> float:
        """The best rule's worst cost. Infinite if no rule was found in time, or none can come under `give_up_above`.

        Few of the wide limits bind, so they get margins only once a rule breaks them, or if their quantity is `likely`.
        Without `likely`, as where no store answers, those limits see few steps, and all that break get theirs at once.
        """
        if likely is not None:
            self._protect([limit for limit in self._unprotected if likely[limit[0]]])
        solver = Solver(self._builder.build().with_fixed(*self._held))
        while True:
            solution = solver.solve(deadline)
            if solution.status != "optimal" or self._money * solution.objective >= give_up_above:
                return np.inf
            violations = self._violations(solution.values)
            broken = [self._unprotected[place] for place in np.argsort(-violations) if violations[place] > _TOLERANCE]
            if not broken:
                self._values = solution.values
                return self._money * solution.objective
            self._protect(broken, np.inf if likely is None else _MARGINS_PER_ROUND)
            solver.extend(self._builder.build())

    def state_moves(self) -> StateMoves:
        """Those of the rule that `bound` found."""
        responses, (entries, keys) = self._responses, self._state_entries()
        moves = responses.scale * (self._values[responses.rise] - self._values[responses.fall])
        return dict(zip(keys, moves[entries].tolist(), strict=True))

    def hold(self, moves: StateMoves) -> None:
        """Let the states move as under another rule. The margins of their limits are then constants."""
        responses, (entries, keys) = self._responses, self._state_entries()
        # States that move in proportion share their variables.
        first = np.unique(responses.rise[entries], return_index=True)[1]
        held = np.array([moves.get(keys[place], 0.0) for place in first]) / responses.scale[entries[first]]
        columns = np.append(responses.rise[entries[first]], responses.fall[entries[first]])
        self._held = columns, np.maximum(np.append(held, -held), 0)
        values = np.zeros(self._builder.column_count)
        values[columns] = self._held[1]
        is_free = np.bincount(responses.quantity, ~np.isin(responses.rise, columns), len(self._quantities.lower)) > 0
        (quantities, sides), room = np.array(self._unprotected, int).reshape(-1, 2).T, -self._violations(values)
        own = ~is_free[quantities]
        levels = sparse.diags_array(sides[own] * 1.0) @ self._quantities.of_columns[quantities[own]]
        self._builder.add_block(self._builder.rows(own.sum(), upper=room[own]), self._base, levels)
        self._unprotected = [limit for limit in self._unprotected if is_free[limit[0]]]

    def _state_entries(self) -> tuple[Vector, list[tuple[int, int]]]:
        responses = self._responses
        entries = np.flatnonzero(np.isin(responses.quantity, np.flatnonzero(self._recourse.defining_rows >= 0)))
        origins = self._recourse.origins[responses.quantity[entries]]
        return entries, list(zip(origins.tolist(), responses.direction[entries].tolist(), strict=True))

    def _dualise(self, options: Vector, balanced: list[int]) -> tuple[Vector, Vector, Vector]:
        """Multipliers whose weighted sum is at least any member's gain, once each option's row subtracts its own.

        Only the series in `balanced` keep that condition, and all their options must be given.
        """
        choices = self._errors.choices
        matrix = choices.matrix[:, options]
        balancing = [
            row for number, rows in self._errors.balancing_rows.items() if number not in balanced for row in rows
        ]
        used = np.setdiff1d(np.flatnonzero(np.diff(matrix.indptr)), balancing)
        multipliers = self._builder.columns(len(used), np.where(np.isfinite(choices.row_lower[used]), -np.inf, 0))
        rows = self._builder.rows(len(options), lower=0)
        self._builder.add_block(rows, multipliers, matrix[used].T)
        return multipliers, choices.row_upper[used], rows

    def _subtract_response(self, rows: Vector, entries: Vector, weights: Vector | float) -> None:
        weights = weights * self._responses.scale[entries]
        self._builder.add(rows, self._responses.rise[entries], -weights)
        self._builder.add(rows, self._responses.fall[entries], weights)

    def _price_the_worst_member(self, prices: sparse.csr_array) -> None:
        builder, errors, responses = self._builder, self._errors, self._responses
        multipliers, weights, rows = self._dualise(np.arange(len(errors.size)), list(errors.surplus_ups))
        builder.add_cost(multipliers, weights)
        builder.add(rows, responses.cost[self._direction], -self._share)
        repriced = (sparse.diags_array(errors.size) @ prices.T.tocsr()[errors.component]).tocoo()
        builder.add(rows[repriced.row], self._base[repriced.col], -repriced.data)
        # A price error also applies to the responses: exactly to its own, and at worst to all others.
        for option, column, change in zip(repriced.row, repriced.col, repriced.data, strict=True):
            entries = np.flatnonzero(responses.quantity == column)
            directions = responses.direction[entries]
            own = entries[directions == self._direction[option]]
            self._subtract_response(rows[option], own, change * self._share[option])
            variables, scales = responses.pushing(entries[directions // 2 != errors.component[option]], change)
            builder.add(rows[option], variables, -abs(change) * scales)

    def _limits(self, side: int) -> Vector:
        return self._quantities.upper if side > 0 else -self._quantities.lower

    def _limit_rows(self, quantities: Vector, side: int) -> Vector:
        rows = self._builder.rows(len(quantities), upper=self._limits(side)[quantities])
        self._builder.add_block(rows, self._base, side * self._quantities.of_columns[quantities])
        return rows

    def _protect_local_limits(self) -> list[Limit]:
        """Add a worst-case margin to each limit that sees one step of each series. Returns the other limits."""
        responses = self._responses

        def distinct(seen: Vector) -> Vector:
            pairs = np.unique(responses.quantity * len(self._reach) + seen)
            return np.bincount(pairs // len(self._reach), minlength=len(self._quantities.lower))

        component = responses.direction // 2
        components, series = distinct(component), distinct(component // self._errors.steps)
        wide = []
        for side in (1, -1):
            is_moved = np.isfinite(self._limits(side)) & (components > 0)
            local = np.flatnonzero(is_moved & (components == series))
            entries = np.flatnonzero(np.isin(responses.quantity, local))
            rows = self._limit_rows(local, side)
            self._builder.add(
                rows[np.searchsorted(local, responses.quantity[entries])], *responses.pushing(entries, side)
            )
            wide += [(quantity, side) for quantity in np.flatnonzero(is_moved & (components > series)).tolist()]
        return wide

    def _protect(self, limits: list[Limit], most_new: float = np.inf) -> None:
        """Give limits their margins, of which at most `most_new` are worked out anew."""
        responses, most = self._responses, len(self._margins) + most_new
        for quantity, side in limits:
            own = np.flatnonzero(responses.quantity == quantity)
            size = abs(responses.scale[own]).max()
            # Limits that move in proportion, as those of pooled stores do, need their margin worked out only once.
            key = responses.rise[own].tobytes(), significant(side * responses.scale[own] / size, 11).tobytes()
            if key not in self._margins:
                if len(self._margins) >= most:
                    continue
                self._margins[key] = self._add_margin(own, side / size)
            self._unprotected.remove((quantity, side))
            self._builder.add(self._limit_rows(np.array([quantity]), side), self._margins[key], size)

    def _add_margin(self, own: Vector, factor: float) -> int:
        """A column that is at least the move of one quantity, whose entries are `own`, times `factor`."""
        errors, responses = self._errors, self._responses
        entry_of = np.full(len(self._reach), -1)
        entry_of[responses.direction[own]] = own
        entries = np.where(errors.size, entry_of[self._direction], -1)
        # Steps that a limit does not see could take up all of one direction, so balance would gain little there.
        missed = np.bincount(errors.series, (entries < 0) & (errors.size != 0), len(errors.names))
        balanced = [number for number in errors.surplus_ups if not missed[number]]
        options = np.flatnonzero((entries >= 0) | np.isin(errors.series, balanced))
        multipliers, weights, rows = self._dualise(options, balanced)
        moving = options[entries[options] >= 0]
        self._subtract_response(rows[entries[options] >= 0], entries[moving], factor * self._share[moving])
        [margin] = self._builder.columns(1, -np.inf)
        self._builder.add(self._builder.rows(1, upper=0), np.append(multipliers, margin), np.append(weights, -1))
        return int(margin)

    def _violations(self, values: Vector) -> Vector:
        """An upper bound on each unprotected limit's violation, with the largest errors where they matter most."""
        responses, shares = self._responses, self._shares_in_order()
        moves = responses.scale * (values[responses.rise] - values[responses.fall])
        levels = self._quantities.of_columns @ values[self._base]
        quantities, sides = np.array(self._unprotected, int).reshape(-1, 2).T
        violations = np.zeros(len(sides))
        for side in (1, -1):
            own = quantities[sides == side]
            entries = np.flatnonzero(np.isin(responses.quantity, own))
            pushes = np.zeros((len(own), shares.size))
            places = np.searchsorted(own, responses.quantity[entries]), responses.direction[entries] // 2
            np.maximum.at(pushes, places, side * moves[entries])
            margins = (np.sort(pushes.reshape(len(own), *shares.shape)) * shares).sum(axis=(1, 2))
            violations[sides == side] = side * levels[own] + margins - self._limits(side)[own]
        return violations

    def _shares_in_order(self) -> Vector:
        """Per series, the largest shares that its budgets allow together, rising."""
        errors = self._errors
        largest, shares = np.zeros(len(errors.budgets)), np.zeros((len(errors.names), errors.steps))
        np.maximum.at(largest, errors.interval, self._share)
        for number in range(len(shares)):
            intervals = np.unique(errors.interval[errors.series == number])
            allowed = np.append(shares[number], np.repeat(largest[intervals], errors.budgets[intervals]))
            shares[number] = np.sort(allowed)[-errors.steps :]
        return shares
