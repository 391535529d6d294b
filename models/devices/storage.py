"""A battery or a tank."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from config.devices import Storage, known_limit
from forecasts.grid import Vector
from models.block import Block, Expression, PerStep, Ports, Ranges, Size, first_value, range_of, top_value, values_of
from models.conditions import Conditions, PlantState
from models.constraints import end_target
from models.interface import DispatchClass, EnergyStore, Keys, Losses, Offer, Reports, Sizable, register
from models.schedule import Schedule

# Below any store's losses, or it would pay to shed load early and serve it later from the store.
_MEAN_SHARE = 0.02


@dataclass(frozen=True)
class _LevelBounds:
    """The energy at every edge of the grid. The true level is never below `lowest` nor above `highest`."""

    lowest: PerStep
    highest: PerStep


@register
class StorageModel(EnergyStore, Sizable):
    spec: Storage
    dispatch_class = DispatchClass.STORAGE
    modes_only_stop_waste = True
    measured_as = "soc"
    range_keys = ("min_soc", "max_soc")
    cap_keys = ("max_cycles_per_day",)
    size_unit = "kWh"
    size_keys = module_keys = ("capacity_kwh", "charge_kw", "discharge_kw")

    def build(self, block: Block) -> Ports:
        """level[t] = kept * level[t-1] + (charge_efficiency * charge - discharge / discharge_efficiency) * hours.

        Bian et al., eq. 19 to 22. It never charges and discharges in one step.
        """
        store, size = self.spec, block.size()
        unit_kwh = 1.0 if store.sized_freely else self._capacity_kwh
        capacity = Size(size.value * unit_kwh, size.limit * unit_kwh)
        charge, most_charge = _power(block, store, "charge", store.charge_kw, capacity)
        discharge, most_discharge = _power(block, store, "discharge", store.discharge_kw, capacity)
        is_cyclic = block.options.cyclic or store.invest is not None
        start = (
            block.total("start_level")
            if is_cyclic
            else block.input(lambda now: _initial_kwh(block.name, store, now.state))
        )
        gain, drain = block.value(store.charge_efficiency), block.reciprocal(store.discharge_efficiency)
        level = _level(block, store, "level", start, lambda t: gain[t] * charge[t] - drain[t] * discharge[t])
        levels = _LevelBounds(level, level)

        if block.options.modes != "netted":
            charging, discharging = block.either("charging")
            block.constrain("charge_mode", (charge[t] <= most_charge[t] * charging[t] for t in block.steps))
            block.constrain("discharge_mode", (discharge[t] <= most_discharge[t] * discharging[t] for t in block.steps))
        elif block.site.price_of_surplus(store.bus) or block.name in block.options.pinned:
            # Charging and discharging together can be netted, which only raises the level. The true change in level is
            # concave in net power, so either of its slopes bounds it from above. Where surplus is free no such care is
            # needed: netting at an unchanged level leaves energy over, and that is vented.
            charging, discharging = block.either("charging")
            slope = [charging[t] * gain[t] + discharging[t] * drain[t] for t in block.steps]
            cover = _level(block, store, "cover", start, lambda t: slope[t] * (charge[t] - discharge[t]), "level")
            levels = _LevelBounds(level, cover)

        if store.max_cycles_per_day is not None:
            _limit_cycles(block, discharge, store.max_cycles_per_day, capacity)
        ending = (_end_where_it_began if is_cyclic else _end_at_target)(block, store, levels, capacity.value)
        throughput = [charge[t] + discharge[t] for t in block.steps]
        return replace(
            ending,
            injections={store.bus: [discharge[t] - charge[t] for t in block.steps]},
            costs={**ending.costs, "running": block.energy(throughput, store.throughput_cost)},
            reports={"stored_kwh": level[1:], "capacity_kwh": [capacity.value]},
        )

    def build_in_outage(self, block: Block, scheduled: Ports) -> Ports:
        """It only discharges, and what is drawn allows for leaking all through the steps after the schedule's."""
        store, power = self.spec, block.variables("discharge")
        available, limit = block.available(), block.value(_rating(store, store.discharge_kw))
        block.constrain("discharge", (power[t] <= available[t] * limit[t] for t in block.steps))
        kept = (1 - store.self_discharge_per_hour) ** sum(block.hours[len(scheduled.injections[store.bus]) :])
        drain = block.reciprocal(store.discharge_efficiency)
        return Ports({store.bus: power}, reports={"drawn_kw": [drain[t] * power[t] * (1 / kept) for t in block.steps]})

    def largest_draw_kw(self, bus: str, ranges: Ranges) -> float:
        store, size = self.spec, self.largest_size
        if store.invest and store.invest.power_cost is not None:
            return store.invest.max_kw or size
        return size * (
            (store.c_rate or 0) if store.sized_freely else top_value(_rating(store, store.charge_kw), ranges)
        )

    def size_kw(self, ranges: Ranges) -> float:
        return min(self.largest_draw_kw(self.spec.bus, ranges), self._capacity_kwh)

    def other_prices(self) -> dict[str, float]:
        return {"throughput_cost": self.spec.throughput_cost}

    def offer(self, conditions: Conditions) -> Offer:
        store, level, hours = self.spec, self._kept_kwh(conditions), float(conditions.grid.hours[0])
        charge_kw, discharge_kw = (
            first_value(_rating(store, kw), conditions) for kw in (store.charge_kw, store.discharge_kw)
        )
        floor, ceiling = self.limits_kwh()
        room_kwh = max(ceiling - level, 0) / first_value(store.charge_efficiency, conditions)
        ready_kwh = max(level - floor, 0) * first_value(store.discharge_efficiency, conditions)
        if (cap := self.daily_cap_kwh()) is not None:
            ready_kwh = min(ready_kwh, max(cap - conditions.state.discharged_today_kwh[self.name], 0))
        return Offer({store.bus: 1.0}, -min(charge_kw, room_kwh / hours), min(discharge_kw, ready_kwh / hours))

    def reports_at(self, level: float, conditions: Conditions) -> Reports:
        losses = self.losses(conditions)
        drain = 1 / losses.discharge_efficiency[0] if level > 0 else losses.charge_efficiency[0]
        stored_kwh = self._kept_kwh(conditions) - drain * level * conditions.grid.hours[0]
        return {"stored_kwh": stored_kwh, "capacity_kwh": self._capacity_kwh}

    def complete_state(self, known: PlantState) -> PlantState:
        level, given = min(_initial_kwh(self.name, self.spec, known), self._capacity_kwh), known.discharged_today_kwh
        return PlantState({self.name: level}, discharged_today_kwh={self.name: given.get(self.name, 0.0)})

    def state_after(
        self, state: PlantState, planned: Conditions, schedule: Schedule, t: int, share: float
    ) -> PlantState:
        levels = schedule.stored_kwh[self.name]
        change = levels[t] - (levels[t - 1] if t else self.energy_kwh(planned.state))
        return PlantState({self.name: float(np.clip(self.energy_kwh(state) + share * change, 0, self._capacity_kwh))})

    def read(self, measured: float) -> PlantState:
        return PlantState({self.name: measured * self._capacity_kwh})

    def energy_kwh(self, state: PlantState) -> float:
        return state.stored_kwh[self.name]

    def end_kwh(self, conditions: Conditions) -> float:
        return _end_kwh(self.name, self.spec, conditions)

    @property
    def chooses_end(self) -> bool:
        return self.spec.end_soc == "auto"

    def full_kwh(self, state: PlantState) -> float:
        return self._capacity_kwh

    def limits_kwh(self) -> tuple[float, float]:
        return self.spec.min_soc * self._capacity_kwh, self.spec.max_soc * self._capacity_kwh

    def daily_cap_kwh(self) -> float | None:
        return None if (cycles := self.spec.max_cycles_per_day) is None else cycles * self._capacity_kwh

    def losses(self, conditions: Conditions) -> Losses:
        store = self.spec
        gain, yields = values_of(store.charge_efficiency, conditions), values_of(store.discharge_efficiency, conditions)
        return Losses(gain, yields, store.throughput_cost, store.self_discharge_per_hour)

    def ready_kwh(self, state: PlantState) -> float:
        return self.energy_kwh(state) - self.limits_kwh()[0]

    def ready_after(self, reports: Mapping[str, Any]) -> PerStep:
        return [level - self.limits_kwh()[0] for level in reports["stored_kwh"]]

    def value_per_kwh(self, saving: Callable[[str], Vector], schedule: Schedule) -> Vector:
        return saving("level")

    def differs_apart(self, is_built_apart: bool) -> bool:
        """Modules that run in opposite directions lose energy, which pays only where surplus has a price."""
        is_lossy = (self.spec.charge_efficiency, self.spec.discharge_efficiency) != (1, 1)
        return is_built_apart and is_lossy and bool(self.site.price_of_surplus(self.spec.bus))

    def sized(self, size: float, power_kw: float | None) -> Keys:
        kw = size * (self.spec.c_rate or 0) if power_kw is None else power_kw
        return {"capacity_kwh": size, "charge_kw": kw, "discharge_kw": kw, "c_rate": None}

    def starting_at(self, soc: float) -> Keys:
        store = self.spec
        return {"initial_soc": min(max(soc, store.min_soc), store.max_soc)} if store.initial_soc is None else {}

    @property
    def _capacity_kwh(self) -> float:
        return self.spec.capacity_kwh or 0.0

    def _kept_kwh(self, conditions: Conditions) -> float:
        """What the first step leaves if the store stands idle."""
        kept = (1 - self.spec.self_discharge_per_hour) ** float(conditions.grid.hours[0])
        return self.energy_kwh(conditions.state) * kept


def _rating(store: Storage, kw: float | str | None) -> float | str:
    return (store.c_rate or 0.0) * (store.capacity_kwh or 0.0) if kw is None else kw


def _initial_kwh(name: str, store: Storage, state: PlantState) -> float:
    return state.stored_kwh.get(name, (store.initial_soc or 0) * (store.capacity_kwh or 0))


def _end_kwh(name: str, store: Storage, conditions: Conditions) -> float:
    soc = store.initial_soc or 0 if store.end_soc is None or store.end_soc == "auto" else store.end_soc
    return conditions.end_kwh.get(name, min(soc, store.max_soc) * (store.capacity_kwh or 0))


def _power(
    block: Block, store: Storage, name: str, rating: float | str | None, energy: Size
) -> tuple[PerStep, PerStep]:
    """The flow in one direction, and a certain ceiling on it."""
    if store.invest and store.invest.power_cost is not None:
        size, rating = block.decision((block.name, "power"), store.invest.max_kw or energy.limit), 1.0
    elif rating is None or store.sized_freely:
        size, rating = energy, store.c_rate or 0.0
    else:
        size = block.size()
    flow, available, limit = block.variables(name), block.available(), block.value(rating)
    block.constrain(name, (flow[t] <= available[t] * limit[t] * size.value for t in block.steps))

    def ceiling(conditions: Conditions) -> Vector:
        """A rating may stand for "no limit", but no step moves more than the store holds."""
        held = max(energy.limit, conditions.state.stored_kwh.get(block.name, 0.0))
        most = held / conditions.grid.hours / values_of(store.charge_efficiency, conditions)
        return np.minimum(size.limit * range_of(rating, conditions)[1], most)

    return flow, block.inputs(ceiling)


def _level(
    block: Block,
    store: Storage,
    name: str,
    start: Expression,
    inflow: Callable[[int], Expression],
    covers: str | None = None,
) -> PerStep:
    kept = [(1 - store.self_discharge_per_hour) ** hours for hours in block.hours]
    return block.state(name, start, lambda t, before: kept[t] * before + block.hours[t] * inflow(t), covers=covers)


def _limit_cycles(block: Block, discharge: PerStep, cycles: float, capacity: Size) -> None:
    def used_kwh(conditions: Conditions) -> float:
        return min(conditions.state.discharged_today_kwh.get(block.name, 0.0), cycles * capacity.limit)

    used = block.input(used_kwh)
    block.constrain(
        "cycles",
        (
            sum(block.energy(discharge, within)) + (0 if day else used) <= cycles * capacity.value
            for day, within in enumerate(block.days())
        ),
    )


def _end_where_it_began(block: Block, store: Storage, levels: _LevelBounds, capacity: Expression) -> Ports:
    shortfall, start = block.total("shortfall"), levels.lowest[0]
    # A store that cannot charge may leak below its floor from any start. That is missed like its end target.
    leaked = shortfall if store.self_discharge_per_hour else 0
    floors = [store.min_soc * capacity, *[store.min_soc * capacity - leaked] * len(block.steps)]
    block.constrain("floor", (level >= floor for level, floor in zip(levels.lowest, floors, strict=True)))
    block.constrain("ceiling", (level <= store.max_soc * capacity for level in levels.highest))
    if store.self_discharge_per_hour:
        # Or one miss would buy room under the floor for every cycle, which only whole modes keep it from using.
        block.constrain("empty", (level >= 0 for level in levels.lowest[1:]))
    block.constrain("cycle", [levels.lowest[-1] + shortfall >= start, levels.highest[-1] <= start])
    return Ports(
        costs={"violation": block.at_end(block.site.price_of_violation * shortfall)},
        misses={"end_target": block.at_end(shortfall)},
    )


def _end_at_target(block: Block, store: Storage, levels: _LevelBounds, capacity: float) -> Ports:
    """The end target, and soft limits: the level may be outside them only as far as if the store stood idle.

    It pays for its largest lag behind a return at full power, and a little for its mean distance from the limits.
    Leaking under the floor is missed at the violation price besides.
    """
    floor, ceiling = store.min_soc * capacity, store.max_soc * capacity
    kept = (1 - store.self_discharge_per_hour) ** np.cumsum(block.hours)

    def if_idle(now: Conditions) -> Vector:
        level = kept * _initial_kwh(block.name, store, now.state)
        return np.maximum([floor - level, level - ceiling], 0)

    def at_best(now: Conditions) -> Vector:
        return np.maximum(if_idle(now) - _fastest_moves_kwh(store, now), 0).sum(axis=0)

    below, above = block.variables("below_floor"), block.variables("above_ceiling")
    most_below, most_above = block.inputs(lambda now: if_idle(now)[0]), block.inputs(lambda now: if_idle(now)[1])
    block.constrain("most_below", (below[t] <= most_below[t] for t in block.steps))
    block.constrain("most_above", (above[t] <= most_above[t] for t in block.steps))
    block.constrain("floor", (levels.lowest[t + 1] + below[t] >= floor for t in block.steps))
    block.constrain("ceiling", (levels.highest[t + 1] - above[t] <= ceiling for t in block.steps))
    lag, unavoidable = block.total("lag"), block.inputs(at_best)
    block.constrain("lag", (below[t] + above[t] <= unavoidable[t] + lag for t in block.steps))
    price = _price_outside_limits(block, store)
    outside = block.energy([price * (below[t] + above[t]) for t in block.steps], _MEAN_SHARE / sum(block.hours))
    outside[-1] += price * lag
    can_leak = bool(floor and store.self_discharge_per_hour)
    leaked = _leak_under_floor(block, store, below, floor) if can_leak else block.value(0)
    ending = end_target.build(block, levels.lowest[-1], lambda now: _end_kwh(block.name, store, now))
    limit_price = block.input(lambda now: target.limit_price if (target := now.targets.get(block.name)) else 0.0)
    return replace(
        ending,
        steering=ending.steering + limit_price * (sum(below) + sum(above)),
        failure_only_restricts=not can_leak,
        costs={"violation": [outside[t] + leaked[t] + ending.costs["violation"][t] for t in block.steps]},
        misses={**ending.misses, "min_soc": below, "max_soc": above},
    )


def _leak_under_floor(block: Block, store: Storage, below: PerStep, floor: float) -> PerStep:
    """What it costs, in each step, to be further under the floor than at the start.

    It is void while the store is out, and where a target steers the store: the caller then ranks load first.
    """
    at_start = block.input(lambda now: max(floor - _initial_kwh(block.name, store, now.state), 0))
    is_binding = block.input(lambda now: block.name not in now.targets)
    leaked, available = block.variables("leaked"), block.available()
    block.constrain("leaked", (below[t] <= at_start + leaked[t] for t in block.steps))
    return [block.site.price_of_violation * is_binding * available[t] * leaked[t] for t in block.steps]


def _fastest_moves_kwh(store: Storage, conditions: Conditions) -> Vector:
    """How far the level can have risen, and how far it can have fallen, by the end of each step.

    A rating that is a series excuses no lag. It may be uncertain, and a cost must be the same function in every case.
    """

    rise = known_limit(_rating(store, store.charge_kw)) * values_of(store.charge_efficiency, conditions)
    fall = known_limit(_rating(store, store.discharge_kw)) / values_of(store.discharge_efficiency, conditions)
    return np.cumsum(conditions.grid.hours * np.array([rise, fall]), axis=1)


def _price_outside_limits(block: Block, store: Storage) -> Expression:
    """Per kWh: half the dearest shed price on its bus. Under a target it is half the cheapest: all load comes first.

    It is no violation price, and so no part of loss.
    """
    loads = block.site.loads.values()
    prices = [load.shed_price for load in [load for load in loads if load.bus == store.bus] or loads]
    prices = prices or [block.site.top_shed_price]
    return block.input(lambda now: 0.0 if now.loss_only else 0.5 * (min if block.name in now.targets else max)(prices))
