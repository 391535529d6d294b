"""Ranks serving load above targets and reserves."""

import numpy as np

from config.site import Site
from models.block import Block, Dimension, Ports
from models.schedule import LOSS_KINDS, Schedule

LOSS_LIMIT = "load_first.limit"
# Times the price of what is lost: more than any target or reserve can gain by it.
_OVER_LIMIT = 1e4
_EARLY = 0.01


def firm_price(site: Site) -> float:
    """The penalty per kWh of a firm target: more than trading is likely to earn, and less than any load is worth."""
    prices = [load.shed_price for load in site.loads.values() if load.shed_price]
    return 0.5 * min(prices, default=site.top_shed_price)


def loss(schedule: Schedule) -> float:
    """What the schedule pays for shed load and missed swaps."""
    return float(sum(schedule.costs[kind].sum() for kind in LOSS_KINDS if kind in schedule.costs))


def first_loss(schedule: Schedule) -> int:
    """The start of the first step in which load is shed or a swap is missed."""
    lost = np.sum([schedule.costs[kind] for kind in LOSS_KINDS if kind in schedule.costs], axis=0)
    return schedule.grid.edges[int(np.argmax(lost > 1e-6 * lost.max()))]


def limit_loss(block: Block, elements: dict[str, Ports]) -> Ports:
    """loss <= the signalled limit. What must be lost is lost late, as the trouble may have passed by then.

    With no signal it does nothing, so that a run which sheds load need not wait for another model to be built.
    """
    costs = [ports.costs[kind] for ports in elements.values() for kind in LOSS_KINDS if kind in ports.costs]
    applies = block.input(lambda conditions: LOSS_LIMIT in conditions.signals)
    limit = block.input(lambda conditions: conditions.signals.get(LOSS_LIMIT, 0.0))
    lost = [applies * sum(cost[t] for cost in costs) for t in block.steps]
    over = block.total("over", Dimension.MONEY)
    block.constrain("limit", [sum(lost) - over <= limit], Dimension.MONEY)
    early = sum((1 - t / len(lost)) * lost[t] for t in block.steps)
    return Ports(steering=_OVER_LIMIT * applies * over + _EARLY * early)
