"""What keeps a real-time solve near the last setpoints."""

import numpy as np

from config.site import Site
from forecasts.grid import Vector
from models.conditions import Conditions
from models.constraints.load_first import firm_price
from models.rolling.movement import movement_signals
from scheduler.operation.memory import Memory
from scheduler.operation.merit import bus_prices

# Times the firm price, where nothing is paid for energy.
_FREE_ENERGY = 0.01
# Of a converter's rating: a smaller turn is put off for as long as something else can take its place.
_DEAD_BAND = 0.02
# Of a series' highest value in the horizon.
_SURPRISE = 0.05


def steadying(site: Site, memory: Memory, conditions: Conditions, now: float, is_routine: bool) -> dict[str, Vector]:
    """The signals that price movement. In a routine run a turn costs more, unless the run before had planned it.

    A turn that is put off shows in the schedule's next step, so one that matters waits for one step at most.
    """
    ordered, before, trends = memory.tracker.ordered, memory.rolling.get("real_time"), {}
    if (
        is_routine
        and before
        and (t := before.result.schedule.grid.step_at(now))
        and not _surprises(before.conditions, t, conditions)
    ):
        for name, order in ordered.items():
            planned = before.result.schedule.dispatch[name][site.devices[name].main_bus][t]
            trend = float(np.sign(order.kw - order.before_kw))
            if trend * (order.kw - planned) < _DEAD_BAND * order.rated_kw:
                trends[name] = trend
    prices = [float(abs(price).mean()) for price in bus_prices(site, conditions).values()]
    paid = [price for price in prices if 0 < price < site.top_shed_price] or [_FREE_ENERGY * firm_price(site)]
    price_per_kw = site.schedule.real_time.movement_cost * float(np.mean(paid) * conditions.grid.hours.sum())
    return movement_signals({name: order.kw for name, order in ordered.items()}, trends, price_per_kw)


def _surprises(before: Conditions, t: int, now: Conditions) -> bool:
    """Whether the present step is far from what the run before took it to be."""
    return any(
        abs(values[0] - before.series[name][t]) > _SURPRISE * abs(values).max() for name, values in now.series.items()
    )
