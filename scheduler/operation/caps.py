"""The caps on wind and PV."""

from config.site import Site
from models.catalogue import devices_in
from models.conditions import Conditions
from models.interface import DispatchClass, model_of
from models.rolling.stuck import STUCK_AT
from scheduler.operation.merit import nodes_of


def renewable_caps(
    site: Site, step: Conditions, devices: dict[str, dict[str, float]], tolerance: float
) -> dict[str, float]:
    """The most that each renewable may give, where that is less than whatever the weather allows.

    Where exporting costs money, one that gives all it can is capped too, or it would export when a cloud has passed.
    """
    caps, uncurtailed = {}, {}
    for name in devices_in(site, DispatchClass.INTERMITTENT):
        kw = devices[name][site.devices[name].main_bus]
        # One that is planned around is not meant to be held down.
        if kw < model_of(site, name).wanted_kw(step) - tolerance and STUCK_AT + name not in step.signals:
            caps[name] = kw
        else:
            uncurtailed[name] = kw
    if not uncurtailed:
        return caps
    offers = {name: model_of(site, name).offer(step) for name in devices_in(site, DispatchClass.SLACK)}
    if not any(offer.low < 0 and offer.export_price < 0 for offer in offers.values()):
        return caps
    node = nodes_of(site)
    island = {name: node[site.devices[name].main_bus] for name in (*offers, *uncurtailed)}
    for name, kw in uncurtailed.items():
        supplies = {supply: offer for supply, offer in offers.items() if island[supply] == island[name]}
        if any(offer.low < 0 and offer.export_price < 0 for offer in supplies.values()):
            free_kw = sum(
                max(devices[supply][site.devices[supply].main_bus] - offer.low * (offer.export_price >= 0), 0.0)
                for supply, offer in supplies.items()
            )
            caps[name] = kw + free_kw / sum(island[other] == island[name] for other in uncurtailed)
    return caps
