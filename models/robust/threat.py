"""One outage, or a family of them, under settled decisions: its worst known error, and a proven limit on it."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from forecasts.grid import Vector
from models.robust.errors import Adversary
from models.robust.inner import InnerLoop
from models.robust.operation import Operation, Outcome
from models.robust.outages import Outage, union
from models.robust.period import Decisions, Period
from models.robust.policy import bound_by_policy
from models.solver import Deadline

_RESTARTS = 8
Attempt = Callable[[float, Deadline], None]


@dataclass(frozen=True)
class Effort:
    pool: Executor
    deadline: Deadline
    """Of the whole search."""
    gap: float
    """To which single scenarios are solved."""
    textbook: bool


class Threat:
    """A family is judged by the union of its outages, which costs at least as much as any of them."""

    def __init__(self, period: Period, decisions: Decisions, family: list[Outage], effort: Effort) -> None:
        textbook = effort.textbook
        self.family, self._gap, self._is_textbook = family, effort.gap, textbook
        self._operation = Operation(period, decisions, union(family), effort.deadline)
        self._inner: InnerLoop | None = None
        self.worst = Outcome(period.nominal, -np.inf, -np.inf)
        self.upper = np.inf
        self.attempts: list[Attempt] = [] if textbook else [partial(self._try_policy, False), self._climb_again]
        """What is still to be tried before the inner loop, cheapest first."""
        if not textbook:
            self.attempts.append(partial(self._try_policy, True))

    @property
    def is_single(self) -> bool:
        return len(self.family) == 1

    def look(self, starts: Sequence[Vector], hurry: bool) -> None:
        """A first guess at the worst error. The starts must be members."""
        if hurry or self._is_textbook:
            self.worst = self._operation.estimate(starts[-1])
        else:
            self._climb(starts)

    def _climb(self, starts: Sequence[Vector]) -> None:
        adversary = Adversary(self._operation.period.errors)
        for start in starts:
            outcome = self._operation.climb(start, adversary)
            if outcome.cost > self.worst.cost:
                self.worst = outcome

    def settle(self) -> Outcome:
        """The worst known member, solved with whole modes."""
        if self.worst.values is None:
            self.worst = self._operation.solve(self.worst.scenario.shift, self._gap)
            if not len(self._operation.period.errors.size):
                self.upper = min(self.upper, self.worst.cost)
        return self.worst

    def attempt(self, threshold: float, deadline: Deadline) -> None:
        """One more effort to get `upper` down to the threshold, or `worst` above it."""
        if self.settle().cost > threshold or self.upper <= threshold:
            return
        if self.attempts:
            self.attempts.pop(0)(threshold, deadline)
            return
        self._inner = self._inner or InnerLoop(self._operation, "fixed" if self._is_textbook else "netted", self.worst)
        worse = self._inner.run(threshold, deadline)
        self.upper = min(self.upper, self._inner.upper)
        if worse:
            self.worst = worse
            self._climb([] if self._is_textbook else [worse.scenario.shift])

    def _try_policy(self, stores_answer: bool, threshold: float, deadline: Deadline) -> None:
        recourse = self._operation.recourse(self.settle().values, "netted")  # type: ignore[arg-type]
        self.upper = min(self.upper, bound_by_policy(recourse, self._operation.period.errors, stores_answer, deadline))

    def _climb_again(self, threshold: float, deadline: Deadline) -> None:
        """From corners of the set and from seeded random points, as a climb stops at the first summit."""
        lowest, highest = self._operation.period.errors.reach
        coins = np.random.default_rng(0).random((_RESTARTS, len(lowest))) < 0.5
        for start in (lowest, highest, *np.where(coins, lowest, highest)):
            if not deadline.passed:
                self._climb([start])
