"""The outer loop of nested column-and-constraint generation.

It minimises, over the first stage, its own cost plus each period's weight times that period's worst case. Finding bad
cases is cheap and proving them worst is not, so the master is fed until it stops moving before any proof is tried.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Literal

import numpy as np

from models.robust.candidate import Candidate
from models.robust.contingency import SearchSettings
from models.robust.generous import Aim, GenerousCommitments
from models.robust.master import FirstStage, Master
from models.robust.operation import ScenarioCost
from models.robust.period import Decisions, Period, Scenario
from models.robust.proofs import Stage
from models.robust.subproblem import Subproblem
from models.schedule import Bounds, Progress
from models.solving.precision import NEGLIGIBLE, SMALLEST_GAP

# The share of the gap that may lie between the lower bound and the worst known case. The rest is left to the proof.
_MASTER_SHARE = 0.15
# An upper bound that is further than this above the worst known case says little.
_LOOSE = 0.1
FAR = 0.03
"""A cost or an upper bound that is further than this above the lower bound is of little use."""
ROUNDS_OF_CUTS = 40
"""Where so many rounds of cuts have not closed the gap, the master gets copies of operation."""
# Members that are no further than this above the lower bound are left to a copy of operation.
_WORTH_A_CUT = 0.02


class Activity(StrEnum):
    SEARCH = "looking for bad cases"
    COMMITMENT = "choosing the commitment"
    DESIGN = "choosing the design"
    PROOF = "proving the worst case"


@dataclass(frozen=True)
class RobustResult:
    status: Literal["optimal", "time_limit"]
    bounds: Bounds
    decisions: Decisions
    cost: float
    """With the worst cases that were found."""
    worst: list[ScenarioCost]
    """Per period."""
    uppers: list[float]
    """Per period, what no member exceeds under the decisions. Infinite where nothing is proven."""
    iterations: int
    history: tuple[Progress, ...]


def _key_of(decisions: Decisions) -> bytes:
    return b"".join(values.tobytes() for values in decisions.values())


class OuterLoop:
    search_share = 0.5
    """Of the time limit. With no useful upper bound by then, getting one comes before improving the decisions."""

    def __init__(
        self,
        periods: Sequence[Period],
        first_stage: FirstStage,
        gap: float,
        search: SearchSettings,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        deadline = search.deadline
        self._started = time.monotonic()
        self._periods, self._first_stage, self._search, self._deadline = periods, first_stage, search, deadline
        self._gap, self._progress = max(gap, SMALLEST_GAP), progress
        self._master = Master(periods, first_stage)
        self._negligible = NEGLIGIBLE * self._master.money
        self._starts = [[period.errors.base] for period in periods]
        """Per period, errors to climb from until the master holds some."""
        self._candidates: dict[bytes, Candidate] = {}
        self._master_gap, self._was_cut_short = _MASTER_SHARE * self._gap, False
        self._last_call = deadline.within(self.search_share * deadline.remaining)
        self._history: list[Progress] = []
        self._generous = GenerousCommitments(self._master, self._consider, self._learn_from, deadline)
        self._is_commitment, self._has_tightened = not first_stage.keys, False
        self._lower, self._iterations = -np.inf, 0

    @property
    def _cheapest(self) -> Candidate:
        return min(self._candidates.values(), key=lambda candidate: candidate.cost)

    @property
    def _best(self) -> Candidate:
        return min(self._candidates.values(), key=lambda candidate: (candidate.upper, candidate.cost))

    @property
    def _target(self) -> float:
        """The highest upper bound that is within the gap."""
        return self._lower + self._slack_at(self._lower)

    def _slack_at(self, cost: float) -> float:
        return max(self._gap * abs(cost), self._negligible)

    @property
    def _is_proven(self) -> bool:
        return self._lower <= self._best.upper <= self._target

    @property
    def _upper(self) -> float:
        return self._best.upper if self._candidates else np.inf

    def _bounds(self) -> Bounds:
        if self._lower > (upper := self._upper):
            # Told of a cost that refutes its bound, the master finds a sound one in another way, or raises.
            self._lower = self._master.solve(self._deadline, self._master_gap, self._best.decisions, upper).lower
        return Bounds(float(self._lower), float(upper) if np.isfinite(upper) else None, self._negligible)

    def _report(self, activity: Activity) -> None:
        # As plain text, so that a process which unpickles a plan need not import the solver.
        progress = Progress(time.monotonic() - self._started, self._iterations, self._bounds(), activity.value)
        self._history.append(progress)
        if self._progress:
            self._progress(progress)

    def run(self, earlier: Sequence[tuple[int, Scenario]]) -> RobustResult:
        for number, scenario in earlier:
            self._master.add(number, self._periods[number].member_like(scenario))
        candidate = self._propose()
        while not self._is_proven and not self._deadline.passed:
            slack = self._slack_at(candidate.cost) / 2
            if self._search.textbook and candidate.upper > candidate.cost + slack:
                self._prove(candidate, slack)
            elif self._cheapest.cost - self._lower <= 2 * _MASTER_SHARE * self._slack_at(self._lower):
                candidate = self._lower_the_upper_bound()
            elif self._prove_at_last_call(candidate):
                continue
            elif self._cut(candidate) or self._update_master(candidate):
                candidate = self._propose()
            elif np.isinf(self._best.upper):
                self._prove(candidate := self._cheapest, self._slack_at(candidate.cost))
            else:
                # The solver's tolerances keep the master from getting any nearer.
                break
        return self._result(self._best)

    def _prove_at_last_call(self, base: Candidate) -> bool:
        """Late in the search, work on a bound that is missing or says little. False if there is no such work."""
        if not self._last_call.passed:
            return False
        is_far = FAR * abs(self._lower) < self._upper - self._lower < np.inf
        if is_far and self._is_commitment:
            latest = self._generous.latest
            if (latest and self._prove_by_rules(latest)) or self._generous.extend(base, self._aim):
                return True
        cheapest = self._cheapest
        if self._upper - cheapest.cost <= _LOOSE * abs(cheapest.cost):
            return False
        last_stage = Stage.EXACT if np.isinf(self._upper) else Stage.RULE
        return self._prove(cheapest, max(_LOOSE * abs(cheapest.cost), self._slack_at(cheapest.cost)) / 2, last_stage)

    def _propose(self, confirm: bool = True) -> Candidate:
        """Solve the master, and look for bad cases under its decisions."""
        start = self._cheapest.decisions if self._candidates else None
        deadline = self._deadline if np.isfinite(self._upper) else self._last_call
        proposal = self._master.solve(deadline, self._master_gap, start, self._upper, confirm)
        self._was_cut_short = not proposal.is_complete
        self._iterations += 1
        # The master only grows, so decisions that it now finds cheaper than an earlier bound refute that bound.
        self._lower = max(self._lower, proposal.lower) if self._lower <= proposal.cost else proposal.lower
        return self._cheapest if proposal.decisions is None else self._consider(proposal.decisions)

    def _knows(self, decisions: Decisions) -> bool:
        return _key_of(decisions) in self._candidates

    def _consider(self, decisions: Decisions) -> Candidate:
        if (key := _key_of(decisions)) not in self._candidates:
            self._report(Activity.SEARCH)
            self._candidates[key] = self._examine(decisions)
            if self._may_win(self._candidates[key]):
                self._candidates[key].solve_worst()
        self._report(Activity.COMMITMENT if self._is_commitment else Activity.DESIGN)
        return self._candidates[key]

    def _may_win(self, candidate: Candidate) -> bool:
        """Whether its worst cases are worth solving with whole modes at once."""
        return True

    def _examine(self, decisions: Decisions) -> Candidate:
        subproblems = [Subproblem(period, decisions, self._search) for period in self._periods]
        for subproblem, starts, scenarios in zip(subproblems, self._starts, self._master.scenarios, strict=True):
            subproblem.search([*starts, *(scenario.shift for scenario in scenarios)])
        return Candidate(decisions, self._first_stage.cost_of(decisions), subproblems, not self._deadline.passed)

    def _update_master(self, candidate: Candidate) -> bool:
        """Add a candidate's worst cases to the master, or else tighten its gap. False if neither is left to do."""
        if not (is_changed := self._add_worst_cases(candidate)) and not self._was_cut_short:
            self._master_gap /= 4
        return is_changed or self._master_gap > SMALLEST_GAP / 1000

    def _add_worst_cases(self, candidate: Candidate) -> bool:
        is_changed = False
        negligible = self._slack_at(self._lower) * _MASTER_SHARE / 2 / sum(candidate.weights)
        for number, subproblem in enumerate(candidate.subproblems):
            worst = subproblem.solve_worst()
            if self._periods[number].conditions.loss_only and worst.cost <= negligible:
                continue
            modes_matter = self._master.holds(number, worst.scenario) and worst.cost - worst.relaxed > negligible
            is_changed |= self._master.add(number, worst.scenario, modes_matter or self._search.textbook)
        return is_changed

    def _lower_the_upper_bound(self) -> Candidate:
        """One round of work on the upper bound, once the master has settled. Returns the candidate that it was on."""
        for candidate in (self._cheapest, self._generous.latest):
            if candidate and self._prove_by_rules(candidate):
                return candidate
        if self._upper - self._target < self._cheapest.cost - self._lower and not self._has_tightened:
            # The master's own gap may be all that is left.
            self._has_tightened, self._master_gap = True, self._master_gap / 4
            self._learn_from(self._cheapest)
            return self._propose()
        if generous := self._generous.propose(self._aim):
            return generous
        candidate = self._best if self._best.cost < self._target else self._cheapest
        self._prove(candidate, self._room_above(candidate))
        return candidate

    def _room_above(self, candidate: Candidate) -> float:
        """Up to the target. A candidate that costs more than that is still worth a close bound."""
        room = self._target - candidate.cost
        return room if room > 0 else _MASTER_SHARE * self._slack_at(candidate.cost)

    def _learn_from(self, candidate: Candidate) -> bool:
        """Tell the master of a candidate's bad cases. False if it knows them."""
        return self._cut(candidate) or self._add_worst_cases(candidate)

    def _cut(self, candidate: Candidate) -> bool:
        """Tell the master of the members that cost far more than the lower bound. False if it knows them."""
        is_day_ahead = self._is_commitment and len(self._periods) == 1
        if not is_day_ahead or self._search.textbook or self._iterations > ROUNDS_OF_CUTS:
            return False
        members = candidate.subproblems[0].take_found(self._lower + _WORTH_A_CUT * abs(self._lower))
        return self._master.add_members(0, members, candidate.decisions, self._lower)

    def _prove_by_rules(self, candidate: Candidate) -> bool:
        """One round of rules on a candidate that may beat the best bound. With none left, the master gets its cuts."""
        if candidate.cost < self._upper and self._prove(candidate, self._room_above(candidate), Stage.RULE):
            return True
        if self._is_commitment:
            self._generous.cut_on_proof(candidate)
        return False

    @property
    def _aim(self) -> Aim:
        near, far = _MASTER_SHARE * self._slack_at(self._lower), FAR * abs(self._lower)
        return Aim(self._upper - near, max(self._target, self._upper - far), 2 * near, self._master_gap)

    def _prove(self, candidate: Candidate, slack: float, last_stage: Stage = Stage.EXACT) -> bool:
        if has_tried := candidate.prove(slack, last_stage, self._search):
            self._report(Activity.PROOF)
        return has_tried

    def _result(self, best: Candidate) -> RobustResult:
        worst = best.solve_worst()
        bounds, history = self._bounds(), tuple(self._history)
        bounds = replace(bounds, upper=float(best.upper) if np.isfinite(best.upper) else None)
        status: Literal["optimal", "time_limit"] = "optimal" if self._is_proven else "time_limit"
        uppers = [max(subproblem.upper, subproblem.worst.cost) for subproblem in best.subproblems]
        return RobustResult(status, bounds, best.decisions, best.cost, worst, uppers, self._iterations, history)
