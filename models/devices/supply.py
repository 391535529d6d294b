"""A grid feeder or a fuel main."""

from config.devices import Converter, Equipment, Load, PeakCharge, Storage, Supply, SwapStation
from config.network import HeatPipe, Link
from config.site import Site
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
        limit = ceiling = scope.value(1.0)
    elif supply.import_kw is None:
        limit = ceiling = scope.inputs(lambda conditions: _most_drawn_kw(scope.site, conditions))
    else:
        limit, ceiling = scope.value(supply.import_kw), scope.highest(supply.import_kw)
    bought = scope.variables("import")
    scope.constrain("import", (bought[t] <= available[t] * limit[t] * size.value for t in scope.steps))
    sold = _export(scope, supply, bought, [size.limit * top for top in ceiling]) if supply.export_kw else scope.value(0)
    spent = scope.energy(bought, scope.value(supply.import_price))
    earned = scope.energy(sold, scope.value(supply.export_price))
    costs = {"energy": [spent[t] - earned[t] for t in scope.steps]}
    if supply.peak_charge:
        costs["peak"] = scope.at_end(_peak_cost(scope, supply.peak_charge, bought))
    return Ports(
        injections={supply.bus: [bought[t] - sold[t] for t in scope.steps]},
        costs=costs,
        emissions_kg=scope.energy(bought, scope.value(supply.co2_kg_per_kwh)),
    )


def _export(scope: Scope, supply: Supply, bought: PerStep, most_bought: PerStep) -> PerStep:
    available, size = scope.available(), scope.size()
    limit, ceiling = scope.value(supply.export_kw), scope.highest(supply.export_kw)
    sold = scope.variables("export")
    if supply.sized_freely:
        scope.constrain("connection", (sold[t] <= size.value for t in scope.steps))
    units, most_units = (1.0, 1.0) if supply.sized_freely else (size.value, size.limit)
    scope.constrain("export", (sold[t] <= available[t] * limit[t] * units for t in scope.steps))

    def export_pays_more(conditions: Conditions) -> Expression:
        return range_of(supply.export_price, conditions)[1] > range_of(supply.import_price, conditions)[0]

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


def _most_drawn_kw(site: Site, conditions: Conditions) -> float:
    """More than all the site's devices can take together: it stands in for "no limit"."""
    return _LOSS_ALLOWANCE * sum(_largest_draw_kw(device, conditions) for device in site.devices.values())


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
