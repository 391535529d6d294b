"""The decision rules that may bound one contingency, and the order in which they are tried."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from forecasts.grid import Vector
from models.block import Key
from models.catalogue import devices_in
from models.interface import DispatchClass
from models.robust.cuts import Cut
from models.robust.errors import Adversary
from models.robust.operation import Operation, ScenarioCost
from models.robust.period import Period
from models.robust.rules.bounds import RuleBounds
from models.robust.rules.lifting import lifted
from models.robust.rules.rule import StateMoves
from models.robust.table.proof import TableProof
from models.solving.deadline import Deadline

# Beyond this the LP for adaptive storage is so slow that like stores answer together.
_MANY_STORES = 6
_MOST_BORROWED = 2
# Where static storage is further than this above the worst known case, the cost is likely to bend.
_BENT = 0.15
# Other values of stored energy seldom take more than this share off a table rule's bound.
_TUNABLE = 0.06
# Takes the threshold under which the bound is to come.
Prove = Callable[[float, Deadline], None]


class Stage(IntEnum):
    """Kinds of attempt at a proof, in the order in which all outages go through them."""

    STATIC = 0
    SEARCH = 1
    RULE = 2
    SLOW = 3
    """Worth its time only once no other decisions promise a better bound."""
    EXACT = 4


@dataclass(frozen=True)
class Attempt:
    stage: Stage
    prove: Prove


@dataclass
class Experience:
    """What the proofs of one solve learn from each other."""

    moves: dict[Period, list[StateMoves]] = field(default_factory=dict)
    """Of the pooled rules, in the order in which they were found."""
    tried: Counter[str] = field(default_factory=Counter)
    proven: Counter[str] = field(default_factory=Counter)
    """By kind of rule, how many contingencies it has proven."""


class Case(Protocol):
    """What the proofs need of a contingency."""

    worst: ScenarioCost

    @property
    def operation(self) -> Operation: ...
    @property
    def upper(self) -> float: ...
    @property
    def is_single(self) -> bool: ...
    def solve_worst(self) -> ScenarioCost: ...
    def note_bound(self, upper: float) -> None: ...
    def climb(self, starts: list[Vector]) -> None: ...
    def search_widely(self, threshold: float, deadline: Deadline) -> None: ...


class Proofs:
    def __init__(self, case: Case, intact: Operation, gap: float, experience: Experience) -> None:
        """`gap` is that to which single scenarios are solved."""
        self._case, self._period, self._gap, self._experience = case, intact.period, gap, experience
        self._errors, self._is_loss = intact.period.errors, intact.period.conditions.loss_only
        self._has_many_stores = len(devices_in(intact.period.site, DispatchClass.STORAGE)) > _MANY_STORES
        self._table: TableProof | None = None
        self._commitment: dict[Key, tuple[Vector, Vector]] = {}
        """Its columns in the table rule's problem, and their values."""
        self.attempts = [Attempt(Stage.STATIC, self._try_static_storage)]
        """What is still to be tried. Each attempt may add others, or move them."""

    def put_off_search(self) -> None:
        """Search only if the first rule fails. A family is then divided instead."""
        search = self.attempts.pop(0)
        if self._case.is_single:
            self.attempts.insert(1, replace(search, stage=Stage.RULE))

    def take_cut(self) -> Cut | None:
        """How the table rule's bound changes with the commitment. It is given only once."""
        commitment, self._commitment = self._commitment, {}
        if not (commitment and self._table and (table := self._table.whole)):
            return None
        slopes = {key: table.slopes[columns] for key, (columns, _) in commitment.items()}
        return Cut(table.bound - sum(slopes[key] @ values for key, (_, values) in commitment.items()), slopes)

    def _plan(self) -> list[Attempt]:
        case, proven = self._case, self._experience.proven
        linear = self._try_pooled_storage if self._has_many_stores else partial(self._try_adaptive_storage, 0)
        samples = (0, 1) if self._has_many_stores or self._is_loss else (1,)
        is_bent = self._is_loss or case.upper - case.worst.cost > _BENT * abs(case.worst.cost)
        rules = [self._try_table, self._try_lifted if self._is_loss else linear]
        if self._has_many_stores or (proven["linear"], not is_bent) > (proven["table"], is_bent):
            rules.reverse()
        return [
            Attempt(Stage.SEARCH, case.search_widely),
            *(Attempt(Stage.RULE, rule) for rule in rules),
            *(Attempt(Stage.SLOW, partial(self._try_adaptive_storage, n)) for n in samples if case.is_single),
        ]

    def _note(self, kind: str, upper: float, threshold: float) -> None:
        self._case.note_bound(upper)
        self._experience.tried[kind] += 1
        self._experience.proven[kind] += upper <= threshold

    @cached_property
    def _samples(self) -> list[Vector]:
        """The worst known member, the forecast, and the member with all series lowest."""
        lowest = Adversary(self._errors).dearest(-np.ones(len(self._errors.base)))
        return [self._case.worst.scenario.shift, self._errors.base, *([] if lowest is None else [lowest])]

    @cached_property
    def _scarce_pattern(self) -> ScenarioCost:
        """Operation at the corner of scarcity. Where nothing is lost the modes are arbitrary, and would bind a rule."""
        return self._case.operation.solve(self._period.corners[0], self._gap)

    def _pattern(self) -> ScenarioCost:
        return self._scarce_pattern if self._is_loss else self._case.solve_worst()

    def _rules(self, pattern: ScenarioCost) -> RuleBounds:
        return RuleBounds(self._case.operation.recourse(pattern, "netted"), self._errors)

    def _try_static_storage(self, threshold: float, deadline: Deadline) -> None:
        proven, tried = self._experience.proven, self._experience.tried
        is_futile = not proven["static"] and (proven["table"] or (self._has_many_stores and tried["static"]))
        if not (is_futile and len(self._errors.size)):
            self._note("static", self._rules(self._pattern()).static_storage(deadline), threshold)
        self.attempts += self._plan() if len(self._errors.size) else []

    def _try_table(self, threshold: float, deadline: Deadline) -> None:
        if self._table is None:
            recourse, columns = self._case.operation.committed_recourse(self._pattern())
            self._commitment = {key: (own, recourse.program.lower[own]) for key, own in columns.items()}
            self._table = TableProof(recourse, self._errors, self._case.worst.scenario.shift)
            if self._table.is_large:
                self._put_among_the_slow(Attempt(Stage.SLOW, self._try_table))
                return
        table = self._table
        suspects = table.improve(deadline)
        self._note("table", table.upper, threshold)
        if table.upper > threshold:
            members = map(Adversary(self._errors).dearest, suspects)
            self._case.climb([member for member in members if member is not None])
        if is_best := np.isfinite(table.upper) and table.upper <= self._case.upper:
            # Where the table rule leads, the linear ones seldom overtake it.
            self.attempts = [
                one if one.prove == self._case.search_widely else replace(one, stage=Stage.SLOW)
                for one in self.attempts
            ]
        is_near = table.upper - threshold <= _TUNABLE * abs(threshold)
        if not table.is_finished and is_best and is_near and not table.is_splitting:
            self.attempts.insert(0, Attempt(Stage.RULE, self._try_table))
        elif not table.is_finished:
            self._put_among_the_slow(Attempt(Stage.SLOW, self._try_table))

    def _put_among_the_slow(self, attempt: Attempt) -> None:
        """Take turns with the other slow attempts."""
        self.attempts.insert(sum(one.stage < Stage.SLOW for one in self.attempts) + 1, attempt)

    def _try_lifted(self, threshold: float, deadline: Deadline) -> None:
        recourse = self._case.operation.recourse(self._scarce_pattern, "netted")
        if not recourse.prices.nnz:
            recourse, slices, corner = lifted(recourse, self._errors, self._period.scarce_signs)
            rules = RuleBounds(recourse, slices)
            if self._has_many_stores:
                self._note("linear", rules.pooled_storage([corner], deadline)[0], threshold)
            else:
                self._note("linear", rules.adaptive_storage([corner], self._case.upper, deadline), threshold)

    def _try_pooled_storage(self, threshold: float, deadline: Deadline) -> None:
        rules = self._rules(self._case.solve_worst())
        known = self._experience.moves.setdefault(self._period, [])
        # The first are the dearest outage's, and serve most others. A family is divided if they do not.
        for borrowed in known[: _MOST_BORROWED if self._case.is_single else 1]:
            self._note("linear", rules.borrowed_storage(borrowed, deadline), threshold)
            if self._case.upper <= threshold or not self._case.is_single:
                return
        bound, moves = rules.pooled_storage(self._samples, deadline)
        self._note("linear", bound, threshold)
        known += [moves] if moves else []

    def _try_adaptive_storage(self, sample: int, threshold: float, deadline: Deadline) -> None:
        """Bound with one sample's modes. The worst case's own can be poor where an opposite error fills a store."""
        case = self._case
        pattern = case.operation.solve(self._samples[sample], self._gap) if sample else case.solve_worst()
        self._note("linear", self._rules(pattern).adaptive_storage(self._samples, case.upper, deadline), threshold)
