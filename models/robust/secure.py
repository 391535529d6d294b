"""The outer loop for the secure objective, whose periods are the forecast's cost and the set's loss.

Loss moves to whichever hours a commitment leaves uncovered, so the master needs many members. It gets them as cuts,
and a copy of operation only where cuts make no headway.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from models.robust.candidate import Candidate
from models.robust.cuts import member_cuts
from models.robust.outer import FAR, ROUNDS_OF_CUTS, OuterLoop, RobustResult
from models.robust.period import Decisions, Scenario

LOSS = 1
"""The number of the period of loss."""
# After this share of the time limit a good commitment comes before a higher bound, if the cheapest is `FAR` above it.
_HURRY = 0.5
# Of the gap: how near the bound a commitment must be for its proof to start.
_NEAR, _NEAR_IN_A_HURRY = 0.3, 0.9


class SecureLoop(OuterLoop):
    search_share = 0.85

    def __init__(self, *arguments: Any, deterministic: Decisions | None) -> None:
        """`deterministic` is the best commitment for the forecast alone, if that is known."""
        super().__init__(*arguments)
        self._deterministic = deterministic

    def run(self, earlier: Sequence[tuple[int, Scenario]]) -> RobustResult:
        self._starts[LOSS] += [self._periods[LOSS].member_like(scenario).shift for _, scenario in earlier]
        hurry = self._deadline.within(_HURRY * self._deadline.remaining)
        # Confirming a bound takes longer than finding it. Only the last needs it, as that solve can refute them all.
        candidate, confirmed = self._propose(confirm=False), -np.inf
        extended: Candidate | None = None
        if self._may_win(candidate):
            # Where no cover is needed, the master's gap should not pass for its cost.
            self._consider_new(self._deterministic)
        elif not self._deadline.passed:
            # However early the search ends, it then has a commitment that is safe, if dear.
            self._consider_new(self._master.fullest(self._deadline))
        while not self._deadline.passed:
            cheapest = self._cheapest
            if self._may_win(cheapest) or self._last_call.passed:
                cheapest.solve_worst()
            share = _NEAR_IN_A_HURRY if hurry.passed else _NEAR
            is_near = cheapest.cost - self._lower <= share * self._slack_at(self._lower)
            if (self._is_proven or (is_near and np.isfinite(cheapest.upper))) and self._lower > confirmed:
                candidate = self._propose(confirm=True)
                confirmed = self._lower
            elif self._is_proven:
                break
            elif is_near:
                candidate = self._lower_the_upper_bound()
            elif self._last_call.passed and np.isinf(cheapest.upper):
                self._prove(cheapest, self._slack_at(cheapest.cost))
            elif self._prove_at_last_call(cheapest):
                continue
            elif self._cut(candidate) or candidate is extended or self._update_master(candidate):
                extended = self._extend(candidate) if hurry.passed and not self._may_win(cheapest) else None
                candidate = extended or self._propose(confirm=False)
            elif np.isinf(self._best.upper):
                self._prove(cheapest, self._slack_at(cheapest.cost))
            else:
                # The solver's tolerances keep the master from getting any nearer.
                break
        return self._result(self._chosen)

    @property
    def _chosen(self) -> Candidate:
        """The one with the best bound, unless even that is too loose to tell. Then the cheapest with a bound."""
        if self._is_proven or self._best.upper - self._best.cost <= FAR * abs(self._best.cost):
            return self._best
        bounded = [candidate for candidate in self._candidates.values() if np.isfinite(candidate.upper)]
        # A search that the deadline cut short finds too little loss.
        searched = [candidate for candidate in self._candidates.values() if candidate.is_searched]
        return min(bounded or searched or [self._cheapest], key=lambda candidate: (candidate.cost, candidate.upper))

    def _may_win(self, candidate: Candidate) -> bool:
        return candidate.cost - self._lower <= max(FAR * abs(self._lower), self._slack_at(self._lower))

    def _extend(self, candidate: Candidate) -> Candidate | None:
        """A new commitment that runs units whenever the candidate does, and longer, if one promises to be the cheapest.

        The free master trades one uncovered hour for another many times over. A few of these leave none.
        """
        proposal = self._master.extend(candidate.decisions, self._deadline, self._master_gap)
        return self._consider_new(proposal.decisions) if proposal.cost < self._cheapest.cost else None

    def _consider_new(self, decisions: Decisions | None) -> Candidate | None:
        if decisions is None or self._knows(decisions):
            return None
        self._iterations += 1
        return self._consider(decisions)

    def _cut(self, candidate: Candidate) -> bool:
        """Cut at the candidate's bad cases. False if that has been done."""
        losing = candidate.subproblems[LOSS]
        bad = losing.take_found(self._slack_at(self._lower) / 100)
        if not (bad and candidate.decisions):
            return False
        for _, cut in member_cuts(self._periods[LOSS], candidate.decisions, bad):
            self._master.add_cut(LOSS, cut)
        if self._iterations > ROUNDS_OF_CUTS:
            self._master.add(LOSS, losing.worst.scenario)
        return True
