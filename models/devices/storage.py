"""A battery or a tank."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from config.devices import Load, Storage
from forecasts.grid import Vector
from models.conditions import Conditions
from models.devices import end_target
from models.polynomial import Expression
from models.scope import PerStep, Ports, Scope, Size, range_of, values_of

# Below any store's losses, or it would pay to shed load early and serve it later from the store.
_MEAN_SHARE = 0.02


@dataclass(frozen=True)
class _Levels:
    """The energy at every edge of the grid. The true level is never below `lowest` nor above `highest`."""

    lowest: PerStep
    highest: PerStep


def build(scope: Scope, store: Storage) -> Ports:
    """level[t] = kept * level[t-1] + (charge_efficiency * charge - discharge / discharge_efficiency) * hours.

    Bian et al., eq. 19 to 22. It never charges and discharges in one step.
    """
    size, unit_kwh = scope.size(), 1.0 if store.sized_freely else store.capacity_kwh or 0.0
    capacity = Size(size.value * unit_kwh, size.limit * unit_kwh)
    charge, most_charge = _power(scope, store, "charge", store.charge_kw, capacity)
    discharge, most_discharge = _power(scope, store, "discharge", store.discharge_kw, capacity)
    is_cyclic = scope.options.cyclic or store.invest is not None
    start = scope.total("start_level") if is_cyclic else scope.input(lambda now: _initial_kwh(scope, store, now))
    gain, drain = scope.value(store.charge_efficiency), scope.reciprocal(store.discharge_efficiency)
    level = _level(scope, store, "level", start, lambda t: gain[t] * charge[t] - drain[t] * discharge[t])
    levels = _Levels(level, level)

    if scope.options.modes != "netted":
        charging, discharging = scope.either("charging")
        scope.constrain("charge_mode", (charge[t] <= most_charge[t] * charging[t] for t in scope.steps))
        scope.constrain("discharge_mode", (discharge[t] <= most_discharge[t] * discharging[t] for t in scope.steps))
    elif scope.site.price_of_surplus(store.bus) or scope.name in scope.options.pinned:
        # Charging and discharging together can be netted, which only raises the level. The true change in level is
        # concave in net power, so either of its slopes bounds it from above. Where surplus is free no such care is
        # needed: netting at an unchanged level leaves energy over, and that is vented.
        charging, discharging = scope.either("charging")
        slope = [charging[t] * gain[t] + discharging[t] * drain[t] for t in scope.steps]
        levels = _Levels(level, _level(scope, store, "cover", start, lambda t: slope[t] * (charge[t] - discharge[t])))

    if store.max_cycles_per_day is not None:
        _limit_cycles(scope, discharge, store.max_cycles_per_day, capacity)
    ending = (_end_where_it_began if is_cyclic else _end_at_target)(scope, store, levels, capacity.value)
    throughput = [charge[t] + discharge[t] for t in scope.steps]
    return replace(
        ending,
        injections={store.bus: [discharge[t] - charge[t] for t in scope.steps]},
        costs={**ending.costs, "running": scope.energy(throughput, store.throughput_cost)},
        reports={"stored_kwh": level[1:], "capacity_kwh": [capacity.value]},
    )


def _initial_kwh(scope: Scope, store: Storage, conditions: Conditions) -> float:
    return conditions.state.stored_kwh.get(scope.name, (store.initial_soc or 0) * (store.capacity_kwh or 0))


def _power(
    scope: Scope, store: Storage, name: str, rating: float | str | None, energy: Size
) -> tuple[PerStep, PerStep]:
    """The flow in one direction, and a certain ceiling on it."""
    if store.invest and store.invest.power_cost is not None:
        size, rating = scope.decision((scope.name, "power"), store.invest.max_kw or energy.limit), 1.0
    elif rating is None or store.sized_freely:
        size, rating = energy, store.c_rate or 0.0
    else:
        size = scope.size()
    flow, available, limit = scope.variables(name), scope.available(), scope.value(rating)
    scope.constrain(name, (flow[t] <= available[t] * limit[t] * size.value for t in scope.steps))

    def ceiling(conditions: Conditions) -> Vector:
        """A rating may stand for "no limit", but no step moves more than the store holds."""
        held = max(energy.limit, conditions.state.stored_kwh.get(scope.name, 0.0))
        most = held / conditions.grid.hours / values_of(store.charge_efficiency, conditions)
        return np.minimum(size.limit * range_of(rating, conditions)[1], most)

    return flow, scope.inputs(ceiling)


def _level(scope: Scope, store: Storage, name: str, start: Expression, inflow: Callable[[int], Expression]) -> PerStep:
    kept = [(1 - store.self_discharge_per_hour) ** hours for hours in scope.hours]
    return scope.state(name, start, lambda t, before: kept[t] * before + scope.hours[t] * inflow(t))


def _limit_cycles(scope: Scope, discharge: PerStep, cycles: float, capacity: Size) -> None:
    def used_kwh(conditions: Conditions) -> float:
        return min(conditions.state.discharged_today_kwh.get(scope.name, 0.0), cycles * capacity.limit)

    used = scope.input(used_kwh)
    scope.constrain(
        "cycles",
        (
            sum(scope.energy(discharge, within)) + (0 if day else used) <= cycles * capacity.value
            for day, within in enumerate(scope.days())
        ),
    )


def _end_where_it_began(scope: Scope, store: Storage, levels: _Levels, capacity: Expression) -> Ports:
    shortfall, start = scope.total("shortfall"), levels.lowest[0]
    # A store that cannot charge may leak below its floor from any start. That is missed like its end target.
    leaked = shortfall if store.self_discharge_per_hour else 0
    floors = [store.min_soc * capacity, *[store.min_soc * capacity - leaked] * len(scope.steps)]
    scope.constrain("floor", (level >= floor for level, floor in zip(levels.lowest, floors, strict=True)))
    scope.constrain("ceiling", (level <= store.max_soc * capacity for level in levels.highest))
    scope.constrain("cycle", [levels.lowest[-1] + shortfall >= start, levels.highest[-1] <= start])
    return Ports(
        costs={"violation": scope.at_end(scope.site.price_of_violation * shortfall)},
        misses={"end_target": scope.at_end(shortfall)},
    )


def _end_at_target(scope: Scope, store: Storage, levels: _Levels, capacity: float) -> Ports:
    """The level may be outside its limits only as far as it would be if the store stood idle, and pays while it is.

    It pays for its largest lag behind a return at full power, and a little for its mean distance from the limits.
    Leaking under the floor is missed at the violation price besides.
    """
    floor, ceiling = store.min_soc * capacity, store.max_soc * capacity
    kept = (1 - store.self_discharge_per_hour) ** np.cumsum(scope.hours)

    def if_idle(now: Conditions) -> Vector:
        level = kept * _initial_kwh(scope, store, now)
        return np.maximum([floor - level, level - ceiling], 0)

    def at_best(now: Conditions) -> Vector:
        return np.maximum(if_idle(now) - _fastest_moves_kwh(store, now), 0).sum(axis=0)

    below, above = scope.variables("below_floor"), scope.variables("above_ceiling")
    most_below, most_above = scope.inputs(lambda now: if_idle(now)[0]), scope.inputs(lambda now: if_idle(now)[1])
    scope.constrain("most_below", (below[t] <= most_below[t] for t in scope.steps))
    scope.constrain("most_above", (above[t] <= most_above[t] for t in scope.steps))
    scope.constrain("floor", (levels.lowest[t + 1] + below[t] >= floor for t in scope.steps))
    scope.constrain("ceiling", (levels.highest[t + 1] - above[t] <= ceiling for t in scope.steps))
    lag, unavoidable = scope.total("lag"), scope.inputs(at_best)
    scope.constrain("lag", (below[t] + above[t] <= unavoidable[t] + lag for t in scope.steps))
    price = _price_outside_limits(scope, store)
    outside = scope.energy([price * (below[t] + above[t]) for t in scope.steps], _MEAN_SHARE / sum(scope.hours))
    outside[-1] += price * lag
    can_leak = bool(floor and store.self_discharge_per_hour)
    leaked = _leak_under_floor(scope, store, below, floor) if can_leak else scope.value(0)
    ending = end_target.build(scope, levels.lowest[-1], min(store.initial_soc or 0, store.max_soc) * capacity)
    limit_price = scope.input(lambda now: target.limit_price if (target := now.targets.get(scope.name)) else 0.0)
    return replace(
        ending,
        steering=ending.steering + limit_price * (sum(below) + sum(above)),
        failure_only_restricts=not can_leak,
        costs={"violation": [outside[t] + leaked[t] + ending.costs["violation"][t] for t in scope.steps]},
        misses={**ending.misses, "min_soc": below, "max_soc": above},
    )


def _leak_under_floor(scope: Scope, store: Storage, below: PerStep, floor: float) -> PerStep:
    """What it costs, in each step, to be further under the floor than at the start.

    It is void while the store is out, and where a target steers the store: the caller then ranks load first.
    """
    at_start = scope.input(lambda now: max(floor - _initial_kwh(scope, store, now), 0))
    is_binding = scope.input(lambda now: scope.name not in now.targets)
    leaked, available = scope.variables("leaked"), scope.available()
    scope.constrain("leaked", (below[t] <= at_start + leaked[t] for t in scope.steps))
    return [scope.site.price_of_violation * is_binding * available[t] * leaked[t] for t in scope.steps]


def _fastest_moves_kwh(store: Storage, conditions: Conditions) -> Vector:
    """How far the level can have risen, and how far it can have fallen, by the end of each step.

    A rating that is a series excuses no lag. It may be uncertain, and a cost must be the same function in every case.
    """

    def limit(rating: float | str | None) -> float:
        if isinstance(rating, str):
            return np.inf
        return (store.c_rate or 0) * (store.capacity_kwh or 0) if rating is None else rating

    rise = limit(store.charge_kw) * values_of(store.charge_efficiency, conditions)
    fall = limit(store.discharge_kw) / values_of(store.discharge_efficiency, conditions)
    return np.cumsum(conditions.grid.hours * np.array([rise, fall]), axis=1)


def _price_outside_limits(scope: Scope, store: Storage) -> Expression:
    """Per kWh: half the dearest shed price on its bus. Under a target it is half the cheapest: all load comes first."""
    loads = scope.site.devices_of(Load).values()
    prices = [load.shed_price for load in [load for load in loads if load.bus == store.bus] or loads]
    prices = prices or [scope.site.top_shed_price]
    return scope.input(lambda now: 0.5 * (min if scope.name in now.targets else max)(prices))
