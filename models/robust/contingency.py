"""The worst forecast error under one outage, or a family of them, for fixed decisions: its search and its bounds."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property
from threading import Event
from typing import Literal

import numpy as np

from forecasts.grid import Vector
from models.robust.corner_search import QUICK, THOROUGH, Effort, search_from_corners
from models.robust.errors import Adversary
from models.robust.inner import InnerLoop
from models.robust.operation import Operation, ScenarioCost
from models.robust.outages import Outage, union
from models.robust.period import Scenario
from models.robust.proofs import Experience, Proofs, Stage
from models.solving.deadline import Deadline
from models.solving.precision import SolverError, contradicts

_RESTARTS = 12
_MEMBERS_SCREENED = 8
# What one attempt may take of the time that is left, so that no LP keeps the others from their turn.
_SHARE_OF_TIME = {Stage.STATIC: 1.0, Stage.SEARCH: 0.25, Stage.RULE: 2 / 3, Stage.SLOW: 0.25}
_SHORTEST_TURN_SECONDS = 2.0


@dataclass(frozen=True)
class SearchSettings:
    pool: Executor
    deadline: Deadline
    """Of the whole search."""
    gap: float
    """To which single scenarios are solved."""
    textbook: bool
    needs_corners: Event = field(default_factory=Event)
    """Set once a climb from the corners has found what plain climbs missed."""
    experience: Experience = field(default_factory=Experience)


class Contingency:
    """A family of outages, evaluated as their union, which costs at least as much as any of them."""

    def __init__(self, intact: Operation, family: list[Outage], upper: float, settings: SearchSettings) -> None:
        self.family, self._intact, self._settings, self._errors = family, intact, settings, intact.period.errors
        self._inner: InnerLoop | None = None
        self.worst = ScenarioCost(Scenario(union(family), self._errors.base), -np.inf, -np.inf, -np.inf)
        self.found: list[ScenarioCost] = []
        """The members that climbs have met."""
        self._is_loss = intact.period.conditions.loss_only
        self._uppers, self._has_restarted = [upper], False
        self.proofs = Proofs(self, intact, settings.gap, settings.experience)

    @property
    def stage(self) -> Stage:
        """That of the next attempt."""
        attempts = [] if self._settings.textbook else self.proofs.attempts
        return attempts[0].stage if attempts else Stage.EXACT

    @property
    def upper(self) -> float:
        """The best bound that has been proven, leaving out any that a known member refutes."""
        return min((upper for upper in self._uppers if not self._refutes(upper)), default=np.inf)

    def note_bound(self, upper: float) -> None:
        self._uppers.append(upper)

    def _refutes(self, upper: float) -> bool:
        return contradicts(self.worst.bound, upper, self._intact.period.base.money)

    @property
    def is_single(self) -> bool:
        return len(self.family) == 1

    @cached_property
    def operation(self) -> Operation:
        return self._intact.under(union(self.family), warm=not self._settings.textbook)

    def release_solver(self) -> None:
        """Free the solver until it is needed again: there may be thousands of contingencies."""
        self.__dict__.pop("operation", None)

    def screen(self, members: Sequence[Vector], from_corners: bool) -> None:
        """Make a first estimate of the worst error."""
        if self._settings.textbook or self._settings.deadline.passed:
            self.worst = self.operation.estimate(members[-1])
        elif not len(self._errors.size):
            self.climb(members[-1:])
        elif self._is_loss:
            self.worst = self.operation.estimate(members[-1])
            self._search_from_corners(QUICK, self._settings.deadline)
        else:
            dearest = max(members[-_MEMBERS_SCREENED:], key=lambda member: self.operation.estimate(member).cost)
            self.climb([dearest, *(self._intact.period.corners if from_corners else ())])
            if self._settings.needs_corners.is_set():
                self._search_from_corners(QUICK, self._settings.deadline)

    def search_widely(self, threshold: float, deadline: Deadline) -> None:
        self._search_from_corners(THOROUGH, deadline)
        if self.worst.cost > threshold:
            self._settings.needs_corners.set()
        else:
            self.climb(self._random_windows())

    def _search_from_corners(self, effort: Effort, deadline: Deadline) -> None:
        for outcome in search_from_corners(self.operation, effort, deadline):
            self._note(outcome)

    def _random_windows(self) -> Vector:
        """Errors that are high in one window of steps and low outside it, or the reverse, as stores link neighbours."""
        errors, random = self._errors, np.random.default_rng(0)
        shape, steps = (_RESTARTS, len(errors.names), 1), np.arange(errors.steps)
        first = random.integers(-errors.steps // 4, errors.steps, shape)
        length = random.integers(1, errors.steps + 1, shape)
        is_high = ((steps >= first) & (steps < first + length)) ^ (random.random(shape) < 0.5)
        return np.where(is_high.reshape(_RESTARTS, -1), *errors.reach[::-1])

    def climb(self, starts: Iterable[Vector]) -> None:
        adversary = Adversary(self._errors)
        for start in starts:
            self._note(self.operation.climb(start, adversary))
            if self._settings.deadline.passed:
                break

    def _note(self, outcome: ScenarioCost) -> None:
        self.found.append(outcome)
        if outcome.cost > self.worst.cost + 1e-9 * abs(outcome.cost):
            self.worst = outcome

    def solve_worst(self) -> ScenarioCost:
        """The worst known member, solved with whole modes."""
        if self.worst.values is None:
            self.worst = self.operation.solve(self.worst.scenario.shift, self._settings.gap)
            if not len(self._errors.size):
                self._uppers.append(self.worst.cost)
        return self.worst

    def attempt(self, threshold: float, deadline: Deadline) -> None:
        """Try the next method to get `upper` down to the threshold, or `worst` above it."""
        if self.solve_worst().cost > threshold or self.upper <= threshold:
            return
        if self.stage < Stage.EXACT:
            turn = deadline.within(max(_SHARE_OF_TIME[self.stage] * deadline.remaining, _SHORTEST_TURN_SECONDS))
            self.proofs.attempts.pop(0).prove(threshold, turn)
            return
        if self._inner and self._refutes(self._inner.upper):
            self._restart_inner_loop(self._inner.upper)
        modes: Literal["fixed", "netted"] = "fixed" if self._settings.textbook != self._has_restarted else "netted"
        self._inner = self._inner or InnerLoop(self.operation, modes, self.worst)
        worse = self._inner.run(threshold, deadline)
        self._uppers.append(self._inner.upper)
        if worse:
            self.worst = worse
            self.climb([] if self._settings.textbook else [worse.scenario.shift])

    def _restart_inner_loop(self, refuted: float) -> None:
        """Restart the inner loop with the other treatment of the modes. Raises SolverError the second time."""
        if self._has_restarted:
            cause = f"a case costs {self.worst.bound:g}, above the bound of {refuted:g} that was proven for it"
            raise SolverError(cause, self.operation.problem_at(self.worst.scenario.shift))
        self._inner, self._has_restarted = None, True
