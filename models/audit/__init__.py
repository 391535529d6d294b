"""Rechecks a schedule from the site file and the conditions alone. It shares no code with the model."""

from collections.abc import Callable
from typing import Any

from config.devices import Converter, Load, Renewable, Storage, Supply, SwapStation
from config.errors import NoResultError
from config.network import Branch, Compressor, HeatPipe, Line, Link, NetworkElement, Pipe, VarSource
from config.site import Site
from models.audit import accounts, converter, form, gas, heat, power, simple, station, storage
from models.audit.ledger import Finding, Ledger
from models.conditions import Conditions
from models.schedule import Schedule

__all__ = ["Finding", "audit", "require_sound"]

_CHECKS: dict[type, Callable[[Ledger, str, Any], None]] = {
    Converter: converter.check,
    Load: simple.check_load,
    Renewable: simple.check_renewable,
    Storage: storage.check,
    Supply: simple.check_supply,
    SwapStation: station.check,
    Line: power.check_line,
    Link: power.check_link,
    Branch: power.check_branch,
    VarSource: power.check_var_source,
    Pipe: gas.check_pipe,
    Compressor: gas.check_compressor,
    HeatPipe: heat.check_pipe,
}
_NETWORK_CHECKS = (power.check_line_flows, power.check_feeder_buses, gas.check_pressures, heat.check_nodes)


def audit(site: Site, conditions: Conditions, schedule: Schedule) -> list[Finding]:
    """What is wrong with a schedule for the site as built. An empty list is a pass."""
    site = site.as_built()
    if unreadable := form.check(site, conditions, schedule):
        return unreadable
    ledger = Ledger(site, conditions, schedule)
    for name, device in site.devices.items():
        _CHECKS[type(device)](ledger, name, device)
    if any(isinstance(device, NetworkElement) for device in site.devices.values()):
        for check in _NETWORK_CHECKS:
            check(ledger)
    accounts.check(ledger)
    return ledger.findings


def require_sound(site: Site, conditions: Conditions, schedule: Schedule) -> None:
    if findings := audit(site, conditions, schedule):
        listed = " ".join(map(str, findings[:5]))
        raise NoResultError(f"the schedule failed its audit: {listed} It is withheld. This is a fault in Steadyhub.")
