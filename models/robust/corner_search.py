"""Hill climbing towards members that shed load, of which the prices give no sign until some is shed.

So the climbs start beyond the set, at a *corner*, which has every step at its largest error whatever the budgets. They
draw back from it by stages, each time to the member that the prices out there make dearest.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from forecasts.grid import Vector
from models.robust.errors import Adversary
from models.robust.operation import Operation, ScenarioCost
from models.robust.period import Scenario
from models.solving.deadline import Deadline
from models.solving.precision import cost_error

_STEPS_IN_THE_SET = 3
# Shares of the highest price. Errors that cost nothing yet still drain stores, so spare budget is spent on them.
_LEAN_AT_START, _LEAN, _MEMORY = 0.02, 1e-3, 0.05


@dataclass(frozen=True)
class Effort:
    windows: int
    stages: tuple[float, ...]
    """How far each lies from its member towards the corner."""


QUICK, THOROUGH = Effort(8, (0.3, 0.1)), Effort(24, (0.15,))


def search_from_corners(operation: Operation, effort: Effort, deadline: Deadline) -> Iterator[ScenarioCost]:
    """Members with a loss, from climbs whose largest errors start around a step in which a corner has a loss."""
    period = operation.period
    adversary, nothing = Adversary(period.errors), cost_error(0.0, period.base.money)
    for corner in period.corners:
        loss, prices = operation.priced(corner)
        seen: set[tuple[float, bytes]] = set()
        for weights in _windows(corner, prices, period.errors.steps, effort.windows) if loss > nothing else ():
            for stage in (*effort.stages, *[0.0] * _STEPS_IN_THE_SET):
                member = adversary.dearest(weights + _LEAN * np.sign(corner))
                if member is None or (stage, member.tobytes()) in seen:
                    break
                seen.add((stage, member.tobytes()))
                loss, prices = operation.priced(member + stage * (corner - member))
                if loss <= nothing:
                    break
                if not stage:
                    yield ScenarioCost(Scenario(operation.outage, member), loss, loss, loss)
                weights = _relative(prices) + _MEMORY * weights
            if deadline.passed:
                return


def _relative(prices: Vector) -> Vector:
    return prices / (abs(prices).max() or 1.0)


def _windows(corner: Vector, prices: Vector, steps: int, most: int) -> list[Vector]:
    """The corner's prices as they are, and then fading away from each of some steps in which they are not zero."""
    at_stake = (prices * corner).reshape(-1, steps).sum(axis=0)
    marked, weights = np.flatnonzero(at_stake > 0), _relative(prices) + _LEAN_AT_START * np.sign(corner)
    parts = np.array_split(marked, min(len(marked), most)) if len(marked) else []
    distances = [abs(np.arange(len(corner)) % steps - part[at_stake[part].argmax()]) for part in parts]
    return [weights, *(weights / (1 + distance) for distance in distances)]
