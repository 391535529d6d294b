"""Rechecks a schedule from the site file and the conditions alone. It shares no code with the model."""

from collections.abc import Callable
from typing import Any

from config.devices import Converter, Load, Renewable, Storage, Supply, SwapStation
from config.site import Site
from models.audit import accounts, converter, form, simple, station, storage
from models.audit.ledger import Finding, Ledger
from models.conditions import Conditions
from models.schedule import Schedule

__all__ = ["Finding", "audit"]

_CHECKS: dict[type, Callable[[Ledger, str, Any], None]] = {
    Converter: converter.check,
    Load: simple.check_load,
    Renewable: simple.check_renewable,
    Storage: storage.check,
    Supply: simple.check_supply,
    SwapStation: station.check,
}


def audit(site: Site, conditions: Conditions, schedule: Schedule) -> list[Finding]:
    """What is wrong with a schedule for the site as built. An empty list is a pass."""
    site = site.as_built()
    if unreadable := form.check(site, conditions, schedule):
        return unreadable
    ledger = Ledger(site, conditions, schedule)
    for name, device in site.devices.items():
        _CHECKS[type(device)](ledger, name, device)
    accounts.check(ledger)
    return ledger.findings
