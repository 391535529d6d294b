"""Operators' orders to hold devices at a power."""

import numpy as np

from models.conditions import Conditions
from models.scope import PerStep, Ports, Scope


def build(scope: Scope, device: str, power: PerStep) -> Ports:
    """power = pinned in the pin's steps. What the device's own limits forbid is missed at the violation price."""

    def is_pinned(conditions: Conditions) -> object:
        return np.isin(scope.steps, conditions.pins[device].steps)

    pinned, kw = scope.inputs(is_pinned), scope.input(lambda conditions: conditions.pins[device].kw)
    off_by = scope.variables("off_by")
    scope.constrain("at_most", (pinned[t] * (power[t] - kw) <= off_by[t] for t in scope.steps))
    scope.constrain("at_least", (pinned[t] * (kw - power[t]) <= off_by[t] for t in scope.steps))
    return Ports(
        costs={"violation": scope.energy(off_by, scope.site.price_of_violation)},
        misses={"pin": scope.energy(off_by)},
        failure_only_restricts=False,
    )
