"""The worst forecast error under one outage, or a family of them, for fixed decisions: its search and its bounds."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

import numpy as np

from forecasts.grid import Vector
from models.catalogue import devices_in
from models.interface import DispatchClass
from models.robust.errors import Adversary
from models.robust.inner import InnerLoop
from models.robust.loss_search import QUICK, THOROUGH, Effort, search_loss
from models.robust.operation import Operation, ScenarioCost
from models.robust.outages import Outage, union
from models.robust.period import Scenario
from models.robust.rules.bounds import RuleBounds
from models.robust.rules.lifting import lifted
from models.solving.deadline import Deadline
from models.solving.precision import SolverError, contradicts

_RESTARTS = 12
# Beyond this the LP for adaptive storage is so slow that a sparse one comes first, and a family is sooner divided.
_MANY_STORES = 6
Attempt = Callable[[float, Deadline], None]


@dataclass(frozen=True)
class SearchSettings:
    pool: Executor
    deadline: Deadline
    """Of the whole search."""
    gap: float
    """To which single scenarios are solved."""
    textbook: bool


class Contingency:
    """A family of outages, evaluated as their union, which costs at least as much as any of them."""

    def __init__(self, intact: Operation, family: list[Outage], upper: float, settings: SearchSettings) -> None:
        self.family, self._intact, self._settings, self._errors = family, intact, settings, intact.period.errors
        self._inner: InnerLoop | None = None
        self.worst = ScenarioCost(Scenario(union(family), self._errors.base), -np.inf, -np.inf, -np.inf)
        self.found: list[ScenarioCost] = []
        """The members that climbs on loss have met."""
        self._is_loss = intact.period.conditions.loss_only
        self._uppers, self._has_restarted = [upper], False
        self._best_adaptive: tuple[float, ScenarioCost | None] = np.inf, None
        adaptive: list[Attempt] = [partial(self._try_adaptive_storage, 0), partial(self._try_adaptive_storage, 1)]
        if has_many_stores := len(devices_in(intact.period.site, DispatchClass.STORAGE)) > _MANY_STORES:
            adaptive = [self._try_sparse_storage, *(adaptive if self.is_single else [])]
        cheap: list[Attempt] = [self._try_static_storage, self._restart_climbing, *adaptive]
        if self._is_loss and len(self._errors.size):
            cheap[1:1] = [partial(self._search_loss, THOROUGH), partial(self._try_lifted, not has_many_stores)]
        dear: list[Attempt] = [self._try_anticipative, self._try_branching] if self.is_single else []
        self.attempts = [] if settings.textbook else [*cheap, *dear]
        """What is still to be tried before the inner loop, cheapest first."""

    @property
    def upper(self) -> float:
        """The best bound that has been proven, leaving out any that a known member refutes."""
        return min((upper for upper in self._uppers if not self._refutes(upper)), default=np.inf)

    def _refutes(self, upper: float) -> bool:
        return contradicts(self.worst.bound, upper, self._intact.period.base.money)

    @property
    def is_single(self) -> bool:
        return len(self.family) == 1

    @cached_property
    def _operation(self) -> Operation:
        return self._intact.under(union(self.family), warm=not self._settings.textbook)

    def release_solver(self) -> None:
        """Free the solver until it is needed again: there may be thousands of contingencies."""
        self.__dict__.pop("_operation", None)

    def screen(self, members: Sequence[Vector]) -> None:
        """Make a first estimate of the worst error."""
        if self._settings.textbook or self._settings.deadline.passed:
            self.worst = self._operation.estimate(members[-1])
        elif self._is_loss and len(self._errors.size):
            self.worst = self._operation.estimate(members[-1])
            self._search_loss(QUICK, np.inf, self._settings.deadline)
        else:
            self._climb([members[-1], *self._errors.reach] if len(self._errors.size) else members[-1:])

    def _search_loss(self, effort: Effort, threshold: float, deadline: Deadline) -> None:
        for outcome in search_loss(self._operation, effort, deadline):
            self._note(outcome)

    def _note(self, outcome: ScenarioCost) -> None:
        if self._is_loss:
            self.found.append(outcome)
        if outcome.cost > self.worst.cost + 1e-9 * abs(outcome.cost):
            self.worst = outcome

    def solve_worst(self) -> ScenarioCost:
        """The worst known member, solved with whole modes."""
        if self.worst.values is None:
            self.worst = self._operation.solve(self.worst.scenario.shift, self._settings.gap)
            if not len(self._errors.size):
                self._uppers.append(self.worst.cost)
        return self.worst

    def attempt(self, threshold: float, deadline: Deadline) -> None:
        """Try the next method to get `upper` down to the threshold, or `worst` above it."""
        if self.solve_worst().cost > threshold or self.upper <= threshold:
            return
        if self.attempts:
            self.attempts.pop(0)(threshold, deadline)
            return
        if self._inner and self._refutes(self._inner.upper):
            self._restart_inner_loop(self._inner.upper)
        modes: Literal["fixed", "netted"] = "fixed" if self._settings.textbook != self._has_restarted else "netted"
        self._inner = self._inner or InnerLoop(self._operation, modes, self.worst)
        worse = self._inner.run(threshold, deadline)
        self._uppers.append(self._inner.upper)
        if worse:
            self.worst = worse
            self._climb([] if self._settings.textbook else [worse.scenario.shift])

    def _restart_inner_loop(self, refuted: float) -> None:
        """Restart the inner loop with the other treatment of the modes. Raises SolverError the second time."""
        if self._has_restarted:
            cause = f"a case costs {self.worst.bound:g}, above the bound of {refuted:g} that was proven for it"
            raise SolverError(cause, self._operation.problem_at(self.worst.scenario.shift))
        self._inner, self._has_restarted = None, True

    def _climb(self, starts: Iterable[Vector]) -> None:
        adversary = Adversary(self._errors)
        for start in starts:
            self._note(self._operation.climb(start, adversary))
            if self._settings.deadline.passed:
                break

    def _restart_climbing(self, threshold: float, deadline: Deadline) -> None:
        """Restart the hill climbing from random windows of errors, as stores couple neighbouring steps."""
        errors, random = self._errors, np.random.default_rng(0)
        shape, steps = (_RESTARTS, len(errors.names), 1), np.arange(errors.steps)
        first = random.integers(-errors.steps // 4, errors.steps, shape)
        length = random.integers(1, errors.steps + 1, shape)
        is_high = ((steps >= first) & (steps < first + length)) ^ (random.random(shape) < 0.5)
        self._climb(np.where(is_high.reshape(_RESTARTS, -1), *errors.reach[::-1]))

    @cached_property
    def _samples(self) -> list[Vector]:
        """The worst known member, the forecast, and the member with all series lowest."""
        lowest = Adversary(self._errors).dearest(-np.ones(len(self._errors.base)))
        return [self.worst.scenario.shift, self._errors.base, *([] if lowest is None else [lowest])]

    def _rules(self, pattern: ScenarioCost) -> RuleBounds:
        return RuleBounds(self._operation.recourse(pattern, "netted"), self._errors)

    @cached_property
    def _scarce_pattern(self) -> ScenarioCost:
        """Operation at the corner of scarcity. Where nothing is lost the modes are arbitrary, and would bind a rule."""
        return self._operation.solve(self._intact.period.corners[0], self._settings.gap)

    def _try_static_storage(self, threshold: float, deadline: Deadline) -> None:
        pattern = self._scarce_pattern if self._is_loss else self.solve_worst()
        self._uppers.append(self._rules(pattern).static_storage(deadline))

    def _try_lifted(self, stores_answer: bool, threshold: float, deadline: Deadline) -> None:
        recourse = self._operation.recourse(self._scarce_pattern, "netted")
        if not recourse.prices.nnz:
            recourse, slices, corner = lifted(recourse, self._errors, self._intact.period.scarce_signs)
            rules = RuleBounds(recourse, slices)
            if stores_answer:
                self._uppers.append(rules.adaptive_storage([corner], self.upper, deadline))
            else:
                self._uppers.append(rules.static_storage(deadline))

    def _try_sparse_storage(self, threshold: float, deadline: Deadline) -> None:
        self._uppers.append(self._rules(self.solve_worst()).sparse_storage(self._samples, deadline))

    def _try_adaptive_storage(self, sample: int, threshold: float, deadline: Deadline) -> None:
        """Bound with one sample's modes. The worst case's own can be poor where an opposite error fills a store."""
        pattern = self._operation.solve(self._samples[sample], self._settings.gap) if sample else self.solve_worst()
        best, _ = self._best_adaptive
        if (bound := self._rules(pattern).adaptive_storage(self._samples, best, deadline)) < best:
            self._best_adaptive = bound, pattern
            self._uppers.append(bound)

    def _try_anticipative(self, threshold: float, deadline: Deadline) -> None:
        policies = self._rules(self._best_adaptive[1] or self.solve_worst())
        self._uppers.append(policies.anticipative(self._samples, self.upper, deadline))

    def _try_branching(self, threshold: float, deadline: Deadline) -> None:
        bound, suspect = self._rules(self.solve_worst()).branching(self.worst.scenario.shift, threshold, deadline)
        self._uppers.append(bound)
        self._climb([] if suspect is None else [suspect])
