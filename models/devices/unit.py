"""The model of any machine with a rated flow: capacity, commitment, minimum load and ramps."""

from abc import abstractmethod
from dataclasses import replace
from functools import partial

from config.devices import Unit
from models.block import Block, PerStep, Ports, Ranges, first_value, top_value
from models.conditions import Conditions
from models.constraints import commitment
from models.constraints.commitment import Switching
from models.interface import Demand, DeviceModel, DispatchClass, EnergyStore, Offer, Sizable, model_of


class UnitModel(DeviceModel, Sizable):
    spec: Unit
    dispatch_class = DispatchClass.DISPATCHABLE
    size_keys = ("capacity_kw",)
    module_keys = ("capacity_kw", "ramp_kw_per_hour")

    @abstractmethod
    def ports_at(self, block: Block, flow: PerStep) -> Ports:
        """The injections, costs and emissions that go with a rated flow."""

    @abstractmethod
    def kw_per_level(self, conditions: Conditions) -> dict[str, float]:
        """Its injections in the first step, at any one load."""

    def build(self, block: Block) -> Ports:
        """min_load * capacity * on <= rated flow <= capacity * on (Bian et al., eq. 8 to 18).

        A failed unit carries nothing, and its minimum load is void.
        """
        unit, available, size = self.spec, block.available(), block.size()
        capacity, flow = block.value(unit.rating), block.variables("flow")
        block.constrain("capacity", (flow[t] <= available[t] * capacity[t] * size.value for t in block.steps))
        ports, switching = self.ports_at(block, flow), None
        costs, reports, misses = dict(ports.costs), dict(ports.reports), {}
        ceiling = [size.limit * top for top in block.highest(unit.rating)]
        if unit.commitment:
            switching = commitment.build(block, unit.commitment)
            block.constrain("off", (flow[t] <= ceiling[t] * switching.on[t] for t in block.steps))
            costs["start"] = [unit.commitment.start_cost * start for start in switching.starts]
            reports["on"] = switching.on
            if unit.commitment.min_load:
                running = [size.value - size.limit * (1 - on) for on in switching.on]
                least = [unit.commitment.min_load * available[t] * capacity[t] * running[t] for t in block.steps]
                short = block.variables("below_min_load")
                block.constrain("min_load", (flow[t] + short[t] >= least[t] for t in block.steps))
                misses["min_load"] = block.energy(short)
        if unit.ramp_kw_per_hour:
            misses["ramp"] = block.energy(_limit_ramps(block, unit, flow, capacity, ceiling, switching))
        costs["violation"] = [
            self.site.price_of_violation * sum(kwh[t] for kwh in misses.values()) for t in block.steps
        ]
        return replace(ports, costs=costs, reports=reports, misses=dict(misses), failure_only_restricts=not misses)

    def build_in_outage(self, block: Block, scheduled: Ports) -> Ports:
        """The same flow limits, but an idle unit stays off and a ramp counts from the scheduled output."""
        unit, started, floors = self.spec, block.value(0), []
        ports = replace(self, spec=unit.model_copy(update={"commitment": None, "ramp_kw_per_hour": None})).build(block)
        flow, capacity = [unit.sign * kw for kw in ports.injections[unit.main_bus]], block.value(unit.rating)
        if unit.commitment:
            on = scheduled.reports["on"]
            block.constrain("off", (flow[t] <= capacity[t] * on[t] for t in block.steps))
            was_on = [block.input(lambda now: now.state.units[self.name].on), *on]
            started = [unit.commitment.min_load * capacity[t] * (1 - was_on[t]) for t in block.steps]
            floors += [
                (t, unit.commitment.min_load * capacity[t] * on[t]) for t in block.steps if unit.commitment.min_load
            ]
        if unit.ramp_kw_per_hour:
            measured = block.input(lambda now: _output_before(self.name, unit, now) or 0.0)
            is_unknown = block.input(lambda now: _output_before(self.name, unit, now) is None)
            outputs = [unit.sign * kw for kw in scheduled.injections[unit.main_bus]]
            outputs = [measured + is_unknown * outputs[0], *outputs][: len(flow)]
            rise = [unit.ramp_kw_per_hour * hours + started[t] for t, hours in enumerate(block.hours)]
            block.constrain("ramp_in", (flow[t] <= before + rise[t] for t, before in enumerate(outputs)))
            block.constrain("ramp_on", (flow[t] <= flow[t - 1] + rise[t] for t in block.steps[1:]))
            falls = [unit.ramp_kw_per_hour * hours for hours in block.hours]
            floors += [(t, kw - falls[t]) for t, kw in enumerate(outputs[1:])]
        if not (floors and self._competes_with_load()):
            return ports
        starved, available = block.variables("starved"), block.available()
        block.constrain("cannot_give_way", (flow[t] + starved[t] >= available[t] * kw for t, kw in floors))
        return replace(ports, costs={**ports.costs, "violation": block.energy(starved, self.site.price_of_violation)})

    def _competes_with_load(self) -> bool:
        """Whether it draws on a carrier that loads or stores are on. Otherwise it may run out of fuel at no loss."""
        site, unit = self.site, self.spec
        inputs = {site.buses[bus].carrier for _, bus in unit.bus_references() if bus not in unit.source_buses()}
        users = (model_of(site, name) for name in site.devices)
        return any(
            isinstance(one, Demand | EnergyStore) and site.buses[one.spec.main_bus].carrier in inputs for one in users
        )

    def offer(self, conditions: Conditions) -> Offer:
        unit, kw_per_level = self.spec, self.kw_per_level(conditions)
        high = first_value(unit.rating, conditions)
        low = high * unit.commitment.min_load if unit.commitment else 0.0
        if unit.ramp_kw_per_hour and (before := _output_before(self.name, unit, conditions)) is not None:
            ramp_kw = unit.ramp_kw_per_hour * float(conditions.grid.hours[0])
            high = min(high, max(before + ramp_kw, low))
            low = min(max(low, before - ramp_kw), high)
        rated = abs(kw_per_level[unit.main_bus])
        return Offer(kw_per_level, low / rated, high / rated, low / rated)

    def differs_apart(self, is_built_apart: bool) -> bool:
        return self.spec.commitment is not None

    def rated_kw(self, ranges: Ranges) -> float:
        """The highest rated flow of one unit of its size."""
        return top_value(self.spec.rating, ranges)


def _output_before(name: str, unit: Unit, conditions: Conditions) -> float | None:
    """The rated flow before the first step: as it was measured, or nothing if the unit is off. None if unknown."""
    is_off = unit.commitment and not commitment.unit_state(name, unit.commitment, conditions).on
    return conditions.state.output_kw.get(name, 0.0 if is_off else None)


def _limit_ramps(
    block: Block, unit: Unit, flow: PerStep, capacity: PerStep, ceiling: PerStep, switching: Switching | None
) -> PerStep:
    """Limit ramps. A start or a stop may also cross the minimum load, and a failure drops the flow at once.

    A unit can always be turned down faster, at the violation price: it may have lost its fuel. Returns that excess.
    """
    available, size, output = block.available(), block.size(), partial(_output_before, block.name, unit)
    known = block.input(lambda conditions: output(conditions) is not None)
    measured = block.input(lambda conditions: output(conditions) or 0.0)
    was_idle = block.input(lambda conditions: output(conditions) == 0)
    before = [measured + (1 - known) * flow[0], *flow[:-1]]
    units = 1.0 if unit.sized_freely else size.value
    up = [(unit.ramp_kw_per_hour or 0) * hours * units for hours in block.hours]
    excess = block.variables("ramp_excess")
    down = [up[t] + (1 - available[t]) * (ceiling[t - 1] if t else measured) + excess[t] for t in block.steps]

    def limit(name: str, up_too: PerStep, down_too: PerStep) -> None:
        block.constrain(f"{name}_up", (flow[t] - before[t] <= up[t] + up_too[t] for t in block.steps))
        block.constrain(f"{name}_down", (before[t] - flow[t] <= down[t] + down_too[t] for t in block.steps))

    if not (switching and unit.commitment):
        limit("ramp", block.value(0), block.value(0))
        return excess
    least = [unit.commitment.min_load * rating for rating in capacity]
    ran = [worked * on for worked, on in zip([1 - was_idle, *available[:-1]], switching.on_before, strict=True)]
    limit("ramp", *([least[t] * size.limit * (1 - on[t]) for t in block.steps] for on in (ran, switching.on)))
    if unit.invest:
        # Size times switching is not linear. The rows above hold it to the switching, and these to the size built.
        built = [kw * size.value for kw in least]
        limit("ramp_as_built", built, built)
    return excess
