"""Checks on the site as a whole, once every device has entered its share in the ledger."""

import numpy as np

from forecasts.grid import Vector
from models.audit.ledger import Finding, Ledger


def check(ledger: Ledger) -> None:
    _check_balances(ledger)
    _check_pins(ledger)
    _check_carbon(ledger)
    _check_misses(ledger)
    _check_costs(ledger)


def _check_balances(ledger: Ledger) -> None:
    row_of = {bus: row for row, bus in enumerate(ledger.site.buses)}
    net, traffic = np.zeros((2, len(row_of), len(ledger.hours)))
    for flows in ledger.schedule.dispatch.values():
        for bus, power in flows.items():
            net[row_of[bus]] += power
            traffic[row_of[bus]] += np.abs(power)
    for bus, row in row_of.items():
        surplus: Vector = ledger.schedule.surplus[bus]
        ledger.forbid(f"Bus {bus}", "is out of balance", np.abs(net[row] - surplus), traffic[row])
        ledger.forbid(f"Bus {bus}", "takes energy from nowhere", -surplus)
        ledger.charge("surplus", ledger.site.price_of_surplus(bus), surplus * ledger.hours)


def _check_pins(ledger: Ledger) -> None:
    for name, pin in ledger.conditions.pins.items():
        power = ledger.schedule.dispatch[name][ledger.site.devices[name].main_bus]
        is_pinned = np.isin(np.arange(len(power)), pin.steps)
        ledger.miss(name, "pin", np.abs(power - pin.kw) * is_pinned * ledger.hours)


def _check_carbon(ledger: Ledger) -> None:
    carbon, emitted = ledger.site.carbon, ledger.emissions_kg
    ledger.equal("The schedule", "misstates its emissions", ledger.schedule.emissions_kg, emitted, "kg")
    ledger.charge("carbon", carbon.price_per_kg, emitted)
    if (cap := carbon.cap_kg_per_day) is not None:
        totals = np.array([emitted[steps].sum() for steps in ledger.days])
        totals[0] += min(ledger.conditions.state.co2_today_kg, cap)
        ledger.miss("site", "carbon_cap", ledger.at_end(np.maximum(totals - cap, 0).sum()))


def _check_misses(ledger: Ledger) -> None:
    reported = {(miss.device, miss.kind): miss.amount for miss in ledger.schedule.misses}
    grid = ledger.conditions.grid
    for (name, kind), amount in ledger.misses.items():
        hidden = amount - reported.get((name, kind), 0.0)
        if not hidden <= ledger.tolerance(amount, "kWh") * len(grid):
            problem, unit = f"misses its {kind.replace('_', ' ')} unreported", "kg" if name == "site" else "kWh"
            ledger.findings.append(Finding(name, problem, grid.local(grid.end), hidden, unit))


def _check_costs(ledger: Ledger) -> None:
    nothing = np.zeros(len(ledger.hours))
    for kind in sorted(ledger.costs.keys() | ledger.schedule.costs.keys()):
        stated, true = ledger.schedule.costs.get(kind, nothing), ledger.costs.get(kind, nothing)
        problem, allowed = f"misstates its {kind.replace('_', ' ')} cost", ledger.cost_errors.get(kind, nothing)
        ledger.forbid_beyond("The schedule", problem, np.abs(stated - true), allowed, ledger.site.currency)
