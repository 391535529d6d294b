"""Benders cuts on a member's cost or loss. One row tells the master much of what a copy of operation would."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from forecasts.grid import Vector
from models.block import Role
from models.robust.operation import Operation
from models.robust.period import Decisions, Period, Scenario
from models.solving.linear import LinearProgram
from models.solving.precision import cost_error
from models.solving.program import Program

# At exactly on or off the prices are not unique, and most of them hide what switching would change.
_INSIDE = 1e-4


@dataclass(frozen=True)
class Cut:
    """Under any commitment, the worst case is at least `constant` plus `slopes` times the on/off states."""

    constant: float
    slopes: Decisions

    def least_within(self, switches: int, decisions: Decisions) -> float:
        """Its lowest value at a commitment that differs from `decisions` in at most so many states."""
        slopes, on = (np.concatenate([part[key] for key in self.slopes]) for part in (self.slopes, decisions))
        return float(self.constant + slopes @ on + np.sort(np.minimum(slopes * (1 - 2 * on), 0))[:switches].sum())

    def tightened(self, money: float) -> "Cut":
        """Loss is never negative and states are whole, so no state need take off more than the cut's highest value."""
        height = self.constant + sum(np.maximum(slopes, 0).sum() for slopes in self.slopes.values())
        height = max(height - cost_error(height, money), 0.0)
        slopes = {key: np.clip(slopes, -height, height) for key, slopes in self.slopes.items()}
        return Cut(float(height - sum(np.maximum(one, 0).sum() for one in slopes.values())), slopes)


class _FreelySwitched(Operation):
    """Operation without the rules of switching, which a fractional commitment may break. The master keeps those."""

    def _bind(self, program: Program, inputs: Vector) -> LinearProgram:
        problem = super()._bind(program, inputs)
        is_kept = abs(problem.matrix) @ (program.roles != Role.COMMITMENT) > 0
        lower, upper = np.where(is_kept, problem.row_lower, -np.inf), np.where(is_kept, problem.row_upper, np.inf)
        return replace(problem, row_lower=lower, row_upper=upper)


def member_cuts(period: Period, decisions: Decisions, scenarios: Sequence[Scenario]) -> Iterator[tuple[Scenario, Cut]]:
    """A cut for each member, from the prices of its operation with relaxed modes next to `decisions`."""
    if not (decisions and scenarios):
        return
    columns = np.concatenate([period.program.columns[key] for key in decisions])
    if (period.program.roles[columns] != Role.COMMITMENT).any():
        raise ValueError("cuts need decisions that are all on/off states")
    inside = {key: np.clip(on, _INSIDE, 1 - _INSIDE) for key, on in decisions.items()}
    point, ends = np.concatenate(list(inside.values())), np.cumsum([len(on) for on in inside.values()])
    operations = {outage: _FreelySwitched(period, inside, outage) for outage in {one.outage for one in scenarios}}
    for scenario in scenarios:
        if (solution := operations[scenario.outage].solve_relaxed(scenario.shift)).status == "optimal":
            slopes = solution.reduced_costs[columns]
            by_key = dict(zip(decisions, np.split(slopes, ends[:-1]), strict=True))
            yield scenario, Cut(solution.objective - slopes @ point, by_key)
