"""Upper bounds from ever more flexible decision rules, under one pattern of modes."""

from collections.abc import Sequence

import numpy as np

from forecasts.grid import Vector
from models.robust.errors import ErrorSet
from models.robust.recourse import Recourse
from models.robust.rules.quantities import Quantities
from models.robust.rules.rule import DecisionRule, Starts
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

    def pooled_storage(self, samples: Sequence[Vector], starts: Starts, deadline: Deadline) -> float:
        """As `adaptive_storage`, but like devices answer together, in proportion to their sizes.

        Only these LPs are so large that another outage's basis is a better start than presolve.
        """
        rule = DecisionRule(self._recourse, self._errors, self._quantities.pooled(self._recourse), self._in_step)
        return rule.bound(deadline, np.inf, Sensitivity(self._recourse).binding(samples), starts)
