"""The on/off state of a converter."""

from dataclasses import dataclass
from datetime import timedelta
from math import inf

import numpy as np

from config.devices import Commitment
from forecasts.grid import Vector
from models.conditions import Conditions, UnitState
from models.polynomial import Expression
from models.scaling import Dimension
from models.scope import PerStep, Role, Scope, in_service


@dataclass(frozen=True)
class Switching:
    on: PerStep
    on_before: PerStep
    starts: PerStep


def build(scope: Scope, commitment: Commitment) -> Switching:
    """start[t] >= on[t] - on[t-1] (Bian et al., eq. 10), with minimum up and down times."""
    initially_on = scope.input(lambda conditions: unit_state(scope.name, commitment, conditions).on)
    role = Role.COMMITMENT if scope.options.commitment == "decide" else Role.FLOW
    on: PerStep
    if scope.options.commitment == "given":
        on = scope.inputs(lambda conditions: (conditions.commitment or {})[scope.name])
    elif scope.options.commitment == "recourse":
        on = scope.either("on")[0]
    else:
        on = scope.variables("on", upper=1, role=role, integer=True)
    before = [initially_on, *on[:-1]]
    starts = scope.variables("start", upper=1, role=role, dimension=Dimension.NUMBER)
    scope.constrain("start", (starts[t] >= on[t] - before[t] for t in scope.steps))
    switching = Switching(on, before, starts)
    is_chosen = scope.options.commitment != "given" and (role == Role.COMMITMENT or scope.options.modes == "decide")
    if is_chosen:
        _limit_switching(scope, commitment, switching)
    return switching


def unit_state(name: str, commitment: Commitment, conditions: Conditions) -> UnitState:
    return conditions.state.units.get(name, UnitState(commitment.initially_on, inf))


def _hours(duration: timedelta | None) -> float:
    return duration.total_seconds() / 3600 if duration else 0.0


def _limit_switching(scope: Scope, commitment: Commitment, unit: Switching) -> None:
    elapsed = np.cumsum([0, *scope.hours[:-1]])
    up_hours, down_hours = _hours(commitment.min_up_time), _hours(commitment.min_down_time)

    def held(conditions: Conditions, on: bool, hours: float) -> Vector:
        state = unit_state(scope.name, commitment, conditions)
        return (state.on == on) & (state.hours + elapsed < hours - 1e-9)

    def must_run(conditions: Conditions) -> Vector:
        return held(conditions, True, up_hours) * np.cumprod(in_service(scope.site, scope.name, conditions))

    def may_run(conditions: Conditions) -> Vector:
        return ~held(conditions, False, down_hours) * in_service(scope.site, scope.name, conditions)

    def recent(values: PerStep, t: int, hours: float) -> Expression:
        return sum(values[earlier] for earlier in range(t + 1) if elapsed[t] - elapsed[earlier] < hours - 1e-9)

    scope.constrain("may_run", (on <= may for on, may in zip(unit.on, scope.inputs(may_run), strict=True)))
    if up_hours:
        scope.constrain("must_run", (on >= must for on, must in zip(unit.on, scope.inputs(must_run), strict=True)))
        scope.constrain("min_up", (recent(unit.starts, t, up_hours) <= unit.on[t] for t in scope.steps))
    if down_hours:
        stops = [unit.starts[t] - unit.on[t] + unit.on_before[t] for t in scope.steps]
        scope.constrain("min_down", (recent(stops, t, down_hours) <= 1 - unit.on[t] for t in scope.steps))
