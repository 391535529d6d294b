"""The two periods of the secure objective: the cost under the forecast, and the least loss over the set."""

from dataclasses import replace

from config.site import Carbon, Site
from config.uncertainty import Uncertainty
from models.catalogue import models_of
from models.interface import ElementModel
from models.robust.period import Period


def without_uncertainty(site: Site) -> Site:
    return site.model_copy(update={"uncertainty": Uncertainty()})


def secure_periods(full: Period) -> list[Period]:
    """The forecast at its full cost, and the whole set at its loss alone."""
    conditions = replace(full.conditions, loss_only=True, targets={}, end_kwh={}, nomination={})
    return [
        Period(without_uncertainty(full.site), full.conditions, full.options),
        Period(_unpriced(full.site), conditions, replace(full.options, nominated=frozenset())),
    ]


def _unpriced(site: Site) -> Site:
    """The site with no carbon cap, no surplus price of a bus's own, and no prices but those of loss.

    An uncertain price thereby leaves the set, and the per-unit base follows the shed prices.
    """
    free = {
        name: dict.fromkeys(model.spec.keys_of("price"), 0.0) | model.defaults(model.other_prices())
        for name, model in models_of(site, ElementModel).items()
    }
    buses = {
        name: bus if bus.surplus_price is None else bus.model_copy(update={"surplus_price": 0.0})
        for name, bus in site.buses.items()
    }
    unpriced = site.with_keys(free).with_commitments(lambda _: {"start_cost": 0.0})
    return unpriced.model_copy(update={"buses": buses, "carbon": Carbon()})
