"""One choice of first-stage decisions, with what is known and proven of its worst cases."""

from collections.abc import Iterator
from dataclasses import dataclass
from threading import Event

import numpy as np

from models.robust.contingency import Contingency, SearchSettings
from models.robust.cuts import Cut
from models.robust.operation import ScenarioCost
from models.robust.period import Decisions
from models.robust.proofs import Stage
from models.robust.subproblem import Subproblem


@dataclass(frozen=True)
class Candidate:
    decisions: Decisions
    fixed_cost: float
    subproblems: list[Subproblem]
    is_searched: bool
    """Whether the search for its bad cases ended before the deadline."""

    @property
    def weights(self) -> list[float]:
        return [subproblem.period.weight for subproblem in self.subproblems]

    def _total(self, costs: list[float]) -> float:
        return self.fixed_cost + float(np.dot(self.weights, costs))

    @property
    def cost(self) -> float:
        return self._total([subproblem.worst.cost for subproblem in self.subproblems])

    @property
    def upper(self) -> float:
        """The proven bound, or the worst known cost if that is higher, as a case is solved only to a gap."""
        return max(self._total([subproblem.upper for subproblem in self.subproblems]), self.cost)

    def solve_worst(self) -> list[ScenarioCost]:
        return [subproblem.solve_worst() for subproblem in self.subproblems]

    def prove(self, slack: float, last_stage: Stage, search: SearchSettings) -> bool:
        """One round of attempts to bring `upper` within `slack` of `cost`. False if none is left up to `last_stage`."""
        # A period with one member needs no share of the slack.
        uncertain = [one.period.weight for one in self.subproblems if not one.period.is_certain]
        allowance = 0.9999 * slack / sum(uncertain or self.weights)
        thresholds = [(subproblem, subproblem.worst.cost + allowance) for subproblem in self.subproblems]
        unproven = [
            (contingency, threshold)
            for subproblem, threshold in thresholds
            for contingency in subproblem.open_contingencies(threshold)
        ]
        if not unproven or (stage := min(contingency.stage for contingency, _ in unproven)) > last_stage:
            return False
        found_worse = Event()
        # A worse case may change the decisions, so it stops the long proofs that run beside it.
        deadline = search.deadline if stage < Stage.EXACT else search.deadline.unless(found_worse)

        def attempt(contingency: Contingency, threshold: float) -> None:
            if contingency.stage == stage and not deadline.passed:
                contingency.attempt(threshold, deadline)
                contingency.release_solver()
                if contingency.worst.cost > threshold:
                    found_worse.set()

        list(search.pool.map(lambda pair: attempt(*pair), unproven))
        return True

    def take_cuts(self) -> Iterator[tuple[int, Cut]]:
        """With their periods' numbers, the cuts of the table rules that failed and have not given theirs yet."""
        for number, subproblem in enumerate(self.subproblems):
            for contingency in subproblem.contingencies:
                if contingency.is_single and contingency.stage >= Stage.SLOW and (cut := contingency.proofs.take_cut()):
                    yield number, cut
