"""Upper bounds from ever more flexible decision rules, under one pattern of modes."""

from collections.abc import Sequence

import numpy as np

from forecasts.grid import Vector
from models.robust.errors import ErrorSet
from models.robust.recourse import Recourse
from models.robust.rules.quantities import Quantities
from models.robust.rules.rule import DecisionRule, StateMoves
from models.robust.rules.sensitivity import Sensitivity
from models.solving.deadline import Deadline


class RuleBounds:
    def __init__(self, recourse: Recourse, errors: ErrorSet) -> None:
        self._recourse, self._errors, self._quantities = recourse, errors, Quantities.of(recourse)
        self._in_step = recourse.steps == (np.arange(len(errors.base)) % errors.steps)[:, None]

    def static_storage(self, deadline: Deadline) -> float:
        """Bound by a rule in which stores keep to one schedule, and other devices answer each error within its step."""
        may_respond = self._in_step & ~self._quantities.feeds_state
        return DecisionRule(self._recourse, self._errors, self._quantities, may_respond).bound(deadline)

    def adaptive_storage(self, samples: Sequence[Vector], best: float, deadline: Deadline) -> float:
        """Bound by a rule in which stores answer within the step too, and their levels stay shifted."""
        rule = DecisionRule(self._recourse, self._errors, self._quantities, self._in_step)
        return rule.bound(deadline, best, Sensitivity(self._recourse).binding(samples))

    def pooled_storage(self, samples: Sequence[Vector], deadline: Deadline) -> tuple[float, StateMoves | None]:
        """As `adaptive_storage`, but like devices answer together, in proportion to their sizes."""
        rule = self._pooled_rule()
        bound = rule.bound(deadline, likely=Sensitivity(self._recourse).binding(samples))
        return bound, rule.state_moves() if np.isfinite(bound) else None

    def borrowed_storage(self, moves: StateMoves, deadline: Deadline) -> float:
        """As `pooled_storage`, with the stores answering as they do under another outage. That LP is a small one."""
        rule = self._pooled_rule()
        rule.hold(moves)
        return rule.bound(deadline)

    def _pooled_rule(self) -> DecisionRule:
        return DecisionRule(self._recourse, self._errors, self._quantities.pooled(self._recourse), self._in_step)
