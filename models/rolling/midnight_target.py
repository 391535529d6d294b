"""Keeps a day's end targets in force in a horizon that runs on past midnight."""

from dataclasses import replace

import numpy as np

from models.block import Block, Ports
from models.catalogue import stores_of
from models.conditions import Conditions
from models.constraints.load_first import firm_price

_STEP = "midnight_target.step"


def with_midnight_target(conditions: Conditions, moment: int | None) -> Conditions:
    """Mark the step that ends at `moment`. Nothing is marked for None, or for the horizon's last step."""
    ends = np.array(conditions.grid.edges[1:])
    return replace(conditions, signals={**conditions.signals, _STEP: (ends == moment) & (ends < conditions.grid.end)})


def meet_midnight_target(block: Block, elements: dict[str, Ports]) -> Ports:
    """level + short >= the end target, at the end of the signalled step. The shortfall only steers."""
    site = block.site
    is_due = block.inputs(lambda conditions: conditions.signals[_STEP])
    steering = 0.0
    for index, (name, store) in enumerate(stores_of(site).items()):
        short, levels = block.total(f"short_{index}"), elements[name].reports["stored_kwh"]
        target_kwh = block.input(store.end_kwh)
        lacking = sum(is_due[t] * (target_kwh - levels[t]) for t in block.steps)
        block.constrain(f"midnight_target_{index}", [lacking <= short])
        steering += firm_price(site) * short
    return Ports(steering=steering)
