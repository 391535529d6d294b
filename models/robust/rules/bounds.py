"""Upper bounds from ever more flexible decision rules, under one pattern of modes."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from forecasts.grid import Vector
from models.robust.dual import Dual, dearest_member
from models.robust.errors import ErrorSet
from models.robust.recourse import Recourse
from models.robust.rules.quantities import Quantities
from models.robust.rules.rule import DecisionRule, Starts
from models.robust.rules.sensitivity import Sensitivity
from models.solving.deadline import Deadline


class RuleBounds:
    def __init__(self, recourse: Recourse, errors: ErrorSet, starts: Starts | None = None) -> None:
        self._recourse, self._errors, self._starts = recourse, errors, starts
        self._quantities, self._sensitivity = Quantities.of(recourse), Sensitivity(recourse)
        self._in_step = recourse.steps == (np.arange(len(errors.base)) % errors.steps)[:, None]
        self._static = self._in_step & ~self._quantities.feeds_state

    def _bound(self, may_respond: Vector, samples: Sequence[Vector], best: float, deadline: Deadline) -> float:
        rule = DecisionRule(self._recourse, self._errors, self._quantities, may_respond)
        return rule.bound(deadline, best, self._sensitivity.binding(samples), self._starts)

    def static_storage(self, deadline: Deadline) -> float:
        """Bound by a rule in which stores keep to one schedule, and other devices answer each error within its step."""
        return self._bound(self._static, [], np.inf, deadline)

    def pooled_storage(self, samples: Sequence[Vector], deadline: Deadline) -> float:
        """As `adaptive_storage`, but like devices answer together, in proportion to their sizes."""
        rule = DecisionRule(self._recourse, self._errors, self._quantities.pooled(self._recourse), self._in_step)
        return rule.bound(deadline, np.inf, self._sensitivity.binding(samples), self._starts)

    def adaptive_storage(self, samples: Sequence[Vector], best: float, deadline: Deadline) -> float:
        """Bound by a rule in which stores answer within the step too, and their levels stay shifted."""
        return self._bound(self._in_step, samples, best, deadline)

    def anticipative(self, samples: Sequence[Vector], best: float, deadline: Deadline) -> float:
        """Bound by a rule in which any step may also answer an error, if optimal operation at the samples does so."""
        moves = self._sensitivity.responsive(self._errors, samples, deadline)
        return self._bound(self._in_step | moves, samples, best, deadline)

    def branching(self, worst: Vector, threshold: float, deadline: Deadline) -> tuple[float, Vector | None]:
        """Bound by `static_storage` for the series on which it loses little, and by an exact MILP for the others.

        Returns the bound and, if that is above the threshold, a shift that may be to blame.
        """
        is_easy = self._easy_series(worst, threshold, deadline)
        if not is_easy.any() or is_easy.all() or self._recourse.prices.nnz:
            return np.inf, None
        is_hard = np.repeat(~is_easy, self._errors.steps)
        easy, hard = self._errors.only(is_easy), self._errors.only(~is_easy)
        # Columns in the rows of a hard series stand still, so that those rows need no margins.
        in_hard_rows = abs(self._recourse.program.matrix).T @ (abs(self._recourse.limits) @ is_hard) > 0
        rule = DecisionRule(self._recourse, easy, self._quantities, self._static & ~in_hard_rows)
        if rule.unprotected or (abs(self._recourse.limits) @ is_hard * (abs(self._recourse.limits) @ ~is_hard)).any():
            return np.inf, None
        dual = Dual(self._as_recourse(rule, is_hard), hard)
        bound = dual.tighten(threshold, deadline)
        if bound <= threshold or len(dual.unbounded_components):
            return bound, None
        bound, chosen = dearest_member([dual], hard, (threshold, bound), deadline, gap=np.inf)
        return bound, None if chosen is None else np.where(is_hard, hard.shift(chosen), worst)

    def _easy_series(self, worst: Vector, threshold: float, deadline: Deadline) -> Vector:
        """Per series, whether the rule answers it: as many as together lose under half the room to the threshold."""
        cost, count = self._recourse.money * self._sensitivity.at(worst).objective, len(self._errors.names)
        losses = np.zeros(count)
        for number, is_own in enumerate(np.eye(count, dtype=bool)):
            recourse = self._recourse.centred_on(np.where(np.repeat(is_own, self._errors.steps), 0, worst))
            rule = DecisionRule(recourse, self._errors.only(is_own), Quantities.of(recourse), self._static)
            losses[number] = rule.bound(deadline) - cost
        order = np.argsort(losses)[:-1]
        return np.isin(np.arange(count), order[np.cumsum(losses[order]) <= (threshold - cost) / 2])

    def _as_recourse(self, rule: DecisionRule, is_hard: Vector) -> Recourse:
        """The rule's LP as a recourse problem in which the hard series are still uncertain."""
        program, own = rule.builder.build(), self._recourse.limits @ sparse.diags_array(is_hard * 1.0)
        height, width = program.matrix.shape
        limits = sparse.vstack([own, sparse.csr_array((height - own.shape[0], len(is_hard)))], format="csr")
        limits.eliminate_zeros()
        prices, none = sparse.csr_array((width, len(is_hard))), np.full(width, -1)
        charges = self._recourse.charges * is_hard
        structure = none, none, np.zeros((0, 2, 0), int), none
        return Recourse(program, limits, prices, charges, *structure, self._recourse.money).reduced()
