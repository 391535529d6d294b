"""A grid feeder or a fuel main."""

import numpy as np

from config.devices import Converter, Equipment, Load, PeakCharge, Storage, Supply, SwapStation
from config.errors import InputError
from config.network import HeatPipe, Link
from config.site import Site
from forecasts.grid import Vector
from models.conditions import Conditions
from models.polynomial import Expression
from models.scope import PerStep, Ports, Scope, range_of

# Room for what networks lose on the way to the devices.
_LOSS_ALLOWANCE = 4
_HOTTEST_KELVIN_ABOVE_GROUND = 460


def build(scope: Scope, supply: Supply) -> Ports:
    """Import and export within their limits, never both in one step (Bian et al., eq. 12)."""
    available, size = scope.available(), scope.size()
    if supply.sized_freely:
        limit = scope.value(1.0)
    elif supply.import_kw is None:
        limit = scope.inputs(lambda conditions: _stand_in_for_no_limit(scope, supply, conditions))
    else:
        limit = scope.value(supply.import_kw)
    bought = scope.variables("import")
    scope.constrain("import", (bought[t] <= available[t] * limit[t] * size.value for t in scope.steps))
    sold = _export(scope, supply, bought) if supply.export_kw else scope.value(0)
    spent = scope.energy(bought, scope.value(supply.import_price))
    earned = scope.energy(sold, scope.value(supply.export_price))
    costs: dict[str, PerStep] = {"energy": [spent[t] - earned[t] for t in scope.steps]}
    if supply.peak_charge:
        costs["peak"] = scope.at_end(_peak_cost(scope, supply.peak_charge, bought))
    return Ports(
        injections={supply.bus: [bought[t] - sold[t] for t in scope.steps]},
        costs=costs,
        emissions_kg=scope.energy(bought, scope.value(supply.co2_kg_per_kwh)),
    )


def _export(scope: Scope, supply: Supply, bought: PerStep) -> PerStep:
    available, size = scope.available(), scope.size()
    limit, ceiling = scope.value(supply.export_kw), scope.highest(supply.export_kw)
    sold = scope.variables("export")
    if supply.sized_freely:
        scope.constrain("connection", (sold[t] <= size.value for t in scope.steps))
    units, most_units = (1.0, 1.0) if supply.sized_freely else (size.value, size.limit)
    scope.constrain("export", (sold[t] <= available[t] * limit[t] * units for t in scope.steps))

    def export_pays_more(conditions: Conditions) -> Expression:
        return range_of(supply.export_price, conditions)[1] > range_of(supply.import_price, conditions)[0]

    def most_worth_buying(conditions: Conditions) -> Expression:
        """Kept small, as the solver's tolerance lets a millionth of it through a mode that is off."""
        rating = 1.0 if supply.sized_freely else np.inf if supply.import_kw is None else supply.import_kw
        rated = size.limit * range_of(rating, conditions)[1]
        useful = np.minimum(rated, _most_drawn_kw(scope.site, conditions, besides=scope.name))
        return np.where(_pays_to_dump(scope.site, supply, conditions), rated, useful)

    most_bought = scope.inputs(most_worth_buying)
    importing, exporting = scope.either("importing", matters=export_pays_more)
    scope.constrain("import_mode", (bought[t] <= most_bought[t] * importing[t] for t in scope.steps))
    scope.constrain("export_mode", (sold[t] <= most_units * ceiling[t] * exporting[t] for t in scope.steps))
    return sold


def _peak_cost(scope: Scope, charge: PeakCharge, bought: PerStep) -> Expression:
    """The charge on whatever this horizon adds to each month's peak."""
    so_far = scope.input(lambda conditions: conditions.state.month_peak_kw.get(scope.name, charge.peak_so_far_kw))
    cost = 0
    for month, within in enumerate(scope.periods("%Y-%m", 28 * 24 - 1)):
        rise, paid_for = scope.total(f"peak_rise_{month}"), 0 if month else so_far
        scope.constrain(f"peak_{month}", (within[t] * bought[t] <= paid_for + rise for t in scope.steps))
        cost += charge.price_per_kw * rise
    return cost


def _pays_to_dump(site: Site, supply: Supply, conditions: Conditions) -> Vector:
    carbon = site.carbon.price_per_kg * range_of(supply.co2_kg_per_kwh, conditions)[0]
    return range_of(supply.import_price, conditions)[0] + carbon + site.price_of_surplus(supply.bus) < 0


def _stand_in_for_no_limit(scope: Scope, supply: Supply, conditions: Conditions) -> float:
    if (steps := np.flatnonzero(_pays_to_dump(scope.site, supply, conditions))).size:
        when = conditions.grid.times[steps[0]]
        cause = f"at {when:%Y-%m-%d %H:%M} it pays to buy energy and throw it away, and nothing limits how much"
        fix = f"Set `import_kw`, or raise the `surplus_price` of bus {supply.bus!r}."
        raise InputError(scope.site.problem_at(("devices", scope.name), cause, fix))
    return _most_drawn_kw(scope.site, conditions)


def _most_drawn_kw(site: Site, conditions: Conditions, besides: str | None = None) -> float:
    """More than all the site's devices can take together."""
    others = (device for name, device in site.devices.items() if name != besides)
    return _LOSS_ALLOWANCE * sum(_largest_draw_kw(device, conditions) for device in others)


def _largest_draw_kw(device: Equipment, conditions: Conditions) -> float:
    def top(value: float | str | None) -> float:
        return float(range_of(value or 0.0, conditions)[1].max())

    invest = device.invest
    size = (invest.units or invest.max or 0) if invest else 1
    match device:
        case Load():
            return device.scale * top(device.demand_kw)
        case Supply():
            return top(device.export_kw) * (1 if device.sized_freely else size)
        case Converter():
            rating = 1 if device.sized_freely else top(device.capacity_kw)
            return size * rating / float(range_of(device.outputs.get(device.main_bus, 1.0), conditions)[0].min())
        case Storage():
            energy = size * (1 if device.sized_freely else device.capacity_kwh or 0)
            if invest and invest.power_cost is not None:
                return invest.max_kw or energy
            return max(size * top(device.charge_kw), energy * (device.c_rate or 0))
        case SwapStation():
            return device.chargers * device.charge_kw
        case Link():
            return size * top(device.rating) * device.loss
        case HeatPipe():
            return 2 * device.loss_w_per_m_k * device.length_m * _HOTTEST_KELVIN_ABOVE_GROUND / 1000
    return 0.0
